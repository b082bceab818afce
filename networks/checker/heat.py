"""Replays the matches of a production schedule, and the temperature of each heat store."""

from collections import Counter
from collections.abc import Iterator

from networks.checker.limits import at_most, fault
from networks.design import Limit
from networks.plant.recipe import HOUR_S
from networks.production.factory import Factory, Mode
from networks.production.schedule import Lot, Match, Schedule, Trace
from networks.production.water import seconds

_TEMPERATURE_SCALE = 100.0  # K, against which an approach is judged


def replay_heat(
    factory: Factory, schedule: Schedule, modes: dict[str, Mode]
) -> tuple[dict[str, float], dict[str, Trace], list[Limit]]:
    """The heating and cooling bought in a horizon, the stores' temperatures, and the limits."""
    lots, stores = {lot.name: lot for lot in schedule.batches}, factory.heat_stores
    left = {name: modes[name].duty.at(lot.size) for name, lot in lots.items()}
    partners = Counter(name for match in schedule.matches for name in match[:2] if name in lots)
    limits = [fault(name, "matches", "number", count) for name, count in partners.items() if count > 1]
    sound = []
    for match in schedule.matches:
        ends = [name for name in match[:2] if name in lots]
        if not (ends and match.amount >= 0 and all(name in lots or name in stores for name in match[:2])):
            limits.append(fault(f"{match.giver} -> {match.taker}", "matches", "number", match.amount))
            continue
        sound.append(match)
        for name in ends:
            limit = at_most(name, "heat", "number", match.amount, left[name] * (not modes[name].is_matched))
            limits.append(limit._replace(is_equality=True))
            left[name] -= match.amount
        if len(ends) == 2:
            limits += _direct_faults(factory, lots[match.giver], lots[match.taker], modes)

    temperatures = {}
    for name in stores:
        own = sorted(
            (m for m in sound if name in m[:2]),
            key=lambda m: lots[m.taker if m.giver == name else m.giver].end,
        )
        temperatures[name], found = _replay_store(factory, name, own, lots, modes)
        limits += found
    bought = {
        utility: sum(amount for name, amount in left.items() if modes[name].is_hot == is_hot)
        for utility, is_hot in (("heating", False), ("cooling", True))
    }
    return bought, temperatures, limits


def _direct_faults(factory: Factory, hot: Lot, cold: Lot, modes: dict[str, Mode]) -> Iterator[Limit]:
    giver, taker, name = modes[hot.name], modes[cold.name], f"{hot.name} -> {cold.name}"
    is_pair = giver.is_hot and not taker.is_hot and giver.has_matched_form == taker.has_matched_form
    if not (is_pair and factory.heat.direct):
        yield fault(name, "matches", "number", 1)
    if giver.temperature is not None and taker.temperature is not None:
        approach = giver.temperature - taker.temperature
        if approach < factory.heat.min_approach:
            yield fault(name, "min_approach", "number", approach)
    later_start, later_end = seconds(hot.start) - seconds(cold.start), seconds(hot.end) - seconds(cold.end)
    if later_start * later_end > 0:  # so neither lies within the other
        yield fault(name, "within", "time", min(abs(later_start), abs(later_end)) / HOUR_S)


def _replay_store(
    factory: Factory, name: str, matches: list[Match], lots: dict[str, Lot], modes: dict[str, Mode]
) -> tuple[Trace, list[Limit]]:
    capacity, temperature = factory.heat_stores[name]
    trace, limits, free_s = [(0.0, temperature)], [], 0
    for match in matches:
        is_charged = match.taker == name
        lot = lots[match.giver if is_charged else match.taker]
        mode, sign = modes[lot.name], 1 if is_charged else -1
        if seconds(lot.start) < free_s:
            limits.append(fault(name, "one_at_a_time", "time", lot.start))
        if mode.temperature is None or mode.is_hot != is_charged or mode.has_matched_form:
            limits.append(fault(f"{match.giver} -> {match.taker}", "matches", "number", 1))
            continue
        trace.append((lot.start, temperature))
        temperature, free_s = temperature + sign * match.amount / capacity, seconds(lot.end)
        trace.append((lot.end, temperature))
        approach, least = sign * (mode.temperature - temperature), factory.heat.min_approach
        limits.append(
            Limit(
                name, "min_approach", None, "number", approach, least, (approach - least) / _TEMPERATURE_SCALE
            )
        )
    return tuple(trace), limits
