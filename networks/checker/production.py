"""Replays a production schedule against its rules, with no code of the search's."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, pairwise
from math import inf, isfinite

from networks.batch.windows import ScheduleError
from networks.checker.audit import check
from networks.checker.heat import replay_heat
from networks.checker.limits import fault
from networks.checker.machines import charge
from networks.design import CAPITAL_OBJECTIVES, LIMIT_TOLERANCE, Audit, Design, Limit
from networks.plant.recipe import HOUR_S
from networks.production.factory import Factory, Mode
from networks.production.schedule import Lot, Production, Schedule, Trace
from networks.production.water import seconds, water_plant

DURATION_ERROR_S = 1.001  # both ends of a batch are rounded to whole seconds
_NO_WATER = dict.fromkeys(("cost", "freshwater", "wastewater", "energy", "carbon"), 0.0)


def check_production(factory: Factory, schedule: Schedule, water: Design) -> Audit:
    """The audit of the water, with the schedule's limits, costs and objectives added."""
    modes, limits = _modes(factory, schedule)
    if limits:  # the rest could not even be read
        return _without_water(factory, schedule, water, limits)
    moves = _largest_moves(schedule, modes)
    stocks, held = _stocks(factory, schedule, modes)
    utilities, temperatures, of_heat = replay_heat(factory, schedule, modes)
    limits = [
        *_batch_limits(factory, schedule, modes),
        *_vessel_limits(factory, schedule, modes),
        *_stock_limits(factory, stocks, held, moves),
        *of_heat,
    ]
    try:
        plant = water_plant(factory, schedule)
    except ScheduleError as error:
        return _without_water(factory, schedule, water, [*limits, fault(error.step, error.key, "number", 1)])
    has_water = plant.outlets and plant.timing and plant.timing.recipe.batches
    audit = check(plant, water) if has_water or water.flows else _without_water(factory, schedule, water, [])

    vessel_costs = {
        name: charge(factory.vessels[name].cost, size) for name, size in schedule.capacities.items()
    }
    own = _costs(factory, schedule, modes, stocks, utilities)
    own |= {f"Vessel: {name}": cost for name, cost in vessel_costs.items() if cost}
    costs = {item: audit.costs.get(item, 0.0) + own.get(item, 0.0) for item in audit.costs | own}
    of_water = {name: value for name, value in audit.objectives.items() if name not in CAPITAL_OBJECTIVES}
    sold = sum(
        factory.materials[name].price * (levels[-1][1] - levels[0][1]) for name, levels in stocks.items()
    )
    sales, cost = factory.horizons_per_year * sold, sum(costs.values())
    return replace(
        audit,
        objectives={"profit": sales - cost, "sales": sales} | of_water | {"cost": cost} | utilities,
        costs=costs,
        investments={},  # those of the water alone would mislead
        limits=(*limits, *audit.limits),
        production=Production(schedule, vessel_costs, stocks, temperatures, plant),
    )


def _without_water(factory: Factory, schedule: Schedule, water: Design, limits: list[Limit]) -> Audit:
    empty = Schedule((), (), (), {})
    production = Production(schedule, {}, {}, {}, water_plant(factory, empty))
    return Audit(water, _NO_WATER | {"pipes": 0.0}, {}, {}, {}, {}, (), tuple(limits), production=production)


def _at_most(node: str, key: str, value: float, bound: float, scale: float = 0.0) -> Limit:
    """Relative to the bound. As round-off leaves no stock exactly zero, that has the `scale` of its moves."""
    return Limit(node, key, None, "number", value, bound, (bound - value) / (abs(bound) or scale or 1.0))


def _at_least(node: str, key: str, value: float, bound: float, scale: float = 0.0) -> Limit:
    return Limit(node, key, None, "number", value, bound, (value - bound) / (abs(bound) or scale or 1.0))


def _largest_moves(schedule: Schedule, modes: dict[str, Mode]) -> dict[str, float]:
    """By material, the most that one batch takes or gives."""
    largest: dict[str, float] = defaultdict(float)
    for lot in schedule.batches:
        for name, share in (*modes[lot.name].inputs.items(), *modes[lot.name].outputs.items()):
            largest[name] = max(largest[name], share * lot.size)
    return largest


def _modes(factory: Factory, schedule: Schedule) -> tuple[dict[str, Mode], list[Limit]]:
    """The mode of each batch by its name, and whatever names nothing or is no number."""
    known = {(mode.task, mode.vessel, mode.is_matched): mode for mode in factory.modes}
    matched = {name for match in schedule.matches for name in match[:2]}
    modes, faults = {}, []
    for lot in schedule.batches:
        mode = known.get((lot.task, lot.vessel, lot.name in matched)) or known.get(
            (lot.task, lot.vessel, False)
        )
        if mode is None or lot.vessel not in schedule.capacities:
            faults.append(fault(lot.name, "vessels", "number", 1))
        elif not (lot.size >= 0 and all(map(isfinite, (lot.start, lot.end, lot.size)))):
            faults.append(fault(lot.name, "size", "number", lot.size))
        elif lot.steps.keys() != {step.node.name for step in mode.steps}:
            faults.append(fault(lot.name, "steps", "number", len(lot.steps)))
        else:
            modes[lot.name] = mode
    names = Counter(name for lot in schedule.batches for name in (lot.name, *lot.steps.values()))
    faults += [fault(name, "name", "number", count) for name, count in names.items() if count > 1]
    faults += [
        fault(name, "vessels", "number", 1) for name in schedule.capacities if name not in factory.vessels
    ]
    for hold in schedule.holds:
        is_sound = 0 <= hold.amount < inf and 0 <= hold.start <= hold.end <= factory.horizon
        if not (is_sound and hold[:2] in factory.holdable and hold.vessel in schedule.capacities):
            faults.append(fault(hold.vessel, "holds", "number", hold.amount))
    return modes, faults


def _batch_limits(factory: Factory, schedule: Schedule, modes: dict[str, Mode]) -> Iterator[Limit]:
    for lot in schedule.batches:
        mode = modes[lot.name]
        if mode.min_size:
            yield _at_least(lot.name, "min_size", lot.size, mode.min_size)
        yield _at_most(lot.name, "max_size", lot.size, min(mode.max_size, schedule.capacities[lot.vessel]))
        error = lot.end - lot.start - mode.duration.at(lot.size)
        if abs(error) * HOUR_S > DURATION_ERROR_S:
            yield fault(lot.name, "duration", "time", error)
        if (late_s := max(-seconds(lot.start), _free_s(lot, mode) - factory.recipe.horizon_s)) > 0:
            yield fault(lot.name, "horizon", "time", late_s / HOUR_S)


def _free_s(lot: Lot, mode: Mode) -> int:
    return seconds(lot.end) + seconds(mode.wash)


def _vessel_limits(factory: Factory, schedule: Schedule, modes: dict[str, Mode]) -> Iterator[Limit]:
    for name, capacity in schedule.capacities.items():
        vessel = factory.vessels[name]
        ends = (
            _at_least(name, "capacity", capacity, vessel.least),
            _at_most(name, "capacity", capacity, vessel.most),
        )
        yield min(ends, key=lambda limit: limit.margin)._replace(is_equality=vessel.least == vessel.most)

        lots = [lot for lot in schedule.batches if lot.vessel == name]
        holds = [hold for hold in schedule.holds if hold.vessel == name]
        uses = [(seconds(lot.start), _free_s(lot, modes[lot.name]), lot.name) for lot in lots]
        uses += [(seconds(hold.start), seconds(hold.end), f"a hold of {hold.material}") for hold in holds]
        for one, other in combinations(uses, 2):
            if one[2] != other[2] and (shared_s := min(one[1], other[1]) - max(one[0], other[0])) > 0:
                yield fault(name, "vessel", "time", shared_s / HOUR_S)
        for hold in holds:
            together = [
                other for other in holds if seconds(other.start) <= seconds(hold.start) < seconds(other.end)
            ]
            if not (limit := _at_most(name, "holds", sum(one.amount for one in together), capacity)).is_met:
                yield limit
            if hold.material not in vessel.holds:  # it may only wait here, as this vessel has just made it
                made = sum(
                    lot.size * modes[lot.name].outputs.get(hold.material, 0.0)
                    for lot in lots
                    if seconds(lot.end) == seconds(hold.start)
                )
                own = [other for other in holds if other.material == hold.material]
                kept = sum(other.amount for other in own if seconds(other.end) == seconds(hold.start))
                taken = sum(other.amount for other in own if seconds(other.start) == seconds(hold.start))
                if not (limit := _at_most(hold.material, "waits", taken, made + kept)).is_met:
                    yield limit


def _stocks(
    factory: Factory, schedule: Schedule, modes: dict[str, Mode]
) -> tuple[dict[str, Trace], dict[str, Trace]]:
    """Of each material: the stock in its store, and that with vessels too. Simultaneous moves are netted."""
    flows: dict[str, dict[int, float]] = defaultdict(lambda: defaultdict(float))
    parked: dict[str, dict[int, float]] = defaultdict(lambda: defaultdict(float))
    for lot in schedule.batches:
        mode, start, end = modes[lot.name], seconds(lot.start), seconds(lot.end)
        for name, share in mode.inputs.items():
            flows[name][start] += -share * lot.size
        for name, share in mode.outputs.items():
            due = start + seconds(mode.release[name]) if name in mode.release else end
            flows[name][due] += share * lot.size
    for hold in schedule.holds:
        parked[hold.material][seconds(hold.start)] += -hold.amount
        parked[hold.material][seconds(hold.end)] += hold.amount

    def trace(level: float, *moves: dict[int, float]) -> Trace:
        levels = [(0.0, level)]
        for time in sorted(set().union(*moves)):
            level += sum(each.get(time, 0.0) for each in moves)
            levels.append((time / HOUR_S, level))
        return tuple(levels)

    stocked = factory.stocked.items()
    return (
        {name: trace(material.initial, flows[name], parked[name]) for name, material in stocked},
        {name: trace(material.initial, flows[name]) for name, material in stocked},
    )


def _stock_limits(
    factory: Factory, stocks: dict[str, Trace], held: dict[str, Trace], moves: dict[str, float]
) -> Iterator[Limit]:
    for name, material in factory.stocked.items():
        levels = [level for _, level in stocks[name]]
        yield _at_least(name, "stock", min(levels), 0.0, moves[name])._replace(is_equality=True)
        if material.max_stock < inf:
            yield _at_most(name, "max_stock", max(levels), material.max_stock, moves[name])
        if material.demand:
            yield _at_least(name, "demand", levels[-1], material.demand)
        if material.holding_time < inf:
            longest = waited = 0.0
            for (time, level), (later, _) in pairwise([*held[name], (factory.horizon, 0.0)]):
                waited = waited + later - time if level > LIMIT_TOLERANCE * moves[name] else 0.0
                longest = max(longest, waited)
            room = material.holding_time + DURATION_ERROR_S / HOUR_S - longest
            yield Limit(
                name, "holding_time", None, "time", longest, material.holding_time, room / factory.horizon
            )


def _costs(
    factory: Factory,
    schedule: Schedule,
    modes: dict[str, Mode],
    stocks: dict[str, Trace],
    utilities: dict[str, float],
) -> dict[str, float]:
    """Per year, by item, but for the vessels and the water."""
    each: dict[str, float] = defaultdict(float)
    for lot in schedule.batches:
        mode = modes[lot.name]
        each[f"Batches: {lot.task}"] += mode.cost.at(lot.size)
        for sign, shares in (1, mode.inputs), (-1, mode.outputs):
            for name in (name for name in shares if factory.materials[name].is_bought):
                each[f"Bought: {name}"] += sign * shares[name] * lot.size * factory.materials[name].price
    prices = {"heating": factory.heat.heating_price, "cooling": factory.heat.cooling_price}
    each |= {name.capitalize(): prices[name] * amount for name, amount in utilities.items()}
    costs = {item: factory.horizons_per_year * cost for item, cost in each.items()}
    moves = _largest_moves(schedule, modes)
    for name, levels in stocks.items():
        peak = max(level for _, level in levels)
        stored = peak if peak > LIMIT_TOLERANCE * moves[name] else 0.0
        costs[f"Store: {name}"] = charge(factory.materials[name].storage_cost, stored)
    return {item: cost for item, cost in costs.items() if cost}
