"""What a helper does with the order that a search sends it."""

import pickle
from functools import lru_cache

from metaheur.runs.compilation_cache import use_compilation_cache
from metaheur.search.finisher import Finisher


@lru_cache(maxsize=4)
def finisher_for(order: bytes) -> Finisher:
    """The pickled finisher, ready for jobs."""
    use_compilation_cache()
    finisher: Finisher = pickle.loads(order)
    finisher.compile()
    return finisher
