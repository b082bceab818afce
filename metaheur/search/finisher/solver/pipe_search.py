"""Local search for a linear program whose pipes have fixed charges.

An exchange closes a pipe, opens one, or both. The optimal basis estimates what every exchange would gain, and
only the promising ones are solved (Walker, 1976). Each takes a few pivots, as only two bounds change.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from metaheur.search.finisher.solver import highs
from metaheur.search.finisher.solver.highs import LinearProgram, Optimum
from metaheur.search.finisher.solver.options import REPIPING
from metaheur.search.finisher.solver.tableau import Tableau
from networks.plant import Vector
from networks.superstructure.layout import Index, Mask

DRY = 1e-7  # a smaller share of a pipe's typical flow is the solver's round-off
NO_PIPE = -1


class Charges(NamedTuple):
    """What each pipe costs if it is built, in the program's objective: fixed + scale x flow ^ exponent."""

    fixed: Vector
    scale: Vector
    exponent: Vector

    def __call__(self, flows: Vector) -> Vector:
        return (flows > 0) * (self.fixed + self.scale * flows**self.exponent)

    def of(self, links: Index) -> "Charges":
        return Charges._make(term[links] for term in self)


class Pipes(NamedTuple):
    """The program's flow variables. Each field has one entry for each."""

    columns: Index
    flows: Vector  # m3/h, before the step
    scale: Vector  # m3/h in a step of 1
    room: Vector  # m3/h, about the most that it could carry
    charges: Charges


class Exchanges(NamedTuple):
    estimate: Vector  # of the change in cost
    closing: Index  # or `NO_PIPE`
    opening: Index


class PipeSearch:
    def __init__(self, program: LinearProgram, pipes: Pipes, rng: Generator) -> None:
        self.program, self.pipes, self.rng = program, pipes, rng
        self.low, self.high = program.low[pipes.columns], program.high[pipes.columns]
        self.charge_if_full = pipes.charges(pipes.room)
        is_held = pipes.flows + pipes.scale * self.low > DRY * pipes.scale
        self.stays_open = is_held | (self.charge_if_full == 0)
        self.is_open_in_solver = (pipes.flows > 0) | self.stays_open
        self.tried: set[tuple[int, int]] = set()

    def run(self) -> Optimum | None:
        best = highs.solve(self._with_open(self.is_open_in_solver))
        for _ in range(REPIPING.passes):
            if best is None or (improved := self._improve(best)) is best:
                break
            best = improved
        return best

    def _improve(self, best: Optimum) -> Optimum:
        """One pass over the exchanges that this basis promises, the likeliest first."""
        flows = self._flows(best)
        is_open = (flows > 0) | self.stays_open
        charge = np.where(flows > 0, self.pipes.charges(flows), self.charge_if_full)
        least, misses = self._cost(best), 0
        changed: set[int] = set()  # pipes whose estimates no longer hold
        for closing, opening in self._promising(self._exchanges(best, is_open, charge)):
            pair = {closing, opening} - {NO_PIPE}
            if (closing, opening) in self.tried or pair & changed:
                continue
            self.tried.add((closing, opening))
            wanted = is_open.copy()
            wanted[list(pair)] ^= True
            saving = charge[is_open & ~wanted].sum() - charge[wanted & ~is_open].sum()
            trial = self._solve(wanted, cutoff=self.program.cost @ best.values + saving)
            if trial and (cost := self._cost(trial)) < least - DRY:
                best, least, misses = trial, cost, 0
                is_open = wanted & ((self._flows(best) > 0) | self.stays_open)
                changed |= pair
            elif (misses := misses + 1) > REPIPING.misses:
                break
        return best

    def _promising(self, exchanges: Exchanges) -> list[tuple[int, int]]:
        """The order is partly random, so that two jobs on one network end with different pipes."""
        [gaining] = np.nonzero(exchanges.estimate < -REPIPING.least_gain)
        blurred = exchanges.estimate[gaining] * self.rng.uniform(REPIPING.blur, 1.0, len(gaining))
        order = gaining[np.argsort(blurred)]
        return list(zip(exchanges.closing[order].tolist(), exchanges.opening[order].tolist(), strict=True))

    def _exchanges(self, best: Optimum, is_open: Mask, charge: Vector) -> Exchanges:
        pipes, flows = self.pipes, self._flows(best)
        tableau = Tableau(self._with_open(is_open), best)
        row = tableau.row_of[pipes.columns]
        [built] = np.nonzero((flows > 0) & ~self.stays_open & (charge > 0) & (row >= 0))
        [closed] = np.nonzero(~is_open & (row < 0))
        carried, most = (flows / pipes.scale)[built], (pipes.room / pipes.scale)[closed]
        effects, price = tableau.effects(pipes.columns[closed]), tableau.reduced_cost[pipes.columns[closed]]

        rerouting = tableau.lowering[row[built]] * carried
        closings = Exchanges(rerouting - charge[built], built, np.full(len(built), NO_PIPE))

        [pays] = np.nonzero(price * most + charge[closed] < 0)
        steps = [share * most[pays] for share in REPIPING.fillings]
        gains = [price[pays] * step + tableau.penalty(effects[pays] * step[:, None]) for step in steps]
        openings = Exchanges(
            np.min(gains, 0) + charge[closed[pays]], np.full(len(pays), NO_PIPE), closed[pays]
        )

        # (closed, built): the flow in a new pipe at which an old one runs dry.
        step = carried / -effects[:, row[built]]
        net = price[:, None] * step + charge[closed, None] - charge[built]
        new, old = np.nonzero((step > 0) & (step <= REPIPING.overfill * most[:, None]) & (net < 0))
        estimate = net[new, old] + tableau.penalty(effects[new] * step[new, old, None])
        swaps = Exchanges(estimate, built[old], closed[new])
        return Exchanges._make(map(np.concatenate, zip(closings, openings, swaps, strict=True)))

    def _with_open(self, is_open: Mask) -> LinearProgram:
        high = self.program.high.copy()
        high[self.pipes.columns] = np.where(is_open, self.high, self.low)
        return self.program._replace(high=high)

    def _solve(self, is_open: Mask, cutoff: float) -> Optimum | None:
        differs = is_open != self.is_open_in_solver
        self.is_open_in_solver = is_open
        high = np.where(is_open, self.high, self.low)
        return highs.solve_again(self.pipes.columns[differs], self.low[differs], high[differs], cutoff)

    def _flows(self, optimum: Optimum) -> Vector:
        flows = self.pipes.flows + self.pipes.scale * optimum.values[self.pipes.columns]
        return np.where(flows > DRY * self.pipes.scale, flows, 0.0)

    def _cost(self, optimum: Optimum) -> float:
        return float(self.program.cost @ optimum.values + self.pipes.charges(self._flows(optimum)).sum())
