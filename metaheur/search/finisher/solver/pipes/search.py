"""Local search for a linear program whose pipes have fixed charges."""

import numpy as np
from numpy.random import Generator

from metaheur.search.finisher.solver import simplex
from metaheur.search.finisher.solver.options import REPIPING
from metaheur.search.finisher.solver.pipes.estimates import (
    DRY,
    NO_PIPE,
    Exchanges,
    Pipes,
    charge,
    flow_in,
    promising,
)
from metaheur.search.finisher.solver.simplex import (
    AT_LOWER,
    AT_UPPER,
    BASIC,
    Elimination,
    LinearProgram,
    State,
)
from metaheur.search.finisher.solver.simplex.dual import meet_bounds
from metaheur.search.finisher.solver.simplex.pivots import cost_of, follow
from metaheur.search.kernels import Flags, Integers, long_kernel, part


def search_pipes(
    program: LinearProgram, state: State, left: Elimination, pipes: Pipes, rng: Generator
) -> bool:
    """Leaves the state at the optimum with the best pipes found. Says whether it could solve the program."""
    is_open, tried = (pipes.before > 0) | pipes.stays_open, np.zeros(0, np.int64)

    def solve() -> bool:
        program.high[pipes.columns] = np.where(is_open, pipes.high, program.low[pipes.columns])
        return simplex.solve_alone(program, state, left)

    for _ in range(REPIPING.passes):
        if not solve():
            return False
        is_open &= (pipes.before + state.values[pipes.columns] > DRY) | pipes.stays_open
        program.high[pipes.columns[~is_open]] = program.low[pipes.columns[~is_open]]
        found = promising(program, state, pipes, is_open)
        # The order is partly random, so that two jobs on one network end with different pipes.
        order = np.argsort(found.estimate * rng.uniform(REPIPING.blur, 1.0, len(found.estimate)))
        keys = found.closing * (len(is_open) + 1) + found.opening
        order = order[~np.isin(keys[order], tried, kind="sort")]
        queue, was_tried = Exchanges._make(field[order] for field in found), np.zeros(len(order), bool)
        is_stale = np.zeros(len(is_open) + 1, bool)
        gains = _try_exchanges(
            program,
            state,
            left,
            pipes,
            queue.closing,
            queue.opening,
            REPIPING.misses,
            is_open,
            is_stale,
            was_tried,
        )
        tried = np.concatenate([tried, keys[order[was_tried]]])
        if not gains:
            break
    return solve()


@long_kernel
def _try_exchanges(
    program: LinearProgram,
    state: State,
    left: Elimination,
    pipes: Pipes,
    closings: Integers,
    openings: Integers,
    most_misses: int,
    is_open: Flags,
    is_stale: Flags,
    was_tried: Flags,
) -> int:
    """Try them in turn, and keep in `is_open` each that gains. Returns how many did.

    `is_stale` marks the pipes whose estimates no longer hold. It has one more entry, for `NO_PIPE`.
    """
    charges = _charges(pipes, state)
    least, gains, misses = cost_of(program, state) + charges, 0, 0
    for number in range(len(closings)):
        closing, opening = closings[number], openings[number]
        if misses > most_misses:
            break
        if is_stale[closing] or is_stale[opening]:
            continue
        was_tried[number] = True
        for pipe in range(len(is_open)):
            _set_open(program, state, pipes, pipe, (is_open[pipe] or pipe == opening) and pipe != closing)
        saving = 0.0 if closing == NO_PIPE else charge(pipes, closing, pipes.capacity[closing])
        saving -= 0.0 if opening == NO_PIPE else pipes.fixed[opening]
        misses += 1
        follow(program, state)
        if not meet_bounds(program, state, left, least - charges + saving):
            continue
        new_charges = _charges(pipes, state)
        if cost_of(program, state) + new_charges < least - DRY:
            charges, gains, misses = new_charges, gains + 1, 0
            least = cost_of(program, state) + charges
            for pipe in range(len(is_open)):
                is_open[pipe] = pipes.stays_open[pipe] or flow_in(pipes, pipe, state) > 0.0
            is_stale[closing], is_stale[opening], is_stale[NO_PIPE] = True, True, False
    return gains


@part
def _set_open(program: LinearProgram, state: State, pipes: Pipes, pipe: int, is_open: bool) -> None:
    """Change a pipe's bound, and keep the basis dual feasible."""
    column = pipes.columns[pipe]
    high = pipes.high[pipe] if is_open else program.low[column]
    if program.high[column] != high:
        program.high[column] = high
        if state.status[column] != BASIC:
            is_wanted = state.reduced_cost[column] < 0
            state.status[column] = AT_UPPER if is_wanted else AT_LOWER
            state.values[column] = high if is_wanted else program.low[column]


@part
def _charges(pipes: Pipes, state: State) -> float:
    total = 0.0
    for pipe in range(len(pipes.columns)):
        total += charge(pipes, pipe, flow_in(pipes, pipe, state))
    return total
