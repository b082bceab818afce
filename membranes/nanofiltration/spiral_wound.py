"""The default nanofiltration: the equations of spiral-wound RO, with more open elements."""

from typing import Literal

from membranes.record import choice
from membranes.spiral_wound.stage import SpiralWound


class SpiralWoundNF(SpiralWound):
    """Spiral-wound nanofiltration. Options left out are those of the element."""

    model = "nanofiltration"
    variant = "spiral_wound"

    element: Literal["tight", "loose"] = choice(
        "tight",
        "A tight element rejects most salt; a loose one rejects sulphate and passes much of the rest.",
    )
