"""The default prices that the models share, on one basis: the installed project, in US dollars of 2023.

A project has the unit's equipment, and its filters, tanks, cleaning, power, building, engineering and
contingency. docs/models/prices.md compares each with built plants.
"""

from dataclasses import replace
from typing import Any, NamedTuple, Self

from jax import Array
from jax.typing import ArrayLike

from membranes.record import option, price
from membranes.safe import power
from membranes.unit import Unit

YEAR = 2023
RANGE = 0.7, 1.5  # of a built project's cost over such an estimate: AACE's class 4 (recalled)
# Chemical Engineering's index of plant costs (recalled).
COST_INDEX = {2002: 395.6, 2007: 525.4, 2014: 576.1, 2016: 541.7, 2017: 567.5, 2020: 596.2, 2023: 797.9}

MAINTENANCE = 0.03  # a year, of the investment, with the labour (WaterTAP)
ELEMENT_M2, SKID_M2 = 30.0, 90.0  # WaterTAP's elements; their vessels, racks and controls are assumed
ANTISCALANT_M3 = 0.02  # of feed, with cartridge filters (assumed)
ACID_T, CAUSTIC_T = 150.0, 500.0  # H2SO4 and NaOH (assumed)


class Project(NamedTuple):
    """What is paid once, beside the equipment that a model sizes: fixed + capital x (m3/h of feed)^exponent.

    The references give whole plants, so how that is shared among the three terms is assumed.
    """

    fixed_capital: float
    capital: float
    capital_exponent: float
    source: str


_MEMBRANE_PLANT = Project(120e3, 27_000.0, 0.885, "Pearson et al. (2021), Membranes 11, 616")
_MEMBRANE_FILTER = Project(40e3, 18_500.0, 0.8, "WaterTAP's zero-order data, and WaterTAP3")
PROJECTS = {
    "reverse_osmosis": _MEMBRANE_PLANT,
    "nanofiltration": _MEMBRANE_PLANT,
    "electrodialysis": Project(150e3, 55_000.0, 0.885, "WaterTAP's zero-order data"),
    "ultrafiltration": _MEMBRANE_FILTER,
    "microfiltration": _MEMBRANE_FILTER,
    "media_filtration": Project(30e3, 112_000.0, 0.586, "WaterTAP's zero-order data"),
    "coagulation": Project(50e3, 35_000.0, 0.73, "assumed, as two thirds of a softener"),
    "softener": Project(80e3, 55_000.0, 0.73, "WaterTAP3, and WaterTAP-REFLO"),
    "ion_exchange": Project(60e3, 22_000.0, 0.83, "the EPA's work breakdown models, as run for WaterTAP3"),
    "evaporator": Project(200e3, 2.0e6, 0.37, "Mickley (2008), as fitted in WaterTAP3"),
    "crystalliser": Project(300e3, 1.7e6, 0.85, "Mickley (2008), as fitted in WaterTAP3"),
    "dosing": Project(0.0, 25_000.0, 0.0, "assumed"),
}


class Priced(Unit):
    """A unit that is priced as a project. Options left out are those of its model."""

    fixed_capital: float = price(None, "Investment that any size needs: see [prices](models/prices.md).")
    capital: float = price(None, "Further investment for a feed of 1 m3/h, beside the equipment.")
    capital_exponent: float = option(None, "Of the feed, in that investment.", high=1.0)
    maintenance: float = option(None, "With labour: a yearly share of the investment; 0.03.", high=1.0)

    def resolve(self) -> Self:
        unit: Any = super().resolve()
        return unit._with_defaults(**self._usual_prices())

    def _usual_prices(self) -> dict[str, float]:
        """A publication prices the equipment alone. So does a user's model that has a name of its own."""
        is_bare = self.as_published or self.model not in PROJECTS
        fixed, capital, exponent, _ = Project(0.0, 0.0, 1.0, "") if is_bare else PROJECTS[self.model]
        maintenance = 0.0 if is_bare else MAINTENANCE
        return {
            "fixed_capital": fixed,
            "capital": capital,
            "capital_exponent": exponent,
            "maintenance": maintenance,
        }

    def _with_defaults(self, **defaults: Any) -> Self:
        return replace(self, **{name: x for name, x in defaults.items() if getattr(self, name) is None})

    @property
    def investment_per_kw(self) -> float:
        """In equipment that is sized for the unit's power, which may peak in another period than the rest."""
        return 0.0

    def investment_for_feed(self, flow: Array) -> Array:
        return self.fixed_capital * (flow > 0) + self.capital * power(flow, self.capital_exponent)

    def project_costs(self, flow: Array, equipment: ArrayLike = 0.0) -> dict[str, Array]:
        """Yearly, for (pop,) m3/h of feed and the investment in the equipment that the model has sized."""
        investment = equipment + self.investment_for_feed(flow)
        return {"equipment": self.site.annuity * investment, "maintenance": self.maintenance * investment}
