"""A black box that removes a fixed share of each contaminant."""

from dataclasses import replace

import jax.numpy as jnp
import numpy as np
from jax import Array

from membranes.record import Range, option, per_contaminant, variable
from membranes.safe import divide, total
from membranes.unit import Feed, OptionError, Settings, Size, Split, Unit

_NO_LIMIT = 1e12  # g/m3; finite, so that slopes are


class FixedRemoval(Unit):
    """Outlet concentration = (1 - removal) x inlet. What is removed is lost, or leaves in a reject."""

    model = "fixed_removal"
    has_publication = True  # the black box of many, which has no defaults to change

    removal: Array = per_contaminant("Fall in concentration; 0 for a contaminant left out.", high=1.0)
    recovery: Range | None = variable(
        None, "Share of the water in the permeate. Without it there is one outlet.", low=1e-3, high=0.999
    )
    electricity: float | None = option(None, "For each m3 of feed.", "kWh/m**3")
    load_price: Array | None = per_contaminant("For each kg that the first outlet does not carry on.")
    max_reject: Array | None = per_contaminant(
        "Greatest concentration in the reject.", "mg/L", above_low=True
    )

    @property
    def has_extras(self) -> bool:
        """Whether it has costs or limits of its own, beyond those that any treatment may have."""
        return any(extra is not None for extra in (self.electricity, self.load_price, self.max_reject))

    @property
    def outlets(self) -> tuple[str, ...]:
        return ("outlet",) if self.recovery is None else ("permeate", "reject")

    def resolve(self) -> Unit:
        if self.max_reject is not None and self.recovery is None:
            raise OptionError("max_reject", "a unit with no `recovery` has no reject")
        given = np.zeros(len(self.site.species)) if self.removal is None else self.removal
        prices = None if self.load_price is None else np.nan_to_num(self.load_price)
        limits = None if self.max_reject is None else np.nan_to_num(self.max_reject, nan=_NO_LIMIT)
        return replace(self, removal=np.nan_to_num(given), load_price=prices, max_reject=limits)  # type: ignore[arg-type]

    def split(self, settings: Settings, feed: Feed) -> Split:
        passage = self._passage(feed)
        if self.recovery is None:
            return Split(jnp.ones_like(feed.flow)[None], passage[None])
        water = settings["recovery"]
        return Split.in_two(water, water * passage)

    def size(self, settings: Settings, feed: Feed) -> Size:
        if not self.has_extras:
            return Size()
        water, load = self.split(settings, feed)
        removed_g_m3 = (1.0 - load[0]) * feed.concentration
        costs, margins = {}, {}
        if self.load_price is not None:
            per_m3 = 1e-3 * total(self.load_price[:, None] * removed_g_m3)
            costs["chemicals"] = per_m3 * feed.flow * self.site.hours_per_year
        if self.max_reject is not None:
            used = removed_g_m3 / (water[1] * self.max_reject[:, None])
            margins = {
                f"max_reject.{s.name}": 1.0 - share for s, share in zip(self.site.species, used, strict=True)
            }
        return Size(
            costs, margins, power_kw=0.0 if self.electricity is None else self.electricity * feed.flow
        )

    def _passage(self, feed: Feed) -> Array:
        return jnp.broadcast_to(1.0 - self.removal[:, None], feed.concentration.shape)


class FixedOutlet(FixedRemoval):
    """A black box that brings some contaminants down to a fixed concentration, whatever its feed holds."""

    variant = "fixed_outlet"
    is_default = False
    feed_dependent = True

    outlet: Array = per_contaminant("Of the first outlet, unless `removal` leaves less.", "mg/L")

    def resolve(self) -> Unit:
        given = np.full(len(self.site.species), np.nan) if self.outlet is None else self.outlet
        return replace(super().resolve(), outlet=np.nan_to_num(given, nan=_NO_LIMIT))  # type: ignore[call-arg]

    def _passage(self, feed: Feed) -> Array:
        outlet = self.outlet[:, None]
        to_outlet = divide(outlet, jnp.maximum(feed.concentration, outlet))
        return jnp.minimum(super()._passage(feed), to_outlet)
