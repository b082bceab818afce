"""The default reverse osmosis."""

from typing import Literal

from membranes.record import choice
from membranes.spiral_wound.stage import SpiralWound


class SpiralWoundRO(SpiralWound):
    """Spiral-wound reverse osmosis. Options left out are those of the element."""

    model = "reverse_osmosis"
    variant = "spiral_wound"

    element: Literal["seawater", "brackish", "low_energy"] = choice(
        "seawater", "The default treats any water; below about 10 g/L the others need less pressure."
    )
