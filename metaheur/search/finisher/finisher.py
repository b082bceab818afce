"""Runs many jobs side by side."""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from functools import cached_property
from typing import NamedTuple, TypeVar

import jax
import numpy as np

from metaheur.search.finisher.jobs import Job, Outcome
from metaheur.search.finisher.model import Linearise, LocalProblem, Network, matrix
from metaheur.search.finisher.solver import Answerer, Scheduler, Solve, StepSolver, Work
from metaheur.search.finisher.stages import Stages
from networks.checker import check
from networks.design import Audit
from networks.plant import Plant
from networks.superstructure import Names, Superstructure

Tag = TypeVar("Tag")


class Width(NamedTuple):
    lanes: int  # networks in one compiled call
    slots: int  # jobs under way


class Finisher:
    """Takes networks to local optima that can be built. Nothing compiles until the first job."""

    def __init__(
        self,
        plant: Plant,
        structure: Superstructure,
        names: Names,
        objectives: tuple[str, ...],
        device: jax.Device,
        width: Width,
    ) -> None:
        self.plant, self.names, self.width = plant, names, width
        self.problem = LocalProblem(structure, objectives, device, width.lanes)
        self._has_whole_modules = np.array([node.whole_modules for node in names.units], dtype=bool)

    @cached_property
    def solver(self) -> StepSolver:
        """The first look at it compiles the local problem."""
        return StepSolver(self.problem)

    def finish(
        self, next_job: Callable[[], tuple[Tag, Job] | None], pool: Executor, must_stop: Callable[[], bool]
    ) -> Iterator[tuple[Tag, Outcome]]:
        """Yield each job's tag and outcome as it ends, in an order that the threads do not change.

        `next_job` is asked whenever a slot is free, and may build on the outcomes so far. This ends when it
        has nothing to give and no job is under way. Jobs under way when `must_stop` says so have no outcome.
        """

        def tagged(tag: Tag, job: Job) -> Work[tuple[Tag, Outcome]]:
            return tag, (yield from Stages(self.problem, self._has_whole_modules, self.audit, job).run())

        def more() -> Work[tuple[Tag, Outcome]] | None:
            found = next_job()
            return tagged(*found) if found else None

        answerers: dict[type, Answerer] = {Linearise: self.problem.linearise, Solve: self.solver.solve}
        return Scheduler[tuple[Tag, Outcome]](answerers, *self.width, pool).run(more, must_stop)

    def audit(self, network: Network) -> Audit:
        flows = matrix(self.problem.layout, network.flows)
        return check(self.plant, self.names.design(flows, network.settings))
