"""A forced-circulation crystalliser with its centrifuge, which leaves no liquid but its distillate."""

import jax.numpy as jnp

from membranes.record import option, price
from membranes.safe import power, total
from membranes.thermal.boiler import Boiler
from membranes.unit import Feed, Settings, Size, Split


class Crystalliser(Boiler):
    """Boils a brine down to a wet cake, which is carted away. Prices are assumed."""

    model = "crystalliser"
    consumables = ("chemicals", "solids")

    distillate: float = option(0.95, "Share of the feed that is distilled.", above_low=True, high=1.0)
    carryover: float = option(0.0005, "The distillate's concentration over the feed's.", high=1.0)
    electricity: float = option(60.0, "For each m3 of feed.", "kWh/m**3")
    capital: float = price(1.5e6, "Installed investment for a feed of 1 m3/h.")
    capital_exponent: float = option(0.6, "Of the feed, in the investment.", above_low=True, high=1.0)
    chemical_price: float = price(0.3, "Caustic and antifoam, for each m3 of feed.")
    solids_price: float = price(60.0, "To dispose of a tonne of wet cake.")
    maintenance: float = option(0.03, "Yearly share of the investment.", high=1.0)

    @property
    def outlets(self) -> tuple[str, ...]:
        return ("distillate",)

    def split(self, settings: Settings, feed: Feed) -> Split:
        water = self.distillate * jnp.ones_like(feed.flow)
        return Split(water[None], self.distilled(water, self.carryover)[None])

    def size(self, settings: Settings, feed: Feed) -> Size:
        salts_t_h = 1e-6 * feed.flow * total(feed.concentration * (1 - self.split(settings, feed).load[0]))
        cake_t_h = salts_t_h + (1 - self.distillate) * feed.flow
        investment, hours = self.capital * power(feed.flow, self.capital_exponent), self.site.hours_per_year
        return Size(
            costs={
                "equipment": self.site.annuity * investment,
                "maintenance": self.maintenance * investment,
                "chemicals": self.chemical_price * feed.flow * hours,
                "solids": self.solids_price * cake_t_h * hours,
            },
            power_kw=self.electricity * feed.flow,
            details={"salts_t_h": salts_t_h, "wet_cake_t_h": cake_t_h},
        )
