"""The one rule for stopping: a search is quiet once it has tried each of its choices in vain."""

import numpy as np

from metaheur.search.archive import Archive
from metaheur.search.params import Params
from metaheur.search.space import Space

# Trials for each choice that any move can make.
LEAST, PER_NODE, PER_LINK, PER_VARIABLE = 24, 16, 0.5, 4
MOST_NODES, MOST_LOOPS = 20, 64  # that are counted, so that each adds at most some 2,000 trials
CONTAMINANTS = 2, 6  # the range that is counted
PLACES_SHARING = 8  # on a wide front, so many places gain from one trial


def patience(space: Space, archive: Archive, params: Params, climb: int) -> int:
    """Trials without a gain that make a stall: one for each choice, and no fewer than the last gain took."""
    layout = space.layout
    choices = LEAST + PER_NODE * min(layout.n_inner, MOST_NODES)
    choices += int(PER_LINK * len(layout.links)) + PER_VARIABLE * len(layout.free_variables)
    is_wide = archive.n_wanted > 1 and archive.breadth.sum() > params.narrow
    if is_wide:  # its places lend each other their gains, but each contaminant adds local optima
        choices *= int(np.clip(layout.n_contaminants, *CONTAMINANTS))
        return int(params.patience * max(choices, climb) / PLACES_SHARING)
    return int(params.patience * max(choices + _lucky_choices(space, params), climb))


def _lucky_choices(space: Space, params: Params) -> int:
    """Trials for what only a lucky move finds: the order of things, and loops through several units."""
    layout = space.layout
    if layout.timetable:
        ordered = layout.timetable.movable.size
    else:
        ordered = layout.n_tanks if layout.splitting else layout.n_inner
    further_kinds = len(set(space.kinds.tolist())) - 1
    loops = further_kinds**2 * len(layout.free_variables) if layout.splitting else 0
    return params.order_patience * min(ordered, MOST_NODES) + params.loop_patience * min(loops, MOST_LOOPS)
