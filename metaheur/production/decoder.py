"""A list of batches as a genome, and the schedule that it gives, for a whole population at once.

A gene names a mode, a share of its greatest size, and how many deliveries to wait for. Batches start in the
order of their genes, each as early as it can, and are cut to the stock and to the time that is left. What a
store cannot hold counts as lost. The linear program then sets the sizes and times exactly, and makes no loss.
Holds, matches and reuse are left to the programs.
"""

from collections.abc import Callable
from functools import reduce
from math import ceil
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from pymoo.core.problem import Problem

from metaheur.production.frames import timed
from metaheur.production.plan import ScheduleGoal, SlotPlan
from metaheur.production.steps import metered_alone
from networks.checker.machines import charge
from networks.plant import Vector
from networks.production.factory import Factory, Mode
from networks.xla import compiler
from networks.xla.devices import cpu

MODE, SHARE, WAIT = FIELDS = range(3)  # of a gene, each from 0 to 1
IDLE = 0.15  # share of the modes' range that starts no batch
FULL = 0.5  # share of the sizes' range that lies on the greatest size, where most good batches are
WAITS = (0.6, 0.88)  # beyond each of these, a batch waits for one more delivery
MOST_GENES = 240
AT_ONCE = 2e-6  # share of the horizon. The genes are decoded in float32, as a program then sets all exactly
BROKEN = 10.0  # price of a whole demand unmet, or of twice the cap on water, in multiples of `Tables.scale`


class Tables(NamedTuple):
    """A factory and a goal as arrays. The last mode is none at all."""

    vessel: Array  # (mode, vessel) 1 where it runs
    inputs: Array  # (mode, material) shares
    outputs: Array  # (mode, delivery, material)
    release: Array  # (mode, delivery) h after the start; inf at the end
    duration: Array  # (mode, 2) fixed and linear
    wash: Array  # (mode,)
    size: Array  # (mode, 2) least and greatest
    cost: Array  # (mode, 2) fixed and linear, in the goal's terms
    water: Array  # (mode, 2)
    initial: Array  # (material,)
    max_stock: Array
    value: Array
    demand: Array
    vessel_cost: Array  # (vessel,)
    horizon: Array
    cap: Array
    scale: Array  # about the most that a horizon can earn or cost


class _State(NamedTuple):
    now: Array  # (pop,) the last start
    stock: Array  # (material, pop)
    free: Array  # (vessel, pop) h
    due: Array  # (delivery, vessel, pop) h of what is under way; inf for nothing
    coming: Array  # (delivery, vessel, material, pop)


def decode(tables: Tables, genes: Array) -> tuple[Array, Array, Array]:
    """For (field, gene, pop) genes: the (gene, pop) starts and sizes, and the (pop,) value to minimise."""
    pop, (n_modes, n_vessels), dtype = genes.shape[-1], tables.vessel.shape, genes.dtype
    modes = _modes(genes[MODE], n_modes - 1)
    most_stock, at_once = tables.max_stock[:, None], AT_ONCE * tables.horizon

    def start_one(state: _State, gene: tuple[Array, Array, Array]) -> tuple[_State, tuple[Array, Array]]:
        mode, share, wait = gene
        vessel, inputs, outputs, release, duration, wash, (least, most) = (
            jnp.moveaxis(table, 0, -1).at[..., mode].get(mode="promise_in_bounds") for table in tables[:7]
        )
        start = jnp.maximum(state.now, _over(jnp.maximum, vessel * state.free))
        for threshold in WAITS:
            delivery = _over(jnp.minimum, jnp.where(state.due > start + at_once, state.due, np.inf), 2)
            start = jnp.where((wait > threshold) & (delivery < np.inf), delivery, start)
        start = compiler.stored(start)

        def arriving(is_due: Array) -> Array:
            return _over(jnp.add, jnp.where(is_due[:, :, None], state.coming, 0.0), 2)

        earlier = state.stock + arriving(state.due < start - at_once)
        stock = jnp.where(start > state.now + at_once, jnp.minimum(earlier, most_stock), earlier)
        stock = compiler.stored(stock + arriving(jnp.abs(state.due - start) <= at_once))

        in_time = (tables.horizon + at_once - start - wash - duration[0]) / jnp.maximum(duration[1], 1e-20)
        in_stock = _over(jnp.minimum, jnp.where(inputs > 0, stock / jnp.maximum(inputs, 1e-20), np.inf))
        wanted = least + (most - least) * jnp.minimum(share / (1 - FULL), 1.0)
        size = jnp.minimum(wanted, jnp.minimum(in_time, in_stock))
        size = compiler.stored(jnp.where((size >= least * (1 - AT_ONCE)) & (size > 1e-4 * most), size, 0.0))
        end, is_its = start + duration[0] + duration[1] * size, vessel > 0
        later = jnp.where(state.due > start + at_once, state.due, np.inf)
        after = _State(
            now=start,
            stock=stock - inputs * size,
            free=jnp.where(is_its, end + wash, state.free),
            due=jnp.where(is_its, jnp.minimum(start + release, end)[:, None], later),
            coming=jnp.where(is_its[:, None], (outputs * size)[:, None], state.coming),
        )
        return jax.tree.map(lambda new, old: jnp.where(size > 0, new, old), after, state), (start, size)

    n_deliveries, n_materials = tables.outputs.shape[1:]
    first = _State(
        now=jnp.zeros(pop, dtype),
        stock=tables.initial[:, None] + jnp.zeros(pop, dtype),
        free=jnp.zeros((n_vessels, pop), dtype),
        due=jnp.full((n_deliveries, n_vessels, pop), np.inf, dtype),
        coming=jnp.zeros((n_deliveries, n_vessels, n_materials, pop), dtype),
    )
    scanned: Any = jax.lax.scan(start_one, first, (modes, genes[SHARE], genes[WAIT]))
    last, (starts, sizes) = scanned

    def by_size(table: Array) -> Array:
        return (table[modes, 0] * (sizes > 0) + table[modes, 1] * sizes).sum(0)

    under_way = jnp.where(last.due[:, :, None] < np.inf, last.coming, 0.0).sum((0, 1))
    stock = jnp.minimum(last.stock + under_way, most_stock)
    short = jnp.maximum(tables.demand[:, None] - stock, 0.0) / jnp.maximum(tables.demand, 1e-20)[:, None]
    excess = jnp.maximum(by_size(tables.water) - tables.cap, 0.0) / (tables.cap + tables.water.max() + 1e-20)
    value = by_size(tables.cost) + (tables.vessel_cost[:, None] * (last.free > 0)).sum(0)
    value -= (tables.value[:, None] * (stock - tables.initial[:, None])).sum(0)
    return starts, sizes, value + BROKEN * tables.scale * (short.sum(0) + excess)


def _modes(genes: Any, count: int) -> Any:
    """From 0 to `count`, which starts no batch."""
    return (genes * np.float32(count / (1 - IDLE))).astype(np.int32).clip(max=count)


def _over(combine: Callable[[Array, Array], Array], values: Array, axes: int = 1) -> Array:
    """A reduction of the first few axes, written out, as XLA fuses that and not a true one."""
    return reduce(combine, jnp.unstack(values.reshape(-1, *values.shape[axes:])))


class ScheduleProblem(Problem):
    """A vectorised pymoo problem: one goal of a factory, with genes in [0, 1]."""

    def __init__(self, factory: Factory, goal: ScheduleGoal) -> None:
        self.modes = [mode for mode in factory.modes if not mode.is_matched]
        self.tables = _tables(factory, goal, self.modes)
        by_vessel = [[mode for mode in self.modes if mode.vessel == name] for name in factory.vessels]
        # As many as fit at half their size, which leaves spare genes.
        typical = [
            np.mean([m.duration.at(m.max_size / 2) + m.wash for m in modes]) for modes in by_vessel if modes
        ]
        self.n_genes = min(ceil(sum(factory.horizon / hours for hours in typical)) + 2, MOST_GENES)
        super().__init__(n_var=len(FIELDS) * self.n_genes, n_obj=1, xl=0.0, xu=1.0)

    def plans(self, x: Vector) -> list[SlotPlan]:
        """Of (pop, variable) genomes."""
        starts, sizes, _ = self._decoded(x)
        modes = _modes(x[:, : self.n_genes].astype(np.float32), len(self.modes))
        return [
            timed(
                [(self.modes[mode], start, size) for mode, start, size in zip(*own, strict=True) if size > 0],
                2 * AT_ONCE * float(self.tables.horizon),
            )
            for own in zip(modes.tolist(), starts.T.tolist(), sizes.T.tolist(), strict=True)
        ]

    def _evaluate(self, x: Vector, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        out["F"] = self._decoded(x)[2][:, None]

    def _decoded(self, x: Vector) -> list[Vector]:
        genes = x.T.reshape(len(FIELDS), self.n_genes, -1).astype(np.float32)
        with jax.default_device(cpu()):
            found = compiler.lean_jit(decode)(self.tables, genes)
        return [np.asarray(part, float) for part in found]


def _tables(factory: Factory, goal: ScheduleGoal, modes: list[Mode]) -> Any:
    names, heat = list(factory.stocked), factory.heat

    def line(function: Any, mode: Mode) -> tuple[float, float]:
        """Through its values at no size and at the greatest."""
        return function(mode, 0.0), (function(mode, mode.max_size) - function(mode, 0.0)) / mode.max_size

    def water(mode: Mode, size: float) -> float:
        hours = factory.water.site.hours_per_year if goal.measure == "carbon" else 1.0
        return hours * metered_alone(factory, mode, size, goal.measure)

    def cost(mode: Mode, size: float) -> float:
        bought = {name: own.price for name, own in factory.materials.items() if own.is_bought}
        money = size * sum(
            price * (mode.inputs.get(n, 0.0) - mode.outputs.get(n, 0.0)) for n, price in bought.items()
        )
        money += mode.cost.at(size) + mode.duty.at(size) * (
            heat.cooling_price if mode.is_hot else heat.heating_price
        )
        money += factory.horizon * metered_alone(factory, mode, size, "cost")
        return goal.cost * money + goal.water * water(mode, size)

    def lags(mode: Mode) -> list[float]:
        """Of its deliveries. One that needs fewer than another shares its last among the spare ones."""
        early = sorted(set(mode.release.values()))
        return [*early, *[np.inf] * (1 + max(len(set(one.release.values())) for one in modes) - len(early))]

    def delivered(mode: Mode, name: str, lag: float) -> float:
        return mode.outputs.get(name, 0.0) * (mode.release.get(name, np.inf) == lag) / lags(mode).count(lag)

    def by_mode(row: Any) -> Vector:
        rows = np.array([row(mode) for mode in modes], float)
        return np.concatenate([rows, np.zeros_like(rows[:1])])

    def by_material(key: str) -> Vector:
        return np.array([getattr(factory.stocked[name], key) for name in names], float)

    value, vessels = goal.sales * by_material("price"), factory.vessels.values()
    vessel_cost = (
        goal.cost * np.array([charge(own.cost, own.most) for own in vessels]) / factory.horizons_per_year
    )
    rates = [
        (abs(cost(m, m.max_size)) + m.max_size * np.abs(value) @ [m.outputs.get(n, 0.0) for n in names])
        / m.duration.at(m.max_size)
        for m in modes
    ]
    arrays: Any = (
        by_mode(lambda mode: [mode.vessel == name for name in factory.vessels]),
        by_mode(lambda mode: [mode.inputs.get(name, 0.0) for name in names]),
        by_mode(lambda mode: [[delivered(mode, name, lag) for name in names] for lag in lags(mode)]),
        by_mode(lags),
        by_mode(lambda mode: mode.duration),
        by_mode(lambda mode: mode.wash),
        by_mode(lambda mode: (mode.min_size, mode.max_size)),
        by_mode(lambda mode: line(cost, mode)),
        by_mode(lambda mode: line(water, mode)),
        by_material("initial"),
        by_material("max_stock"),
        value,
        by_material("demand"),
        vessel_cost,
        *map(
            np.float64,
            (factory.horizon, min(goal.cap, 1e20), factory.horizon * max(rates) + vessel_cost.sum() or 1.0),
        ),
    )
    return Tables._make(np.asarray(array, np.float32) for array in arrays)
