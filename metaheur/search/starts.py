"""Starts a search from designs that were found before, for this study or one like it."""

from collections.abc import Sequence

import numpy as np

from metaheur.result import Result
from metaheur.search.finisher import Job, Network
from metaheur.search.rounds import Search, Threads
from metaheur.search.tasks import Origin, Task, draw_seed
from metaheur.study import StudyError
from networks.design import Audit, Design

Earlier = Result | Sequence[Audit | Design]


def as_networks(earlier: Earlier, search: Search) -> list[Network]:
    """Nodes are matched by name. The batches of a result keep their amounts, whatever the horizon."""
    stretch = 1.0
    if isinstance(earlier, Result):
        stretch = (earlier.study.units.horizon_h or 1.0) / (search.problem.study.units.horizon_h or 1.0)
        earlier = earlier.designs
    networks = [search.network_of(each.design if isinstance(each, Audit) else each) for each in earlier]
    networks = [
        network._replace(flows=stretch * network.flows) for network in networks if network.flows.any()
    ]
    if not networks:
        cause = "none of its pipes is allowed in this study" if earlier else "it has no design"
        raise StudyError(f"cannot start from the earlier run: {cause}")
    return networks


def take_up(search: Search, networks: list[Network], threads: Threads) -> None:
    """Those that pass the checker join the archive as they are. Then the finisher improves or mends each."""
    rng, tally, planner = np.random.default_rng(search.settings.seed), search.tally, search.planner
    lineages: dict[bytes, int] = {}  # by the pipes that are built
    rated = []
    for network in networks:
        audit = search.finisher.audit(network)
        tally.jobs += 1
        lineage = lineages.setdefault((network.flows > 0).tobytes(), tally.jobs)
        if audit.is_feasible:
            search.admit_checked(network, audit, lineage)
        rated.append(
            (network, np.array([audit.objectives.get(name, 0.0) for name in search.objectives]), lineage)
        )

    def next_task() -> Task | None:
        if not rated:
            return None
        network, objectives, lineage = rated.pop(0)
        goals = planner.goals
        goal, _ = goals.at(objectives)
        return Task(Origin.EARLIER, Job(network, goal, draw_seed(rng), tolerance=planner.tolerance), lineage)

    search.finish(next_task, threads)
    tally.rounds = 0  # the opening round is still to come
