"""Changes of structure, which no descent would make because things first get worse.

Perturbing a local optimum and descending again is iterated local search (Lourenço, Martin and Stützle, 2003).
To add a move, write a function of a `Perturbation` and give it a weight in the repertoire of its plants.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from metaheur.search.finisher.discrete.batch_moves import empty_tank, ready_dry_tanks, shift_batch, store
from metaheur.search.finisher.discrete.network_moves import (
    close_pipe,
    close_unit,
    keep_units,
    move_unit,
    open_pipe,
    open_unit,
    ready_dry_units,
    replace_unit,
    reset_unit,
    swap_nodes,
    treat_reject,
    treat_strongest,
)
from metaheur.search.finisher.discrete.period_moves import (
    close_tank,
    copy_period,
    deepen_tank,
    fill_tank,
    fit_to_periods,
    ready_unbuilt_units,
    rest_unit,
)
from metaheur.search.finisher.discrete.perturbation import Move, Perturbation, pick
from metaheur.search.finisher.discrete.train_moves import exchange_passes
from networks.superstructure.layout import Layout

LAST_MOVE = 0.6  # the chance that a move is the last of its perturbation
DRAWS = 8  # for each move that is wanted, as a move may find nothing to change


class Repertoire(NamedTuple):
    """How the search may change one kind of plant."""

    moves: Mapping[Move, float]  # with their least shares of the work, which are assumed
    # Before a descent on smoothed costs: lets its first linear program use what is dry.
    ready_dry_nodes: Callable[[Perturbation, Generator], None] | None
    # Whether units can be added, barred and blended freely. A train has an order, and a batch its moment.
    has_free_units: bool = False
    needs_new_qualities: bool = False  # before `ready_dry_nodes`, as a tank passes on what a move put in it

    def weights(self, layout: Layout) -> dict[str, float]:
        """By name, of the moves that can find anything to change in this plant."""
        idle: list[Move] = []
        if not layout.n_units:
            idle += UNIT_MOVES
        if not layout.n_tanks:
            idle += TANK_MOVES
        return {move.__name__: weight for move, weight in self.moves.items() if move not in idle}


UNIT_MOVES = (
    close_unit,
    open_unit,
    move_unit,
    treat_reject,
    treat_strongest,
    replace_unit,
    reset_unit,
    empty_tank,
    rest_unit,
)
TANK_MOVES = fill_tank, deepen_tank, close_tank
NETWORK = Repertoire(
    {
        close_pipe: 2,
        open_pipe: 2,
        close_unit: 1,
        open_unit: 4,
        move_unit: 3,
        treat_reject: 3,
        treat_strongest: 2,
        replace_unit: 2,
        swap_nodes: 1,
        reset_unit: 1,
    },
    ready_dry_units,
    has_free_units=True,
)
TRAIN = Repertoire({exchange_passes: 8, reset_unit: 1, open_pipe: 1}, None)
PERIODS = Repertoire(
    {
        **NETWORK.moves,
        close_pipe: 4,
        open_pipe: 4,
        copy_period: 3,
        rest_unit: 1,
        fill_tank: 12,
        deepen_tank: 2,
        close_tank: 1,
    },
    ready_unbuilt_units,
    has_free_units=True,
)
BATCH = Repertoire(
    {shift_batch: 6, store: 2, close_pipe: 2, open_pipe: 2, empty_tank: 1, reset_unit: 1},
    ready_dry_tanks,
    needs_new_qualities=True,
)


def repertoire(layout: Layout) -> Repertoire:
    if layout.timetable:
        return BATCH
    if not layout.splitting:
        return TRAIN
    return PERIODS if layout.n_periods else NETWORK


def stay(network: Perturbation, rng: Generator) -> bool:
    """Change nothing."""
    return True


def perturb(network: Perturbation, rng: Generator) -> bool:
    """One move at random, and now and then a few."""
    return _draw(rng.geometric(LAST_MOVE), network, rng)


def make(name: str, further: bool, network: Perturbation, rng: Generator) -> None:
    """The move of this name. If it finds nothing to change, a unit is opened, or else any move is made."""
    has_changed = MOVES[name](network, rng)
    if not (has_changed or further):
        has_changed = open_unit(network, rng)
    _draw((rng.geometric(LAST_MOVE) - has_changed) if further else 0, network, rng)


def _draw(wanted: int, network: Perturbation, rng: Generator) -> bool:
    weights = repertoire(network.layout).moves
    if not network.layout.n_tanks:
        weights = {move: weight for move, weight in weights.items() if move not in TANK_MOVES}
    moves, made = list(weights), 0
    for _ in range(DRAWS * wanted):
        made += moves[pick(rng, np.array(list(weights.values())))[0]](network, rng)
        if made == wanted:
            break
    return made > 0


MOVES: dict[str, Move] = {
    move.__name__: move
    for move in (stay, perturb, keep_units, fit_to_periods, *PERIODS.moves, *TRAIN.moves, *BATCH.moves)
}
