"""What the regression units share: how a fit becomes a split, and how a pass is costed."""

from collections.abc import Mapping
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from membranes.prices import Priced
from membranes.record import Range, option, per_contaminant, price, variable
from membranes.safe import power
from membranes.unit import Feed, Settings, Size, Split, Unit
from membranes.water.constants import M3_H_BAR_PER_KW
from membranes.water.names import sum_named
from membranes.water.species import Species

Removals = Mapping[str, ArrayLike]  # fall in concentration, (pop,), by the kind of contaminant
MPA_PER_BAR = 0.1  # the fits take their pressures in MPa

_SPELLINGS = {
    "TSS": ("tss", "ss", "solids", "suspendedsolids", "totalsuspendedsolids"),
    "COD": ("cod", "chemicaloxygendemand"),
    "DOC": ("doc", "dissolvedorganiccarbon", "toc", "totalorganiccarbon"),
}


def kind_of(species: Species) -> str | None:
    """Which of the fits' five contaminants this is, if any. Every ion and salt is dissolved solids."""
    if species.charge or species.ions:
        return "TDS"
    if species.formula in ("B", "H3BO3"):
        return "boron"
    letters = "".join(filter(str.isalnum, (sum_named(species.name) or species.name).casefold()))
    return next((kind for kind, spellings in _SPELLINGS.items() if letters in spellings), None)


def pressure_range(low: float, high: float) -> Range:
    return variable((low, high), "Pressure of the unit's own feed pump.", "bar")


def recovery_range(default: float | None) -> Range:
    doc = "Share of the water in the permeate."
    if default is None:
        return variable(None, f"{doc} Without it there is one outlet.", low=1e-3, high=0.999)
    return variable((default, default), doc, low=1e-3, high=0.999)


class FittedUnit(Priced):
    """One pass of a technology whose removals are regressions on its settings, whatever the feed."""

    removes: ClassVar[tuple[str, ...]]  # the kinds of contaminant that `fits` covers
    pump_efficiency: ClassVar[float]  # of pump and motor together
    published_capital: ClassVar[
        float
    ]  # installed, at 1 m3/h of product. It grows as the flow to the power 0.6
    backwash_kwh_m3: ClassVar[float] = 0.0  # of feed, which the publication leaves out
    has_publication = True

    recovery: Range | None = recovery_range(None)
    removal: Array | None = per_contaminant(
        "Measured fall in concentration, in place of the fit. With neither, a contaminant passes.", high=1.0
    )
    pumping_emissions: float = option(
        0.0, "CO2 for each kWh of hydraulic work, beyond that of the plant's electricity.", "kg/kWh"
    )

    def fits(self, settings: Settings) -> Removals:
        """The regressions as published, which may leave [0, 1]."""
        raise NotImplementedError

    def removals(self, settings: Settings) -> Removals:
        """What a real unit removes. The fits were made on one water each, and do not carry to others."""
        raise NotImplementedError

    def _usual_prices(self) -> dict[str, float]:
        published = {"capital": self.published_capital, "capital_exponent": 0.6}
        return super()._usual_prices() | (published if self.as_published else {})

    @property
    def wastes(self) -> tuple[str, ...]:
        return () if self.as_published else self.outlets[1:]

    @property
    def outlets(self) -> tuple[str, ...]:
        return ("outlet",) if self.recovery is None else ("permeate", "reject")

    def fitted_contaminants(self, *kinds: str) -> list[str]:
        """Names of the plant's contaminants of these kinds for which no removal was measured."""
        species = self.site.species
        given = np.full(len(species), np.nan) if self.removal is None else self.removal
        return [s.name for s, r in zip(species, given, strict=True) if kind_of(s) in kinds and np.isnan(r)]

    def cautions(self, waters: Mapping[str, tuple[float, ...]], others: tuple[Unit, ...]) -> list[str]:
        if self.removal is not None or self.fitted_contaminants(*self.removes):
            return []
        return [f"it removes nothing here, as its fits cover only {', '.join(self.removes)}; give `removal`"]

    def split(self, settings: Settings, feed: Feed) -> Split:
        fits, zero = (self.fits if self.as_published else self.removals)(settings), jnp.zeros_like(feed.flow)
        rows = [zero + fits.get(kind_of(species) or "", 0.0) for species in self.site.species]
        removal = jnp.clip(jnp.stack(rows), 0.0, 1.0) if rows else feed.concentration
        if self.removal is not None:
            measured = jnp.asarray(self.removal, zero.dtype)[:, None]
            removal = jnp.where(jnp.isnan(measured), removal, measured)
        if self.recovery is None:
            return Split((zero + 1.0)[None], (1.0 - removal)[None])
        water = settings["recovery"]
        load = water * (1.0 - removal)
        return Split.in_two(water, load)

    def size(self, settings: Settings, feed: Feed) -> Size:
        sized_for = feed.flow * (settings.get("recovery", 1.0) if self.as_published else 1.0)
        return self.pumped(
            feed.flow, settings["pressure"], self.capital * power(sized_for, self.capital_exponent)
        )

    def pumped(self, flow: Array, pressure_bar: Array, investment: Array) -> Size:
        """A pass lifts its whole feed from zero with its own pump, which is part of the investment."""
        hydraulic_kw = flow * pressure_bar / M3_H_BAR_PER_KW
        investment += self.fixed_capital * (flow > 0)
        return Size(
            costs={"capital": self.site.annuity * investment, "maintenance": self.maintenance * investment},
            power_kw=hydraulic_kw / self.pump_efficiency
            + (not self.as_published) * self.backwash_kwh_m3 * flow,
            carbon_kg_h=self.pumping_emissions * hydraulic_kw,
            details={"investment": investment},
        )


class FittedMembrane(FittedUnit):
    """A pass whose modules are cleaned and replaced."""

    module_count: float | None = option(
        None, "Modules in the pass, whatever its flow. By default, one for every 27.5 m3/h of feed."
    )
    module_price: float = price(800.0, "Price of a module, of which 4 % is spent each year.")
    downtime_cost: float = price(
        200.0, "Cost of a stop for cleaning: once for the pass, and (assumed) once for each module."
    )

    def size(self, settings: Settings, feed: Feed) -> Size:
        size = super().size(settings, feed)
        built = (feed.flow > 0.0).astype(feed.flow.dtype)
        modules = feed.flow / 27.5 if self.module_count is None else built * self.module_count
        # Two cleanings a year and a life of five years, both at the maintenance charge rate of 0.2.
        upkeep = {
            "cleaning": 0.2 * 2.0 * self.downtime_cost * (built + modules),
            "membranes": 0.2 / 5.0 * self.module_price * modules,
        }
        return size._replace(costs={**size.costs, **upkeep})
