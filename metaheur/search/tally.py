"""What each operator has cost and gained, and the share of the work that it has earned by that."""

from collections import Counter
from dataclasses import asdict, dataclass, field
from math import exp, sqrt
from typing import Any

import numpy as np

from metaheur.search.finisher import Job, Outcome
from metaheur.search.finisher.jobs import JobEffort
from metaheur.search.params import Params
from networks.plant import Vector

FULL_GAIN = 0.02  # a greater one earns no more. Early gains are large, and say little of what will follow


FIRST_MAKER = ord("0")


@dataclass
class Account:
    tries: int = 0
    gains: int = 0  # tries that bettered the front
    gained: float = 0.0  # the sum of the shares by which they did
    seconds: float = 0.0  # of a core. They are reported, and decide nothing
    work: float = 0.0  # the same as estimated from counts
    # These two fade.
    recent_work: float = 0.0
    recent_reward: float = 0.0


@dataclass
class Tally:
    batches: int = 0  # that have been planned
    explored: int = 0  # jobs that were planned while structures were sought
    rounds: int = 0
    before_round: int = 0  # jobs that had ended when the last round did
    jobs: int = 0  # that have ended
    trials: int = 0  # jobs that looked for a better structure
    last_progress: int = 0  # trials by then
    linear_programs: int = 0
    evaluations: int = 0  # networks: by the moves of the chains, and the steps of the descents
    statuses: Counter[str] = field(default_factory=Counter)
    seconds: dict[str, float] = field(default_factory=lambda: {"prepare": 0.0, "explore": 0.0})
    operators: dict[str, Account] = field(default_factory=dict)
    # A character for each job, with its operator's place among those. Unlike a list, it is free to copy.
    makers: str = ""

    def count(self, job: Job, outcome: Outcome, gain: float, params: Params) -> None:
        self.jobs += 1
        self.linear_programs += outcome.effort.solves
        self.evaluations += outcome.effort.moves * job.replicas + outcome.effort.solves
        self.statuses[outcome.status.value] += 1
        fading = exp(-1.0 / params.memory)
        for account in self.operators.values():
            account.recent_work *= fading
            account.recent_reward *= fading
        account = self.operators.setdefault(job.operator, Account())
        self.makers += chr(FIRST_MAKER + list(self.operators).index(job.operator))
        account.tries += 1
        account.seconds += outcome.effort.seconds
        account.work += outcome.effort.work
        account.recent_work += outcome.effort.work
        if gain > params.least_gain:
            account.gains += 1
            account.gained += min(gain, 1.0)
            account.recent_reward += sqrt(min(gain / FULL_GAIN, 1.0))

    def origin(self, lineage: int) -> str:
        """The operator that began a lineage. That has the number of its first job."""
        if lineage <= 0:
            return "earlier" if lineage else "no_reuse"
        return list(self.operators)[ord(self.makers[lineage - 1]) - FIRST_MAKER]

    def count_starts(self, operator: str, starts: list[JobEffort], screened: int) -> None:
        """Of a GPU's cohort. Those that it has screened out are no jobs, and count towards no stall."""
        if starts:
            account = self.operators.setdefault(operator, Account())
            account.tries += screened
            account.seconds += sum(start.seconds for start in starts)
            self.linear_programs += sum(start.solves for start in starts)
            self.evaluations += sum(start.moves + start.solves for start in starts)

    @property
    def work(self) -> float:
        return sum(account.work for account in self.operators.values())

    def chances(self, shares: dict[str, float], params: Params) -> Vector:
        """(operator,) of being the next job, so that its part of the work follows its share and its gains."""
        accounts = [self.operators.get(name, Account()) for name in shares]
        tries, work, recent_work, reward = np.array(
            [(each.tries, each.work, each.recent_work, each.recent_reward) for each in accounts]
        ).T
        usual_job = work.sum() / tries.sum() if tries.any() else 1.0
        usual_rate = reward.sum() / (recent_work.sum() + usual_job)
        # Each counts as if it had also made a few usual jobs, so that one lucky job does not win all.
        rate = (reward + 3 * usual_job * usual_rate) / (recent_work + 3 * usual_job)
        least = np.array(list(shares.values()))
        earned = least * (rate / usual_rate) ** 2 if usual_rate > 0 else least
        part = (1 - params.by_gain) * least / least.sum() + params.by_gain * earned / earned.sum()
        chances = part * (tries + 1) / (work + usual_job)
        return chances / chances.sum()

    def provenance(self) -> dict[str, Any]:
        reported = "tries", "gains", "gained", "seconds"
        return {
            name: {key: value for key, value in asdict(account).items() if key in reported}
            for name, account in sorted(self.operators.items())
        }
