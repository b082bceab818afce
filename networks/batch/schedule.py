"""From wished-for start times to a schedule, and from a schedule to the links that it opens.

Each function takes NumPy or JAX arrays of (batch, pop) whole seconds.
"""

from typing import Any, NamedTuple

import jax
import numpy as np

from networks.batch.timetable import NEVER, Timetable
from networks.batch.windows import windows
from networks.plant.recipe import Recipe


class Passage(NamedTuple):
    """Each is (outlet, inlet, pop)."""

    is_open: Any
    wait_s: Any  # that the water of an open link spends in a tank


def place(timetable: Timetable, wishes: Any, snaps: Any) -> Any:
    """Starts, as near to their wishes as the batches placed before them allow.

    Direct reuse needs two times to be equal, so a batch that `snaps` starts as another ends, if it can. A
    valid schedule is left as it is. Anything else that must come first, such as a batch's materials, would
    be one more term of `earliest`.
    """
    xp = wishes.__array_namespace__()
    low, high = map(xp.asarray, timetable.bounds)
    waits, durations = timetable.longest_waits, timetable.durations[:, None]
    follows = waits >= 0
    blocked_by = xp.asarray((follows | timetable.shares_vessel).T)
    patience = xp.asarray(np.where(follows, waits, NEVER).T)
    # Nothing may come between a batch and one that follows it at once in its vessel.
    urgency = xp.where(((waits == 0) & timetable.shares_vessel).any(1)[:, None], -1, wishes)
    rows = xp.arange(len(wishes))[:, None]

    def place_next(_: Any, state: tuple[Any, Any]) -> tuple[Any, Any]:
        starts, placed = state
        ready = ~placed & ~(follows[..., None] & ~placed).any(1)
        batch = xp.where(ready, urgency, NEVER).argmin(0)
        chosen, ends = rows == batch, starts + durations
        earliest = xp.maximum(low[batch], xp.where(placed & blocked_by[:, batch], ends, 0).max(0))
        latest = xp.minimum(high[batch], xp.where(placed, ends + patience[:, batch], NEVER).min(0))
        wish = xp.where(chosen, wishes, 0).max(0)
        is_anchor = placed & (ends >= earliest) & (ends <= latest) & (chosen & snaps).any(0)
        nearest = rows == xp.where(is_anchor, abs(ends - wish), NEVER).argmin(0)
        wish = xp.where(is_anchor.any(0), xp.where(nearest, ends, 0).max(0), wish)
        return xp.where(chosen, xp.maximum(xp.minimum(wish, latest), earliest), starts), placed | chosen

    state = wishes, xp.zeros(wishes.shape, dtype=bool)
    if xp is not np:
        return jax.lax.fori_loop(0, len(wishes), place_next, state)[0]
    for turn in range(len(wishes)):
        state = place_next(turn, state)
    return state[0]


def earliest_starts(recipe: Recipe) -> dict[str, float]:
    """s, by batch, with each as early as it can be."""
    timetable = Timetable(recipe.horizon_s, recipe.period_s, recipe.batches, tuple(windows(recipe).values()))
    starts = place(timetable, timetable.bounds[0][:, None], np.zeros((1, 1), dtype=bool))
    return {batch.name: float(start) for batch, start in zip(recipe.batches, starts[:, 0], strict=True)}


def overrun(timetable: Timetable, starts: Any) -> Any:
    """(pop,) share of the horizon by which a placed schedule is late, waits too long, or crowds a vessel."""
    waits, durations = timetable.longest_waits, timetable.durations[:, None]
    late = (starts - timetable.bounds[1][:, None]).clip(0).sum(0)
    lead = starts[:, None] - starts  # (batch, other batch, pop)
    waited = (lead - durations - np.where(waits >= 0, waits, NEVER)[..., None]).clip(0)
    crowded = (durations - lead % timetable.period_s).clip(0) * timetable.shares_vessel[..., None]
    return (late + (waited + crowded).sum((0, 1))) / timetable.horizon_s


def passage(timetable: Timetable, starts: Any) -> Passage:
    """Water passes directly only at one instant, and enters a tank at the first node that it comes to."""
    xp, period = starts.__array_namespace__(), timetable.period_s
    leaving, entering = timetable.times(starts)
    wait = (entering - leaving[:, None]) % period
    n_outlets, n_inlets = timetable.is_timed.shape
    is_open = wait == 0
    for tank in timetable.tanks:
        if not tank.inlets:
            continue
        nodes, ranks = np.array(tank.inlets), np.arange(len(tank.inlets))
        # Nodes at one instant come in their order, so water for an earlier one has to go right round.
        goes_back = np.zeros((n_outlets, len(nodes), 1), dtype=bool)
        goes_back[np.array(tank.outlets), :, 0] = ranks[:, None] >= ranks
        held = xp.where(goes_back & (wait[:, nodes] == 0), period, wait[:, nodes])
        fits = (held.argmin(1)[:, None] == ranks[:, None]) & (
            held <= min(timetable.horizon_s, tank.holding_s)
        )
        for batch in (b for b, batch in enumerate(timetable.batches) if batch.vessel == tank.vessel):
            since = ((leaving - starts[batch]) % period)[:, None]
            fits &= (-since % period >= held) & ((since == 0) | (since >= timetable.durations[batch]))
        is_node = np.isin(np.arange(n_inlets), nodes)
        column = (is_node.cumsum() - 1).clip(0)
        is_open = xp.where(is_node[:, None], fits[:, column], is_open)
        wait = xp.where(is_node[:, None], held[:, column], wait)
    # A membrane draws from one tank and fills the other all through its slot.
    running = np.zeros((n_outlets, n_inlets), np.int32)
    for run in timetable.membranes:
        running[:, run.inlets] = run.lengths_s
        running[np.array(run.outlets)] = np.array(run.lengths_s)[:, None]
    is_timed = timetable.is_timed[..., None]
    return Passage(is_open | ~is_timed, (wait + running[..., None]) * is_timed)
