"""Limits that no water in a plant can meet, whatever its network."""

from collections.abc import Iterable

import numpy as np

from networks.bounds.ranges import fixed_removal
from networks.design import LIMIT_TOLERANCE, Limit
from networks.plant import Freshwater, Operation, Plant, Sink, Source


def unreachable_limits(plant: Plant) -> list[Limit]:
    """Each inlet limit that is below the cleanest supply, for a contaminant that no unit could remove."""
    supplies: tuple[Freshwater | Source, ...] = (*plant.freshwater, *plant.sources)
    if not supplies:
        return []
    cleanest = np.min([supply.concentration for supply in supplies], axis=0)  # g/m3
    for node in plant.treatment:
        model = fixed_removal(node)
        cleanest = np.where(model.passage < 1, 0.0, cleanest) if model else 0 * cleanest
    users: list[Sink | Operation] = [sink for sink in plant.sinks if sink.flow > 0]
    users += [node for node in plant.operations if node.load.any() or node.min_flow > 0 or node.loss > 0]
    return [
        Limit(user.name, "max_inlet", name, "concentration", least, limit, limit / least - 1)
        for user in users
        for name, limit, least in zip(
            plant.contaminants, user.max_inlet.tolist(), cleanest.tolist(), strict=True
        )
        if least > limit * (1 + LIMIT_TOLERANCE)
    ]


def with_true_causes(violations: Iterable[Limit], plant: Plant) -> tuple[Limit, ...]:
    """The nearest network may leave a user dry rather than break its limit, but the limit is the cause."""
    unreachable = unreachable_limits(plant)
    users = {limit.node for limit in unreachable}
    kept = [limit for limit in violations if limit.node not in users or limit.measure == "concentration"]
    named = {limit[:3] for limit in kept}
    return (*(limit for limit in unreachable if limit[:3] not in named), *kept)
