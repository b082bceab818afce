"""A plant with periods starts from the designs of its mean, whose jobs are many times as quick."""

from collections.abc import Callable
from concurrent.futures import Future
from math import inf

from metaheur.search.finisher import Job
from metaheur.search.loop import Search, Submit
from metaheur.search.operators.baselines import ALTERNATIVES, finishing
from metaheur.search.stopping import wait_for
from metaheur.search.workers import Outcomes

DONE = ("outline",)  # among a search's attempts


def add_outlines(
    search: Search, submit: Submit, must_stop: Callable[[], bool], seconds_left: Callable[[], float]
) -> None:
    """Searches the mean plant, and gives `search` a job that fits each of its designs to the periods."""
    space, budget = search.space.mean, search.settings.generations
    if space is None or DONE in search.attempts:
        return
    mean = Search(space, space.params)

    def on_mean(jobs: list[Job]) -> Future[Outcomes]:
        return submit([job._replace(is_on_mean=True) for job in jobs])

    def trials_left() -> float:
        if budget:
            return mean.params.jobs_in(budget) - mean.tally.explored
        return 0 if mean.has_stalled else inf

    kept_s = 0.0  # for the periods. The first batch waits for the compiler, so it counts from there
    while not must_stop() and mean.step(on_mean, trials_left, lambda batch: wait_for(batch, must_stop)):
        kept_s = kept_s or (1 - search.params.outline_share) * seconds_left()
        if seconds_left() < kept_s and not budget:
            break
    for batch in mean.under_way:
        batch.outcomes.cancel()
    others = mean.archive.best_first(list(mean.archive.alternatives.values()))[:ALTERNATIVES]
    entries = {id(entry): entry for entry in (*mean.archive.thinned(space.settings.designs), *others)}
    plan, jobs = search.planning(stream=2), []
    for entry in entries.values() or mean.archive.optima[:ALTERNATIVES]:
        values = dict(zip(space.objectives, entry.outcome.objectives, strict=True))
        start = search.space.network_of(space.design_of(entry.outcome.network))
        jobs.append(finishing(plan, "outline", start, values, move="fit_to_periods"))
    search.queue(jobs)
    search.attempts.add(DONE)
