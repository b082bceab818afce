"""Stocks: their balances, limits and holding times, and what is bought and sold."""

from collections import defaultdict
from math import inf

from metaheur.production.program.core import Core
from networks.linear import Terms, each, times
from networks.production.factory import Material

SPARE = 1.25  # times its share of a demand that a pattern makes, as some of its repeats will be cut
Moves = dict[int, Terms]  # what is added to a stock at each instant


def add_materials(core: Core, clock: list[int] | None, is_elastic: bool) -> Terms:
    """Returns the shares by which demands fall short. `clock` has the time of each instant, off a grid."""
    flows: dict[str, Moves] = defaultdict(lambda: defaultdict(list))
    parked: dict[str, Moves] = defaultdict(lambda: defaultdict(list))
    for slot, size in zip(core.frame.slots, core.sizes, strict=True):
        for name, share in slot.mode.inputs.items():
            flows[name][slot.start].append((size, -share))
        for name, share in slot.mode.outputs.items():
            flows[name][slot.due(name)].append((size, share))
    for stay, amount in zip(core.frame.stays, core.held, strict=True):
        parked[stay.material][stay.start].append((amount, -1.0))
        parked[stay.material][stay.end].append((amount, 1.0))

    shortfalls: Terms = []
    for name, material in core.factory.materials.items():
        made = [term for terms in flows[name].values() for term in terms]
        if material.is_bought:
            core.cost += times(-material.price, made)
            continue
        core.sales += times(material.price, made)
        moves = {
            at: flows[name].get(at, []) + parked[name].get(at, [])
            for at in sorted({*flows[name], *parked[name]})
        }
        most = material.initial + _most_made(core, name)
        stocks = _stocks(core, moves, material.initial, material.max_stock)
        if clock:
            _keep_order(core, moves, material, clock)
        if material.demand:
            short = core.linear.variable(float(is_elastic))
            owed = (material.demand - material.initial) * min(SPARE * core.frame.share, 1.0)
            core.linear.require([*made, (short, material.demand)], low=owed)
            if is_elastic:
                shortfalls.append((short, 1.0))
        if any(material.storage_cost[:3]):
            peak, _ = core.priced(("store", name), material.storage_cost, 0.0, min(material.max_stock, most))
            core.linear.low[peak] = material.initial
            for stock in stocks.values():
                core.linear.require([(stock, 1.0), (peak, -1.0)], high=0.0)
        if material.holding_time < inf:
            _limit_holding(core, flows[name], material, most, clock)
    return shortfalls


def _most_made(core: Core, name: str) -> float:
    """By each vessel at its best rate."""
    rates: dict[str, float] = defaultdict(float)
    for mode in core.factory.modes:
        rate = mode.outputs.get(name, 0.0) * mode.max_size / mode.duration.at(mode.max_size)
        rates[mode.vessel] = max(rates[mode.vessel], rate)
    return core.factory.horizon * sum(rates.values())


def _stocks(core: Core, moves: Moves, initial: float, most: float) -> dict[int, int]:
    """The variable for the stock after each instant."""
    stocks: dict[int, int] = {}
    before = core.linear.variable(initial, initial)
    for instant in sorted(moves):
        stocks[instant] = core.linear.variable(most)
        core.linear.require([(before, 1.0), *moves[instant], (stocks[instant], -1.0)], 0.0, 0.0)
        before = stocks[instant]
    return stocks


def _keep_order(core: Core, moves: Moves, material: Material, clock: list[int]) -> None:
    """No draw overtakes a delivery that it follows. Where the store is limited, the reverse holds too.

    That is all that the balances need. Two deliveries, or two draws, may change places.
    """
    is_limited = material.max_stock < inf or any(material.storage_cost[:3])
    is_timed = material.holding_time < inf
    for sign in (1, -1) if is_limited else (1,):
        latest: int | None = None  # no earlier than any event so far that must not be overtaken
        for instant, terms in moves.items():
            if latest is not None and (is_timed or any(sign * share < 0 for _, share in terms)):
                core.linear.require([(clock[instant], 1.0), (latest, -1.0)], low=0.0)
            if is_timed or any(sign * share > 0 for _, share in terms):
                earlier, latest = latest, core.linear.variable()
                for time in clock[instant], *([] if earlier is None else [earlier]):
                    core.linear.require([(latest, 1.0), (time, -1.0)], low=0.0)


def _limit_holding(
    core: Core, flows: Moves, material: Material, most: float, clock: list[int] | None
) -> None:
    """All of the material, in its store and in vessels, runs out once in each holding time."""
    linear, step, horizon = core.linear, core.frame.step, core.factory.horizon
    if step:
        flows = {instant: flows.get(instant, []) for instant in range(core.frame.instants)}
    totals, is_there = _stocks(core, flows, material.initial, inf), {}
    for instant, total in totals.items():
        is_there[instant] = linear.switch()
        linear.require([(total, 1.0), (is_there[instant], -most)], high=0.0)
    if step:
        allowed, spans = int(material.holding_time / step + 1e-9), list(is_there.values())[:-1]
        for first in range(len(spans) - allowed):
            linear.require(each(spans[first : first + allowed + 1]), high=allowed)
    elif clock:
        moments = [
            linear.variable(0.0),
            *(clock[instant] for instant in totals),
            linear.variable(horizon, horizon),
        ]
        present = [linear.variable(*[float(material.initial > 0)] * 2), *is_there.values()]
        age = linear.variable(0.0)
        for time, later, has_any in zip(moments, moments[1:], present, strict=False):
            before, age = age, linear.variable(material.holding_time)
            linear.require(
                [(age, 1.0), (before, -1.0), (later, -1.0), (time, 1.0), (has_any, -horizon)], low=-horizon
            )
