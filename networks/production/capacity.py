"""The most of a material that a horizon could give, with no regard to the order of batches."""

from collections import defaultdict
from math import inf

from networks.linear import MixedIntegerProgram, Terms
from networks.production.factory import Factory, Mode


def earliest_starts(factory: Factory) -> dict[Mode, float]:
    """When all of a mode's inputs can first be there. It is `inf` if they never can."""
    ready = {name: 0.0 if own.is_bought or own.initial else inf for name, own in factory.materials.items()}
    starts = dict.fromkeys(factory.modes, inf)
    for _ in factory.modes:
        for mode in factory.modes:
            starts[mode] = max((ready[name] for name, share in mode.inputs.items() if share), default=0.0)
            for name in mode.outputs:
                lag = mode.release.get(name, mode.duration.at(mode.min_size))
                ready[name] = min(ready[name], starts[mode] + lag)
    return starts


def most_made(factory: Factory, material: str) -> float:
    """An upper bound on its stock at the end."""
    program, starts = MixedIntegerProgram(), earliest_starts(factory)
    busy: dict[str, Terms] = defaultdict(list)
    made: dict[str, Terms] = defaultdict(list)
    for mode, start in starts.items():
        room, shortest = factory.horizon - start, mode.duration.at(mode.min_size) + mode.wash
        count, amount = program.variable((room + 1e-9) // shortest if room > 0 else 0.0), program.variable()
        program.require([(amount, 1.0), (count, -mode.max_size)], high=0.0)
        busy[mode.vessel] += [(count, mode.duration.fixed + mode.wash), (amount, mode.duration.linear)]
        for sign, shares in (-1, mode.inputs), (1, mode.outputs):
            for name, share in shares.items():
                made[name].append((amount, sign * share))
    for vessel, terms in busy.items():
        first = min(start for mode, start in starts.items() if mode.vessel == vessel)
        program.require(terms, high=max(factory.horizon - first, 0.0))
    for name, own in factory.stocked.items():
        program.require(made[name], low=-own.initial)
    answer = program.solve([(variable, -share) for variable, share in made[material]])
    return factory.materials[material].initial - answer.bound
