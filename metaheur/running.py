"""Runs the search that suits a study."""

from collections.abc import Callable
from typing import Any

from pymoo.core.algorithm import Algorithm

from metaheur.output.result import Result
from metaheur.production.run import ProductionRun
from metaheur.records import Progress
from metaheur.search.driver import Earlier, Run
from metaheur.study import Study, StudyError

AnyRun = Run | ProductionRun


def run(
    study: Study,
    *,
    time_limit: float | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    start_from: Earlier | None = None,
    algorithm: Algorithm | None = None,
) -> Result:
    """Search the study's plant, and return the checked front. Writes no files.

    Args:
        time_limit: Seconds from this call, compilation included. It overrides the study's own.
        on_progress: Called after each round.
        start_from: Designs to begin with, or a result that has them, of this study or one like it.
        algorithm: A pymoo algorithm that has not been set up, in place of the study's. A copy is run.
    """
    if study.doubts:
        raise StudyError("\n".join(study.doubts))
    options: Any = {"start_from": start_from, "algorithm": algorithm}
    return (ProductionRun if study.factory else Run)(study, time_limit, on_progress, **options).result()
