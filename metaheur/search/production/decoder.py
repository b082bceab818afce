"""A list of batches as a genome, and the schedule that it gives, for a whole population at once.

A gene names a mode, a share of its greatest size, and how many deliveries to wait for. Batches start in the
order of their genes, each as early as it can, and are cut to the stock and to the time that is left. What a
store cannot hold counts as lost. The linear program then sets the sizes and times exactly, and makes no loss.
Holds, matches and reuse are left to the programs.
"""

from math import ceil
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from pymoo.core.problem import Problem

from metaheur.search.production.frames import timed
from metaheur.search.production.plan import Goal, Plan
from metaheur.search.production.program.water import freshwater_alone
from networks.checker.costing import charge
from networks.plant import Vector
from networks.production.factory import Factory, Mode
from networks.xla import compiler

MODE, SHARE, WAIT = FIELDS = range(3)  # of a gene, each from 0 to 1
IDLE = 0.15  # share of the modes' range that starts no batch
FULL = 0.5  # share of the sizes' range that lies on the greatest size, where most good batches are
WAITS = (0.6, 0.88)  # beyond each of these, a batch waits for one more delivery
MOST_GENES = 240
AT_ONCE = 1e-9  # h
BROKEN = 10.0  # price of a whole demand unmet, or of twice the cap on water, in multiples of `Tables.scale`


class Tables(NamedTuple):
    """A factory and a goal as arrays. The last mode is none at all."""

    vessel: Array  # (mode, vessel) 1 where it runs
    inputs: Array  # (mode, material) shares
    outputs: Array
    release: Array  # (mode, material) h after the start; inf at the end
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
    due: Array  # (vessel, material, pop) h of what is under way; inf for nothing
    coming: Array  # (vessel, material, pop)


def decode(tables: Tables, genes: Array) -> tuple[Array, Array, Array]:
    """For (field, gene, pop) genes: the (gene, pop) starts and sizes, and the (pop,) value to be minimised."""
    pop, (n_modes, n_vessels) = genes.shape[-1], tables.vessel.shape
    modes = jnp.minimum((genes[MODE] * (n_modes - 1) / (1 - IDLE)).astype(int), n_modes - 1)
    most_stock = tables.max_stock[:, None]

    def start_one(state: _State, gene: tuple[Array, Array, Array]) -> tuple[_State, tuple[Array, Array]]:
        mode, share, wait = gene
        vessel, inputs, outputs, release, duration, wash, (least, most) = (
            table.T[..., mode] for table in tables[:7]
        )
        start = jnp.maximum(state.now, (vessel * state.free).max(0))
        for threshold in WAITS:
            delivery = jnp.where(state.due > start + AT_ONCE, state.due, np.inf).min((0, 1))
            start = jnp.where((wait > threshold) & (delivery < np.inf), delivery, start)
        earlier = state.stock + jnp.where(state.due < start - AT_ONCE, state.coming, 0.0).sum(0)
        stock = jnp.where(start > state.now + AT_ONCE, jnp.minimum(earlier, most_stock), earlier)
        stock += jnp.where(jnp.abs(state.due - start) <= AT_ONCE, state.coming, 0.0).sum(0)

        in_time = (tables.horizon + AT_ONCE - start - wash - duration[0]) / jnp.maximum(duration[1], 1e-30)
        in_stock = jnp.where(inputs > 0, stock / jnp.maximum(inputs, 1e-30), np.inf).min(0, initial=np.inf)
        wanted = least + (most - least) * jnp.minimum(share / (1 - FULL), 1.0)
        size = jnp.minimum(wanted, jnp.minimum(in_time, in_stock))
        runs = (size >= least * (1 - 1e-9)) & (size > 1e-6 * most)
        end, is_its = start + duration[0] + duration[1] * size, vessel[:, None] > 0
        due = jnp.where(outputs > 0, jnp.minimum(start + release, end), np.inf)
        after = _State(
            now=start,
            stock=stock - inputs * size,
            free=jnp.where(vessel > 0, end + wash, state.free),
            due=jnp.where(is_its, due, jnp.where(state.due > start + AT_ONCE, state.due, np.inf)),
            coming=jnp.where(is_its, outputs * size, state.coming),
        )
        return jax.tree.map(lambda new, old: jnp.where(runs, new, old), after, state), (start, size * runs)

    nothing = jnp.zeros((n_vessels, len(tables.initial), pop))
    first = _State(
        jnp.zeros(pop),
        tables.initial[:, None] + jnp.zeros(pop),
        jnp.zeros((n_vessels, pop)),
        nothing + np.inf,
        nothing,
    )
    last, (starts, sizes) = jax.lax.scan(start_one, first, (modes, genes[SHARE], genes[WAIT]))

    def by_size(table: Array) -> Array:
        return (table[modes, 0] * (sizes > 0) + table[modes, 1] * sizes).sum(0)

    stock = jnp.minimum(last.stock + jnp.where(last.due < np.inf, last.coming, 0.0).sum(0), most_stock)
    short = (
        jnp.maximum(tables.demand[:, None] - stock, 0.0) / jnp.maximum(tables.demand, 1e-30)[:, None]
    ).sum(0)
    excess = jnp.maximum(by_size(tables.water) - tables.cap, 0.0) / (tables.cap + tables.water.max() + 1e-30)
    value = (
        by_size(tables.cost)
        + tables.vessel_cost @ (last.free > 0)
        - tables.value @ (stock - tables.initial[:, None])
    )
    return starts, sizes, value + BROKEN * tables.scale * (short + excess)


class ScheduleProblem(Problem):
    """A vectorised pymoo problem: one goal of a factory, with genes in [0, 1]."""

    def __init__(self, factory: Factory, goal: Goal) -> None:
        self.modes = [mode for mode in factory.modes if not mode.is_matched]
        self.tables = _tables(factory, goal, self.modes)
        by_vessel = [[mode for mode in self.modes if mode.vessel == name] for name in factory.vessels]
        # As many as fit at half their size, which leaves spare genes.
        typical = [
            np.mean([m.duration.at(m.max_size / 2) + m.wash for m in modes]) for modes in by_vessel if modes
        ]
        self.n_genes = min(ceil(sum(factory.horizon / hours for hours in typical)) + 2, MOST_GENES)
        super().__init__(n_var=len(FIELDS) * self.n_genes, n_obj=1, xl=0.0, xu=1.0)

    def plans(self, x: Vector) -> list[Plan]:
        """Of (pop, variable) genomes."""
        starts, sizes, _ = self._decoded(x)
        modes = (x[:, : self.n_genes] * len(self.modes) / (1 - IDLE)).astype(int)
        return [
            timed(
                [(self.modes[mode], start, size) for mode, start, size in zip(*own, strict=True) if size > 0]
            )
            for own in zip(modes.tolist(), starts.T.tolist(), sizes.T.tolist(), strict=True)
        ]

    def _evaluate(self, x: Vector, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        out["F"] = self._decoded(x)[2][:, None]

    def _decoded(self, x: Vector) -> list[Vector]:
        with jax.enable_x64(True):
            found = compiler.lean_jit(decode)(self.tables, x.T.reshape(len(FIELDS), self.n_genes, -1))
        return [np.asarray(part) for part in found]


def _tables(factory: Factory, goal: Goal, modes: list[Mode]) -> Any:
    names, heat, plant = list(factory.stocked), factory.heat, factory.water
    prices = [
        min((node.price for node in nodes), default=0.0) for nodes in (plant.freshwater, plant.discharge)
    ]

    def line(function: Any, mode: Mode) -> tuple[float, float]:
        """Through its values at no size and at the greatest."""
        return function(mode, 0.0), (function(mode, mode.max_size) - function(mode, 0.0)) / mode.max_size

    def water(mode: Mode, size: float) -> float:
        return freshwater_alone(factory, mode, size)[goal.measure == "wastewater"]

    def cost(mode: Mode, size: float) -> float:
        bought = {name: own.price for name, own in factory.materials.items() if own.is_bought}
        money = size * sum(
            price * (mode.inputs.get(n, 0.0) - mode.outputs.get(n, 0.0)) for n, price in bought.items()
        )
        money += mode.cost.at(size) + mode.duty.at(size) * (
            heat.cooling_price if mode.is_hot else heat.heating_price
        )
        money += factory.horizon * np.dot(prices, freshwater_alone(factory, mode, size))
        return goal.cost * money + goal.water * water(mode, size)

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
        by_mode(lambda mode: [mode.outputs.get(name, 0.0) for name in names]),
        by_mode(lambda mode: [mode.release.get(name, np.inf) for name in names]),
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
            (factory.horizon, min(goal.cap, 1e30), factory.horizon * max(rates) + vessel_cost.sum() or 1.0),
        ),
    )
    return Tables(*arrays)
