"""How often each kind of variation is tried.

Rough values, from runs on generated sites (`benchmarks/niches.py`), where the seed matters more than
doubling or halving any one of them.
"""

from typing import NamedTuple


class Odds(NamedTuple):
    # Probabilities.
    cross: float = 0.15  # a child comes from crossover, and is not mutated
    reroute: float = 0.65  # a mutation reroutes water; if not, it tunes one gene
    also_tune: float = 0.15  # one that reroutes also tunes a gene
    refit: float = 0.7  # operations whose supply has changed get the throughput that then suits them
    open_unit: float = 0.2  # the water that is cut goes to one unit
    new_settings: float = 0.5  # that unit, if it is new, gets random settings
    chain_units: float = 0.25  # its product goes on to another unit, which it pretreats for
    empty_node: float = 0.12  # a node loses all its used water
    relieve: float = 0.1  # all cuts are at one inlet
    relieve_breach: float = 0.7  # the same, where that inlet breaks a limit
    more_cuts: tuple[float, ...] = (0.35, 0.15)  # a second pipe is cut, and a third
    cut_whole: float = 0.65  # a cut closes its pipe

    # Weights in drawing what to cut, against 1 for any other.
    empty_unit: float = 2.0  # a unit, as the node to empty or relieve
    cut_drained: float = 3.0  # water that is discharged, in drawing the outlet
    cut_drain: float = 2.0  # a pipe to discharge, in drawing among the outlet's pipes

    # Weights in drawing where water goes, against 1 for a user that can take all of it.
    to_unit: float = 0.5  # a built unit, at the most; each child has its own liking for treatment
    to_drain: float = 0.02
    anywhere: float = 1e-3  # any inlet at all, as the estimates may be wrong

    # Factors on those weights.
    to_new_unit: float = 0.05
    unsuited: float = 0.1  # the water would break the limits of the unit or the drain
    same_pipe: float = 3.0  # the pipe is there already
    vacated: float = 3.0  # another outlet's pipe to that inlet was cut
    back: float = 0.05  # the water would return to the pipe that it was cut from


ODDS = Odds()
