"""What a Dask worker runs. The scheduler imports this too, so it imports nothing slow.

The arguments arrive packed, or the scheduler would build the plant.
"""

import pickle
from collections.abc import Mapping
from typing import Any

from metaheur.runs.versions import require


def search_point(expected: Mapping[str, str], swept: bytes, point: bytes) -> dict[str, Any]:
    """The result of a `SweepPoint` of a `Study`."""
    require(expected)

    from metaheur.output.document import to_document
    from metaheur.running import run
    from metaheur.runs.compilation_cache import use_compilation_cache

    use_compilation_cache()
    return to_document(run(pickle.loads(point).study(pickle.loads(swept))))


def finish_jobs(expected: Mapping[str, str], order: bytes, jobs: bytes) -> bytes:
    """The outcomes of a batch of a run's jobs."""
    require(expected)

    from threadpoolctl import threadpool_limits

    from metaheur.runs.helper import finisher_for

    finisher = finisher_for(order)
    threadpool_limits(1, "blas")  # as the run does, since more threads could change a sum's round-off
    return pickle.dumps(finisher.finish(pickle.loads(jobs)))
