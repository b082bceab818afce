"""A forced-circulation crystalliser with its centrifuge, which leaves no liquid but its distillate."""

import jax.numpy as jnp

from membranes.record import option, price
from membranes.safe import total
from membranes.thermal.boiler import Boiler
from membranes.unit import Feed, Settings, Size, Split


class Crystalliser(Boiler):
    """Boils a brine down to a wet cake, which is carted away. Prices are assumed."""

    model = "crystalliser"
    consumables = ("chemicals", "solids")

    distillate: float = option(0.95, "Share of the feed that is distilled.", above_low=True, high=1.0)
    carryover: float = option(0.0005, "The distillate's concentration over the feed's.", high=1.0)
    electricity: float = option(60.0, "For each m3 of feed.", "kWh/m**3")
    chemical_price: float = price(0.3, "Caustic and antifoam, for each m3 of feed.")
    solids_price: float = price(60.0, "To dispose of a tonne of wet cake.")

    @property
    def outlets(self) -> tuple[str, ...]:
        return ("distillate",)

    def split(self, settings: Settings, feed: Feed) -> Split:
        water = self.distillate * jnp.ones_like(feed.flow)
        return Split(water[None], self.distilled(water, self.carryover)[None])

    def size(self, settings: Settings, feed: Feed) -> Size:
        salts_t_h = 1e-6 * feed.flow * total(feed.concentration * (1 - self.split(settings, feed).load[0]))
        cake_t_h = salts_t_h + (1 - self.distillate) * feed.flow
        hours = self.site.hours_per_year
        return Size(
            costs={
                **self.project_costs(feed.flow),
                "chemicals": self.chemical_price * feed.flow * hours,
                "solids": self.solids_price * cake_t_h * hours,
            },
            power_kw=self.electricity * feed.flow,
            details={"salts_t_h": salts_t_h, "wet_cake_t_h": cake_t_h},
        )
