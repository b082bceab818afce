"""The four-stage nanofiltration mill as one would first write it: one candidate, matrices, `linalg.solve`.

It is the baseline of `metaheur bench`, run as it stands with NumPy and under `jit(vmap(...))` with JAX. It
gives the evaluator's numbers for this mill, and does no work that only other plants need.
"""

from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from membranes.nanofiltration.stage import LMH, VISCOSITY_25C
from membranes.water.constants import GAS_CONSTANT_BAR_M3, M3_H_BAR_PER_KW, ZERO_CELSIUS_K
from networks.evaluator.genome import OPEN, SHOULDER, default_shares
from networks.plant import PURE
from networks.superstructure import CIRCULATION, Superstructure

Array = Any  # of NumPy or of JAX


class _Stages(NamedTuple):
    recovery: Array  # (stage,)
    flux: Array  # (stage,) L/(m2 h)
    permeability: Array  # (stage,) L/(m2 h bar)
    reflection: Array  # (stage, ion)
    passage: Array  # (stage, ion)


class PlainMill:
    """Outlets are sources, permeates and rejects. Inlets are stages, sinks and the one discharge."""

    def __init__(self, structure: Superstructure, unit: Any, xp: ModuleType, dtype: Any = float) -> None:
        def array(values: Any) -> Array:
            return np.array(values, dtype)

        layout, species = structure.layout, unit.site.species
        self.xp, self.plant, self.unit = xp, structure, unit
        self.n = n = layout.n_units
        self.tolerance = 1e-7 if np.dtype(dtype) == np.float64 else 1e-5
        self.leak = np.eye(n, dtype=dtype) * (1 + np.finfo(dtype).eps ** (2 / 3))  # no loop is singular

        self.has_gene, self.to_drain = layout.has_gene[1:], layout.allowed[1:, -1:]
        self.link_gene = (self.has_gene.cumsum().reshape(self.has_gene.shape) - 1).clip(0)
        self.default_shares = array(default_shares(layout))
        self.ranges = {name: unit.variables()[name] for name in ("flux", "pore_radius", "thickness")}
        self.recovery = array([unit.recovery.low] * n)

        self.source_flow, self.demand = array(structure.source_flow), array(structure.min_flow[n:-1])
        self.source_concentration = array(structure.supply_concentration[1:])
        self.supplied = np.vstack([self.source_flow, self.source_flow * self.source_concentration.T])
        self.limit, self.max_flow = array(structure.max_inlet[n:-1]), array(structure.max_flow)
        self.limit_scale = array(np.where(self.limit > 0, self.limit, structure.concentration_scale))
        self.trickle = array(self.tolerance * structure.link_scale)
        self.most_feed = array(10 * CIRCULATION * structure.inlet_scale[:n])

        self.radius_nm = array([one.radius_nm for one in species])
        fluidity = VISCOSITY_25C / unit.viscosity
        self.slowness = array([1e-6 * LMH / (one.diffusivity_m2_s * fluidity) for one in species])
        bar_per_mol_m3 = GAS_CONSTANT_BAR_M3 * (unit.site.temperature_c + ZERO_CELSIUS_K)
        self.bar_per_g_m3 = array([bar_per_mol_m3 * one.particles / one.molar_mass_g_mol for one in species])

    def __call__(self, genes: Array) -> tuple[Array, Array, Array]:
        """Cost, freshwater and violation of one (gene,) genome."""
        xp, n = self.xp, self.n
        weights = xp.where(self.has_gene, xp.maximum(genes[self.link_gene] - OPEN, 0) / (1 - OPEN), 0) ** 2
        summed = weights.sum(1, keepdims=True)
        shares = xp.where(summed > 1e-12, self._ratio(weights, summed), self.default_shares)
        stages = self._stages(genes[-3 * n :].reshape(3, n))

        offered, concentration, feed, feed_concentration = self._balances(shares, stages)
        flows, freshwater = self._repair(offered, concentration)
        stage_cost, feed_bar, stage_margins = self._size(stages, feed, feed_concentration)

        intake = flows.sum(0)
        filled = intake[n:-1] + freshwater
        at_sinks = self._ratio(flows[:, n:-1].T @ concentration, filled[:, None])
        margins = [
            filled / self.demand - 1,
            1 - xp.concatenate([intake[:n], filled, intake[-1:]]) / self.max_flow,
            (self.limit - at_sinks) / self.limit_scale,
            1 - concentration / PURE,
            xp.where(feed > 0, stage_margins, 1),
        ]
        violation = xp.maximum(-self.tolerance - xp.concatenate([m.ravel() for m in margins]), 0).sum()

        plant, drawn = self.plant, freshwater.sum()
        rates: Any = plant.cost_rates
        water = drawn * float(rates.drawn[0]) + intake[-1] * float(rates.taken[-1])
        labour = xp.where(intake[:n].any(), plant.economics.labour, 0).astype(genes.dtype)
        cost = plant.hours_per_year * water + stage_cost + self._machines(flows, feed_bar) + labour
        return cost, drawn, violation

    def _ratio(self, top: Array, bottom: Array, otherwise: float = 0.0) -> Array:
        return self.xp.where(bottom > 1e-18, top / self.xp.maximum(bottom, 1e-18), otherwise)

    def _stages(self, genes: Array) -> _Stages:
        """The steric-hindrance pore model, with Spiegler and Kedem's rejection."""
        xp = self.xp
        position = xp.clip((genes - SHOULDER) / (1 - 2 * SHOULDER), 0, 1)
        flux, pore, thickness = self.ranges.values()
        flux = flux.low * (flux.high / flux.low) ** position[0]
        pore = pore.low + (pore.high - pore.low) * position[1]
        thickness = thickness.low * (thickness.high / thickness.low) ** position[2]

        ratio = xp.minimum(self.radius_nm / pore[:, None], 1)
        partition = (1 - ratio) ** 2
        drag = (2 - partition) * (1 + 16 / 9 * ratio**2)
        carried = partition * drag
        peclet = drag * self.slowness * (flux * thickness)[:, None]
        passage = carried / (carried - (1 - carried) * xp.expm1(-peclet))
        permeability = 1e-4 / (8 * LMH * self.unit.viscosity) * pore**2 / thickness
        return _Stages(self.recovery, flux, permeability, 1 - carried, passage)

    def _balances(self, shares: Array, stages: _Stages) -> tuple[Array, Array, Array, Array]:
        """One linear system for water and one for each ion.

        They share one call, which is quicker. Two large batched solves side by side can also deadlock
        JAX 0.10 on two cores.
        """
        xp, n = self.xp, self.n
        sources, permeates, rejects = shares[: -2 * n, :n], shares[-2 * n : -n, :n], shares[-n:, :n]
        recovery = stages.recovery
        passed = recovery[:, None] * stages.passage
        permeating = xp.concatenate([recovery[None], passed.T])[:, None]
        between = permeating * permeates.T + (1 - permeating) * rejects.T
        entering = xp.linalg.solve(self.leak - between, (self.supplied @ sources)[..., None])[..., 0]
        feed, load = xp.clip(entering[0], 0, self.most_feed), entering[1:].T

        water = xp.concatenate([recovery * feed, (1 - recovery) * feed])
        leaving = self._ratio(xp.concatenate([passed * load, (1 - passed) * load]), water[:, None])
        concentration = xp.concatenate([self.source_concentration, xp.clip(leaving, 0, 10 * PURE)])
        offered = shares * xp.concatenate([self.source_flow, water])[:, None]
        return offered, concentration, feed, xp.clip(self._ratio(load, feed[:, None]), 0, PURE)

    def _repair(self, offered: Array, concentration: Array) -> tuple[Array, Array]:
        """Discharge what overfills a sink, then what is too dirty for it, and top it up with freshwater."""
        xp, n = self.xp, self.n
        wanted = offered[:, n:-1]
        fits = self._ratio(self.demand - (wanted * ~self.to_drain).sum(0), (wanted * self.to_drain).sum(0))
        taken = xp.where(self.to_drain, wanted * xp.clip(fits, 0, 1), wanted)
        dirty = self.to_drain & (concentration[:, None] > self.limit).any(2)
        room = self.demand[:, None] * self.limit - (taken * ~dirty).T @ concentration
        passes = xp.clip(self._ratio(room, (taken * dirty).T @ concentration, 1.0).min(1), 0, 1)
        taken = xp.where(dirty, taken * passes, taken)

        drained = offered[:, -1:] + (wanted - taken).sum(1, keepdims=True)
        flows = xp.concatenate([offered[:, :n], taken, drained], 1)
        freshwater = self.demand - taken.sum(0)
        return flows * (flows > self.trickle[1:]), freshwater * (freshwater > self.trickle[0, n:-1])

    def _size(self, stages: _Stages, feed: Array, concentration: Array) -> tuple[Array, Array, Array]:
        """The yearly cost of all stages, each one's feed pressure, and its margins."""
        unit = self.unit
        osmotic_bar = (stages.reflection * (1 - stages.passage) * concentration) @ self.bar_per_g_m3
        exit_bar = osmotic_bar / (1 - stages.recovery)
        feed_bar = stages.flux / stages.permeability + (osmotic_bar + exit_bar + unit.pressure_drop) / 2
        margins = [1 - feed_bar / unit.max_pressure, 1 - (unit.pressure_drop + exit_bar) / feed_bar]

        modules = 1e3 * stages.recovery * feed / (stages.flux * unit.module_area)
        yearly = (1 / unit.membrane_life + unit.installation * unit.site.annuity) * (1 + unit.maintenance)
        cost = modules * (unit.module_cost * yearly) + feed * (unit.chemicals * unit.site.hours_per_year)
        return cost.sum(), feed_bar, self.xp.stack(margins)

    def _machines(self, flows: Array, feed_bar: Array) -> Array:
        """Yearly cost of pumps and turbines, electricity included."""
        xp, n, pump, turbine = self.xp, self.n, self.plant.pump, self.plant.recovery_device
        reject_bar = xp.maximum(feed_bar - self.unit.pressure_drop, 0)
        pressurised = flows[-n:, :n] * (reject_bar[:, None] > 0)
        between = pressurised * (feed_bar - reject_bar[:, None])
        lifted = (flows[:-n, :n].sum(0) + (flows[-n:, :n] - pressurised).sum(0)) * feed_bar
        let_down = flows[-n:, n:].sum(1) * reject_bar
        pumped = xp.concatenate([xp.maximum(between, 0).ravel(), lifted]) / M3_H_BAR_PER_KW
        spent = xp.concatenate([xp.maximum(-between, 0).ravel(), let_down]) / M3_H_BAR_PER_KW

        def capital(machine: Any, kw: Array) -> Array:
            return float(machine.cost.scale) * kw ** float(machine.cost.exponent)

        per_kw = self.plant.hours_per_year * self.plant.economics.electricity_price
        saved = xp.maximum(per_kw * turbine.efficiency * spent - capital(turbine, spent), 0)
        return (per_kw / pump.efficiency * pumped + capital(pump, pumped) - saved).sum()
