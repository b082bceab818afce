"""What the optimal basis says about each exchange of pipes, without solving again.

A change of flow moves the basic variables, and may take some beyond their bounds. Bringing one back costs at
least the first pivot of the dual simplex method (Driebeek, 1966).
"""

from math import sqrt
from typing import NamedTuple

import numpy as np

from metaheur.search.finisher.solver.options import REPIPING
from metaheur.search.finisher.solver.simplex import BASIC, LinearProgram, State
from metaheur.search.finisher.solver.simplex.pivots import find_effects
from metaheur.search.kernels import Flags, Floats, Integers, integer, long_kernel, part

NO_PIPE = -1
DRY = 1e-7  # a smaller share of a pipe's typical flow is the solver's round-off
# Reduced costs, against an objective of size 1. A dearer variable is a slack, which would break a limit.
DEAREST = 5.0
CHEAPEST = 1e-4  # at a degenerate optimum some are zero, and would make every change look free
NO_PIVOT = 50.0  # the price of moving a basic variable that no pivot can move


class Pipes(NamedTuple):
    """The program's flow variables. Each field has one entry for each."""

    columns: Integers
    before: Floats  # the flow before the step, in steps of 1
    capacity: Floats  # about the most that it could carry, likewise
    high: Floats  # the column's upper bound while the pipe is open. Closing sets that to the lower bound
    stays_open: Flags
    # What it costs if it is built, in the program's objective: fixed + scale x flow ^ exponent.
    fixed: Floats
    scale: Floats
    exponent: Floats


class Exchanges(NamedTuple):
    estimate: Floats  # of the change in cost
    closing: Integers  # or `NO_PIPE`
    opening: Integers


class _Basics(NamedTuple):
    """Each field has an entry for each slot."""

    below: Floats  # the distance to its bounds
    above: Floats
    raising: Floats  # the least cost of moving it by 1
    lowering: Floats


def promising(program: LinearProgram, state: State, pipes: Pipes, is_open: Flags) -> Exchanges:
    """Those that are estimated to gain, at the optimum of the program with these pipes open."""
    basics = _Basics(*np.empty((len(_Basics._fields), len(state.basic))))
    n_open = int(np.count_nonzero(is_open))
    most = (n_open + 1) * (len(is_open) - n_open + 1)
    found = Exchanges(np.empty(most), np.empty(most, np.int64), np.empty(most, np.int64))
    built = np.flatnonzero(is_open & ~pipes.stays_open & (state.status[pipes.columns] == BASIC))
    count = _estimate(program, state, pipes, is_open, built, basics, found)
    return Exchanges._make(field[:count] for field in found)


@part
def flow_in(pipes: Pipes, pipe: int, state: State) -> float:
    flow = pipes.before[pipe] + state.values[pipes.columns[pipe]]
    return flow if flow > DRY else 0.0


@part
def charge(pipes: Pipes, pipe: int, flow: float) -> float:
    if flow <= 0.0:
        return 0.0
    return pipes.fixed[pipe] + (
        pipes.scale[pipe] * flow ** pipes.exponent[pipe] if pipes.scale[pipe] else 0.0
    )


@long_kernel
def _estimate(
    program: LinearProgram,
    state: State,
    pipes: Pipes,
    is_open: Flags,
    built: Integers,
    basics: _Basics,
    found: Exchanges,
) -> int:
    """Fills `found`, and returns its length. The `built` pipes are those that may close."""
    _find_prices_of_moving(program, state, basics)
    count = integer(0)
    for old in built:
        flow = flow_in(pipes, old, state)
        rerouting = basics.lowering[state.slot[pipes.columns[old]]] * flow
        count = _note(found, count, rerouting - charge(pipes, old, flow), old, integer(NO_PIPE))

    for new in range(len(is_open)):
        column, capacity = pipes.columns[new], pipes.capacity[new]
        if is_open[new] or state.status[column] == BASIC:
            continue
        find_effects(program, state, column)
        price, new_charge, best = state.reduced_cost[column], charge(pipes, new, capacity), 0.0
        for share in REPIPING.fillings:
            if price * share * capacity + new_charge < best:
                best = min(
                    best,
                    price * share * capacity + new_charge + _mending(basics, state.effects, share * capacity),
                )
        count = _note(found, count, best, integer(NO_PIPE), new)
        for old in built:
            flow, fall = flow_in(pipes, old, state), -state.effects[state.slot[pipes.columns[old]]]
            if flow < REPIPING.overfill * capacity * fall:  # the old pipe runs dry before the new one is full
                net = price * flow / fall + new_charge - charge(pipes, old, flow)
                if net < 0.0:
                    count = _note(found, count, net + _mending(basics, state.effects, flow / fall), old, new)
    return count


@part
def _note(found: Exchanges, count: int, estimate: float, closing: int, opening: int) -> int:
    found.estimate[count], found.closing[count], found.opening[count] = estimate, closing, opening
    return count + (estimate < -REPIPING.least_gain)


@part
def _find_prices_of_moving(program: LinearProgram, state: State, basics: _Basics) -> None:
    raising, lowering = basics.raising, basics.lowering  # at first their inverses: movement for each cost
    for index in range(len(raising)):
        variable = state.basic[index]
        basics.below[index] = state.values[variable] - program.low[variable]
        basics.above[index] = program.high[variable] - state.values[variable]
        raising[index] = lowering[index] = 1.0 / NO_PIVOT
    for variable in range(len(program.low)):
        price, direction = abs(state.reduced_cost[variable]), state.status[variable]
        if direction != BASIC and price < DEAREST and program.low[variable] < program.high[variable]:
            find_effects(program, state, variable)
            per_cost = direction / max(price, CHEAPEST)
            for index in range(len(raising)):
                raising[index] = max(raising[index], per_cost * state.effects[index])
                lowering[index] = max(lowering[index], -per_cost * state.effects[index])
    for index in range(len(raising)):
        raising[index], lowering[index] = 1.0 / raising[index], 1.0 / lowering[index]


@part
def _mending(basics: _Basics, effects: Floats, step: float) -> float:
    """About what it costs to bring the basic variables back within their bounds, after such a step.

    One pivot may mend them all, or each may need its own. This is halfway between the two.
    """
    total = squares = 0.0
    for index in range(len(effects)):
        change = step * effects[index]
        too_high, too_low = change - basics.above[index], -change - basics.below[index]
        cost = max(too_high * basics.lowering[index], too_low * basics.raising[index], 0.0)
        total += cost
        squares += cost * cost
    return (total + sqrt(squares)) / 2
