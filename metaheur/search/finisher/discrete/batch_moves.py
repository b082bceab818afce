"""The moves that only a batch plant has: of its schedule, and of what it stores."""

import numpy as np
from numpy.random import Generator

from metaheur.search.finisher.discrete import timing
from metaheur.search.finisher.discrete.perturbation import JUST_ABOVE, Perturbation, pick
from networks.batch.timetable import NEVER, Seconds, Timetable

TO_AN_END = 0.3  # the chance that a batch goes to an end of its window, and is not tied to another
WHOLE_STEP = 0.5  # the chance that all the batches of its step go with it
WALKS = 8  # tries at a way through the tanks
STORED = (0.2, 1.0)  # range of the share of the most that could be stored
HOLD, HELD = 0.7, 0.3  # the chance that stored water is held to its new use, and the share that is
REFILL = 0.2  # the chance that a dry tank is made ready for other water than it held before
ANY_WATER = 1e-3  # weight of water that is reused already, against the largest flow


def shift_batch(network: Perturbation, rng: Generator) -> bool:
    """Start a batch as another ends, end it as another starts, or send it to an end of its window."""
    layout, timetable = network.layout, network.layout.timetable
    if not (timetable and len(timetable.movable)):
        return False
    batch = rng.choice(timetable.movable)
    wishes = _new_starts(timetable, timing.starts(layout, network.settings)[:, 0], batch, rng)
    settings = network.settings.copy()
    settings[layout.starts] = _with_earlier_batches(timetable, wishes, batch)
    settings = timing.placed(layout, settings)
    is_later = timing.overrun(layout, settings) > timing.overrun(layout, network.settings)
    if is_later or (settings == network.settings).all():
        return False
    network.settings = settings
    network.flows *= network.allowed
    return True


def _new_starts(timetable: Timetable, starts: Seconds, batch: int, rng: Generator) -> Seconds:
    (earliest, latest), durations, wishes = timetable.bounds, timetable.durations, starts.copy()
    if rng.random() < TO_AN_END:
        steps = np.array([other.step for other in timetable.batches])
        moved = steps == steps[batch] if rng.random() < WHOLE_STEP else batch
        wishes[moved] = (earliest, latest)[rng.integers(2)][moved]
        return wishes
    ties = np.r_[starts + durations, starts - durations[batch], earliest[batch], latest[batch]]
    ties = np.unique(ties[(ties >= earliest[batch]) & (ties <= latest[batch]) & (ties != starts[batch])])
    if len(ties):
        wishes[batch] = rng.choice(ties)
    return wishes


def _with_earlier_batches(timetable: Timetable, wishes: Seconds, batch: int) -> Seconds:
    """Placing a schedule pushes later batches on. Those that must come before are drawn along here."""
    waits, durations = timetable.longest_waits, timetable.durations
    for _ in durations:
        latest = np.where(waits >= 0, wishes[:, None] - durations, NEVER).min(0)
        earliest = np.where(waits >= 0, wishes[:, None] - durations - waits, 0).max(0)
        drawn = np.minimum(np.maximum(wishes, earliest), latest)
        drawn[batch] = wishes[batch]
        if (drawn == wishes).all():
            break
        wishes = drawn
    return wishes


def store(network: Perturbation, rng: Generator) -> bool:
    """Send some of a batch's water through the tanks, and any membrane between them, to a later batch."""
    layout, flows, allowed = network.layout, network.flows, network.allowed
    units, first_discharge = layout.unit_inlets, layout.discharge_inlets.start
    givers = slice(layout.unit_outlets.start)
    onward = allowed & (np.arange(layout.n_inlets) < first_discharge)
    entries = network.worth[givers, None] * allowed[givers, units]
    for _ in range(WALKS if entries.any() else 0):
        giver, unit = pick(rng, entries)
        inlet = units.start + unit
        path = [(giver, inlet)]
        while units.start <= inlet < units.stop and len(path) <= layout.n_units:
            outlet = layout.n_supplies + inlet
            inlet, *_ = pick(rng, onward[outlet]) or (first_discharge,)
            path.append((outlet, inlet))
        if inlet >= first_discharge or units.start <= inlet < units.stop:
            continue
        flow = min(flows[giver].sum(), flows[:, inlet].sum()) * rng.uniform(*STORED)
        for link in path:
            flows[link] += flow
        if rng.random() < HOLD:
            network.min_flow[path[-1]] = HELD * flow
        return True
    return False


def empty_tank(network: Perturbation, rng: Generator) -> bool:
    """Do without one tank, or one membrane."""
    timetable = network.layout.timetable
    assert timetable
    groups = [tank.inlets for tank in timetable.tanks] + [run.inlets for run in timetable.membranes]
    chosen = pick(rng, np.array([network.flows[:, inlets].any() for inlets in groups]))
    if chosen:
        network.shut[:, groups[chosen[0]]] = True
    return bool(chosen)


def ready_dry_tanks(network: Perturbation, rng: Generator) -> None:
    """Give dry tanks and membranes concentrations at which water could pass all along them."""
    layout, quality, allowed = network.layout, network.quality, network.allowed
    timetable = layout.timetable
    assert timetable
    is_wet = network.flows.sum(0) > 0
    worth = ANY_WATER * network.flows.max() + network.flows[:, layout.discharge_inlets].sum(1)
    entering = timetable.times(timing.starts(layout, network.settings))[1][:, 0]
    for tank in timetable.tanks:
        nodes = sorted(tank.inlets, key=entering.__getitem__)
        fillers = worth * ~np.isin(np.arange(layout.n_outlets), tank.outlets)
        held = next((quality[node] for node in nodes if is_wet[node]), None)
        for node in nodes:
            if is_wet[node]:
                held = quality[node]
                continue
            if (held is None or rng.random() < REFILL) and (filler := pick(rng, fillers * allowed[:, node])):
                held = JUST_ABOVE * network.concentration[filler]
            if held is not None:
                quality[node] = held
    for run in timetable.membranes:
        for slot, feeder in zip(run.inlets, timetable.tanks[run.feeder].inlets, strict=False):
            if not is_wet[slot]:
                quality[slot] = quality[feeder]
