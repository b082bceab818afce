"""Acid and caustic, dosed into a unit's feed.

Both change the loads linearly, so the network adds them at the unit's inlet, as it adds an operation's load.
The unit then sees the dosed water.
"""

from collections.abc import Sequence

import numpy as np

from membranes import Feed, Range, Settings, Size
from membranes.record import Option, static
from membranes.safe import divide, total
from membranes.water.carbon import equivalents_per_g
from membranes.water.species import Species
from membranes.water.sums import grams_added, weights_in_sums
from networks.plant import REAGENTS, Vector
from networks.plant.wrapper import Wrapper, innermost

# Of H2SO4 and NaOH: g/mol, and the moles of each ion that a mole adds. HCO3 stands for the alkalinity.
_REACTIONS = {"acid": (98.079, {"SO4": 1, "HCO3": -2}), "caustic": (39.997, {"Na": 1, "HCO3": 1})}
# Share of the alkalinity that acid must leave. That is a pH of about 5, below which free acid would count.
_LEAST_LEFT = 0.05


def dosing_of(contaminants: Sequence[Species]) -> Vector:
    """(reagent, contaminant) g/m3 that 1 mg/L adds, to its ions and to any sum of them."""
    reactions = map(_REACTIONS.__getitem__, REAGENTS)
    added = np.array([grams_added(contaminants, ions) / molar_mass for molar_mass, ions in reactions])
    return added + added @ weights_in_sums(contaminants).T


class Dosed(Wrapper):
    """Adds the doses as design variables, with their cost."""

    reagents: tuple[str, ...] = static()
    doses: tuple[Range, ...]  # mg/L of each
    prices: tuple[float, ...]  # for a tonne of each
    max_ph: float = static(14.0)  # that the unit tolerates. `WithCarbon` gives it the pH of the dosed water

    @property
    def consumables(self) -> tuple[str, ...]:  # type: ignore[override]
        return (*self.unit.consumables, *self.reagents)

    def options(self) -> dict[str, Option]:  # type: ignore[override]
        return self.unit.options() | {name: Option("variable", "Dose.", "mg/L") for name in self.reagents}

    def variables(self) -> dict[str, Range]:
        return self.unit.variables() | dict(zip(self.reagents, self.doses, strict=True))

    def size(self, settings: Settings, feed: Feed) -> Size:
        size = self.unit.size(settings, feed)
        costs, margins, details = dict(size.costs), dict(size.margins), dict(size.details)
        for name, price in zip(self.reagents, self.prices, strict=True):
            tonnes = 1e-6 * settings[name] * feed.flow * self.site.hours_per_year
            costs[name], details[f"{name}_t_year"] = price * tonnes, tonnes
        if "acid" in self.reagents:
            molar_mass, ions = _REACTIONS["acid"]
            taken = settings["acid"] * (-ions["HCO3"] / molar_mass)
            per_g = equivalents_per_g(self.site.species).astype(taken.dtype)[:, None]
            left = total(per_g * feed.concentration)
            margins["alkalinity_left"] = divide(left, left + taken, 1.0) - _LEAST_LEFT
        if "caustic" in self.reagents and self.max_ph < 14:
            margins["max_ph"] = 1 - innermost(self).site.ph / self.max_ph + 0 * feed.flow
        return size._replace(costs=costs, margins=margins, details=details)
