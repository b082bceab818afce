"""Jobs that advance in step, so that one call answers the same request of them all.

A job is a generator of requests. In each turn a cohort takes the linearisations that its jobs asked for,
solves their linear programs, and reports what they ask for next. It needs NumPy and HiGHS but no device, so
it can live in a worker process.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from metaheur.search.finisher.jobs import Job, Outcome
from metaheur.search.finisher.model import Linearise, LocalProblem, packed
from metaheur.search.finisher.solver import Repipe, Repiper, Solve, StepSolver, Work
from metaheur.search.finisher.stages import JobRun
from networks.plant import Vector


class Turn(NamedTuple):
    new_jobs: dict[int, Job]  # by a number of the caller's
    linearised: Vector  # (network, value) answers to the last report's requests


class Report(NamedTuple):
    ended: dict[int, Outcome]
    requests: Vector  # (network, value) to be linearised


class Cohort:
    def __init__(self, problem: LocalProblem, module_steps: Vector) -> None:
        self.problem, self.module_steps = problem, module_steps
        self.solver = StepSolver(problem)
        self.repiper = Repiper(self.solver)
        self._work: dict[int, Work[Outcome]] = {}
        self._requests: dict[int, Any] = {}
        self._ended: dict[int, Outcome] = {}

    def advance(self, turn: Turn) -> Report:
        self._ended = {}
        # A network far from any sense gives infinities, which its iterate reports as a failure.
        with np.errstate(all="ignore"):
            self._answer(self._asking(Linearise), self.problem.iterates(turn.linearised))
            for number, job in turn.new_jobs.items():
                self._work[number] = JobRun(self.problem, self.module_steps, job).run()
                self._answer({number: None}, [None])
            if asking := self._asking(Repipe):
                self._answer(asking, self.repiper.repipe(list(asking.values())))
            if asking := self._asking(Solve):
                self._answer(asking, self.solver.solve(list(asking.values())))
        return Report(self._ended, packed(list(self._asking(Linearise).values())))

    def _asking(self, kind: type) -> dict[int, Any]:
        return {number: request for number, request in self._requests.items() if isinstance(request, kind)}

    def _answer(self, asking: dict[int, Any], answers: Sequence[Any]) -> None:
        for number, answer in zip(asking, answers, strict=True):
            try:
                self._requests[number] = self._work[number].send(answer)
            except StopIteration as end:
                self._ended[number] = end.value
                del self._work[number], self._requests[number]
