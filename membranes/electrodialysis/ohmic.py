"""The multi-salt stack of Nezungai (2016), corrected: purely ohmic, with each salt removed independently."""

from dataclasses import replace
from math import inf
from typing import Literal, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from membranes import safe
from membranes.electrodialysis.electrolyte import electrolyte, keq_per_g, limiting_conductivity, to_keq_m3
from membranes.electrodialysis.stack import Stack
from membranes.equations import Algebra, Expression, Stated, named, setting
from membranes.record import Range, choice, option, per_contaminant, price, variable
from membranes.unit import Feed, OptionError, Settings, Size, Split

# The source's constants, with its rounding.
_FARADAY = 96.5e6  # A s/keq, rounded as in the published cases
_VISCOSITY_PA_S = 1e-3
_ONSAGER_A, _ONSAGER_B = 6.058, 0.22293  # S m2/keq, and 1, for each sqrt(keq/m3)

_NODES = 32
_ONE: Expression = 1.0


class OhmicStack(Stack):
    """One co-current stack with a concentrate loop. Uncharged solutes pass unchanged.

    No law ties the salts' removals together, so a search will pick ones that no membrane gives. It is
    here for the published cases.
    """

    model = "electrodialysis"
    variant = "ohmic"
    is_default = False
    has_publication = True
    sized_by = ("area_m2",)

    formulation: Literal[1, 2] = choice(
        2, "1: equivalent conductivity varies along the path. 2: it keeps the feed's value."
    )
    diluate_share: Range = variable(
        (0.5, 0.9), "Share of the feed that enters the diluate channels.", low=0.5, high=0.99
    )
    diluate_recovery: Range = variable(
        (0.5, 1.0), "Share of the diluate that leaves as product.", low=0.01, high=1.0
    )
    velocity: Range = variable((0.01, 0.2), "In the channels.", "m/s", above_low=True)
    removal: Array = per_contaminant(
        "Share of the load that leaves in the reject. The search chooses it for a salt left out.", high=0.999
    )
    max_removal: float = option(0.99, "Most that the search may choose.", high=0.999, above_low=True)
    current_ratio: float = option(
        0.7, "Current density at the outlet, as a share of the limiting one.", high=1.0, above_low=True
    )
    conductivity_cap: float = option(
        0.5, "Equivalent conductivity stops falling above this many eq/L (assumed).", high=0.9
    )
    max_length: float = option(5.0, "Of the flow path (assumed).", "m", above_low=True)
    membrane_price: float = price(150.0, "For each m2.")

    def resolve(self) -> Self:
        species = self.site.species
        if not any(map(keq_per_g, species)):
            raise OptionError("variant", "it needs a salt or an ion, and the plant has neither")
        given = np.full(len(species), np.nan) if self.removal is None else np.asarray(self.removal)
        for one, removal in zip(species, given, strict=True):
            if removal > 0 and not keq_per_g(one):
                raise OptionError("removal", f'"{one.name}" has no known charge and molar mass, so it passes')
        if np.isnan(given).any() and self.max_removal <= self._least_removal():
            raise OptionError("max_removal", "it must exceed the share of the water in the reject")
        # Negative marks a free removal: a NaN would be traced into every compiled function.
        return replace(super().resolve(), removal=np.nan_to_num(given, nan=-1.0))  # type: ignore[arg-type]

    def variables(self) -> dict[str, Range]:
        free = Range(self._least_removal(), self.max_removal)
        return super().variables() | {
            f"removal_{one.name}": free if given < 0 else Range(given, given)
            for one, given in zip(self.site.species, self.removal.tolist(), strict=True)
            if keq_per_g(one)
        }

    def why_unsound(self) -> str:
        charged = [
            given for one, given in zip(self.site.species, self.removal, strict=True) if keq_per_g(one)
        ]
        if self.as_published or len(charged) < 2 or min(charged) >= 0:
            return ""
        return (
            "this variant would choose each salt's removal apart, as no membrane can; state each `removal`,"
            " or leave out the variant"
        )

    def split(self, settings: Settings, feed: Feed) -> Split:
        recovery, removal = self._shares(settings)
        return Split(jnp.stack([recovery, 1.0 - recovery]), jnp.stack([1.0 - removal, removal]))

    def size(self, settings: Settings, feed: Feed) -> Size:
        share, velocity = settings["diluate_share"], settings["velocity"]
        recovery, removal = self._shares(settings)
        species = self.site.species
        excess = removal - (1.0 - recovery)  # beyond what the reject's water takes with it

        # Streams are (2, pop): normality and limiting conductivity, both of which mix linearly.
        salts = to_keq_m3(species, feed.concentration)
        inlet = jnp.stack(electrolyte(species, salts))
        moved = jnp.stack(electrolyte(species, salts * excess / recovery))
        moved = jnp.where(moved[0] > 0.0, jnp.minimum(moved, 0.9999 * inlet), 0.0)
        outlet = inlet - moved
        loop = inlet + moved * (2.0 - 1.0 / share) * recovery / (1.0 - recovery)  # concentrate inlet
        resistance, integral = self._resistance(inlet, moved, loop)

        density_a_m2 = self.current_ratio * self.limiting_a_m2(outlet[0], velocity)
        cell_v = density_a_m2 * resistance
        length_m = self.length_m(_FARADAY * integral / (self.current_efficiency * cell_v), velocity)
        drop_pa = self.slit_drop_pa(length_m, velocity, _VISCOSITY_PA_S)
        charge_c_m3 = _FARADAY * moved[0] / self.current_efficiency  # for each m3 of diluate
        stack_kwh_m3 = cell_v * charge_c_m3 * share / recovery / 3.6e6
        pump_kwh_m3 = drop_pa / self.pump_efficiency / 3.6e6

        pairs = self.cell_pairs(share * feed.flow / 3600.0, velocity)
        area_m2 = 2.0 * length_m * self.width * pairs
        return Size(
            costs={"membranes": self._per_m2 * area_m2, **self.project_costs(feed.flow)},
            margins={
                "max_length": 1.0 - length_m / self.max_length,
                "max_cell_voltage": 1.0 - cell_v / self.max_cell_voltage,
                **{f"no_enrichment_{one.name}": excess[i] for i, one in enumerate(species) if keq_per_g(one)},
            },
            power_kw=recovery * feed.flow * (stack_kwh_m3 + pump_kwh_m3),
            modules=pairs,
            details={
                "area_m2": area_m2,
                "length_m": length_m,
                "current_a": charge_c_m3 / self.cell_pairs(jnp.ones_like(velocity), velocity),
                "outlet_current_density_a_m2": density_a_m2,
                "voltage_v": pairs * cell_v,
                "pressure_drop_bar": drop_pa / 1e5,
                "stack_energy_kwh_m3": stack_kwh_m3,
                "pump_energy_kwh_m3": pump_kwh_m3,
            },
        )

    def equations(self, algebra: Algebra) -> Stated | None:
        """Of formulation 2, for salts. Concentrations are stated as ratios to the feed's, so none divides."""
        species = self.site.species
        if type(self) is not OhmicStack or self.formulation != 2 or any(one.charge for one in species):
            return None
        feed, (product, reject), require = algebra.feed, algebra.outlets, algebra.require
        own = {name: setting(algebra, *bounds) for name, bounds in self.variables().items()}
        share, velocity = own["diluate_share"], own["velocity"]
        recovery = named(algebra, share * own["diluate_recovery"], 0.0, 1.0 - self._least_removal())
        require(product.flow == recovery * feed.flow)
        require(feed.flow == product.flow + reject.flow)
        inlet = limiting = left = 0.0 * feed.flow  # keq/m3, S/m, and keq for each m3 of feed
        for k, one in enumerate(species):
            removal = own.get(f"removal_{one.name}", 1.0 - recovery)
            require(reject.loads[k] == removal * feed.loads[k])
            require(feed.loads[k] == product.loads[k] + reject.loads[k])
            require(product.loads[k] <= recovery * feed.loads[k])
            keq_m3 = 1e3 * keq_per_g(one) * feed.concentrations[k]
            inlet, left = inlet + keq_m3, left + (1.0 - removal) * keq_m3
            limiting = limiting + limiting_conductivity(one) * keq_m3
        inlet = named(algebra, inlet, 0.0, inf)
        kept, loop = algebra.variable(1e-4, 1.0), algebra.variable(1.0, inf)  # diluate out, concentrate in
        require(kept * recovery * inlet == left)
        require((loop - 1.0) * (1.0 - recovery) * share == (1.0 - kept) * (2.0 * share - 1.0) * recovery)
        loop_out = named(algebra, loop + 1.0 - kept, 1.0, inf)

        hindrance = algebra.variable(0.0, self.conductivity_cap**0.5)
        require(2.0 * hindrance**2 == inlet + self.conductivity_cap - abs(inlet - self.conductivity_cap))
        above_floor = limiting - (_ONSAGER_A * inlet + _ONSAGER_B * limiting) * hindrance - inlet
        gap = algebra.variable(0.0, self.thickness)
        require(gap * (inlet + (above_floor + abs(above_floor)) / 2.0) == self.thickness * inlet)
        moved = named(algebra, inlet * (1.0 - kept), 0.0, inf)
        integral = gap * algebra.log(loop_out / (kept * loop)) + self._old_resistance * moved
        ohms = gap * (1.0 + kept / loop_out) + self._old_resistance * inlet * kept  # x the outlet's keq/m3
        cell_v = self.current_ratio * self.limiting_a_m2(ohms, velocity)
        cell_v = named(algebra, cell_v, 0.0, self.max_cell_voltage)
        length_m = algebra.variable(0.0, self.max_length)
        require(length_m * cell_v == self.length_m(_FARADAY * integral / self.current_efficiency, velocity))

        pairs = algebra.variable(0.0, inf, counts_modules=True)
        require(pairs * velocity == self.cell_pairs(share * feed.flow / 3600.0, _ONE))
        stack_kw = _FARADAY / self.current_efficiency / 3.6e6 * cell_v * moved * share * feed.flow
        drop_pa = self.slit_drop_pa(length_m, velocity, _VISCOSITY_PA_S)
        power_kw = named(algebra, stack_kw + product.flow * drop_pa / self.pump_efficiency / 3.6e6, 0.0, inf)
        cost = 2.0 * self._per_m2 * self.width * length_m * pairs
        return Stated(named(algebra, cost, 0.0, algebra.most_cost), pairs, power_kw=power_kw)

    @property
    def _old_resistance(self) -> float:
        """Of the membranes at the end of their life, for which this variant is both sized and priced."""
        return self.membrane_resistance * (1.0 + self.resistance_rise)

    @property
    def _per_m2(self) -> float:
        return (self.site.annuity + self.maintenance) * self.membrane_price

    def _least_removal(self) -> float:
        """What the reject takes at the highest recovery with the current off."""
        return 1.0 - self.diluate_share.high * self.diluate_recovery.high

    def _shares(self, settings: Settings) -> tuple[Array, Array]:
        """(pop,) water in the product, and (contaminant, pop) load in the reject."""
        recovery = settings["diluate_share"] * settings["diluate_recovery"]
        removal = [
            settings[f"removal_{s.name}"] if keq_per_g(s) else 1.0 - recovery for s in self.site.species
        ]
        return recovery, jnp.stack(removal)

    def _resistance(self, inlet: Array, moved: Array, loop: Array) -> tuple[Array, Array]:
        """A cell pair's resistance at the outlet, ohm m2, and its integral over the keq/m3 moved."""
        outlet = inlet - moved
        span = jnp.log1p(moved[0] / outlet[0])  # exactly zero when no salt moves, so no cost falls below it
        if self.formulation == 2:
            gap = self.thickness * inlet[0] / self._conductivity(inlet)
            at_outlet = gap * (1.0 / outlet[0] + 1.0 / (loop[0] + moved[0]))
            integral = gap * (span + jnp.log1p(moved[0] / loop[0]))
        else:
            # Gauss-Legendre in the logarithm of the diluate's normality, where the integrand is nearly flat.
            nodes, weights = (x.astype(span.dtype)[:, None] for x in np.polynomial.legendre.leggauss(_NODES))
            normality = outlet[0] * jnp.exp(span * (nodes + 1.0) / 2.0)
            so_far = moved[:, None] * safe.divide(inlet[0] - normality, moved[0])
            along = self._solutions(inlet[:, None] - so_far, loop[:, None] + so_far)
            at_outlet = self._solutions(outlet, loop + moved)
            integral = span / 2.0 * safe.total(weights * normality * along)
        return at_outlet + self._old_resistance, integral + self._old_resistance * moved[0]

    def _solutions(self, diluate: Array, concentrate: Array) -> Array:
        """Resistance of the two channels, ohm m2."""
        return self.thickness * (1.0 / self._conductivity(diluate) + 1.0 / self._conductivity(concentrate))

    def _conductivity(self, stream: Array) -> Array:
        """Debye-Hückel-Onsager, S/m. The floor holds only for mixtures that no stack could make."""
        normality, limiting = stream
        hindrance = jnp.sqrt(jnp.minimum(normality, self.conductivity_cap))
        return jnp.maximum(limiting - (_ONSAGER_A * normality + _ONSAGER_B * limiting) * hindrance, normality)
