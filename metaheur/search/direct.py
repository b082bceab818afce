"""The search of a plant as a step of other work: with no clock, checkpoint or report."""

from collections.abc import Callable, Sequence
from math import inf

from metaheur.machine import usable_cores
from metaheur.search.loop import Search
from metaheur.search.space import Space
from metaheur.search.stopping import wait_for
from metaheur.search.workers import Workers
from metaheur.study.schema import SearchTable
from networks.design import Audit, Design
from networks.plant import Plant


def search_plant(
    plant: Plant,
    settings: SearchTable,
    starts: Sequence[Design],
    trials: int | None,
    must_stop: Callable[[], bool],
) -> list[Audit]:
    """The checked front, from these designs and so many trials, or with `None` until it stalls."""
    space = Space(plant, settings)
    search = Search(space, space.params)
    search.take_up([space.network_of(design) for design in starts if design.flows])
    workers = Workers(space.finisher(space.params), settings.workers or usable_cores())

    def trials_left() -> float:
        if trials is None:
            return 0 if search.has_stalled else inf
        return trials - search.tally.explored

    try:
        while not must_stop() and search.step(
            workers.submit, trials_left, lambda batch: wait_for(batch, must_stop)
        ):
            pass
    finally:
        workers.close()
    return [entry.outcome.audit for entry in search.archive.reported(settings.designs) if entry.outcome.audit]
