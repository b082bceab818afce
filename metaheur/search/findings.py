"""Turns a search's archive into what its result reports: designs and their explanations."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from metaheur.machine import usable_cores
from metaheur.records import Remedy
from metaheur.search.archive import Entry
from metaheur.search.finisher import Finisher, Outcome
from metaheur.search.finisher.easing import Easer, Savings
from metaheur.search.loop import Search
from metaheur.search.operators.baselines import ALTERNATIVES
from metaheur.search.remedies import remedies
from metaheur.study import Study
from networks.bounds.reach import with_true_causes
from networks.design import Audit, Limit

NEAREST = 3  # infeasible networks from which remedies are sought
# Faults that stand for no key of the study, so that a user could not ease them.
_NO_KEYS = ("water_balance", "load_balance", "steady_state", "whole_modules", "remixing")


class Findings:
    """`explain` may be cut short, or left behind in its thread. What it has found by then is reported."""

    def __init__(self, study: Study, search: Search) -> None:
        self.study, self.search = study, search
        self.remedies: list[Remedy] = []
        self._savings: dict[int, Savings] = {}  # by the identity of a design's audit

    def explain(self, finisher: Finisher, is_over: Callable[[], bool]) -> None:
        """Price the limits of each design. If there is none, look for changes that would admit one."""
        if not self.search.archive.front:
            for remedy in remedies(self.study, self._nearest_misses(NEAREST), is_over):
                self.remedies.append(remedy)
        elif finisher.is_compiled:
            self._price_limits(finisher, is_over)

    def designs(self) -> tuple[Audit, ...]:
        """The cheapest first."""
        return tuple(sorted(self._audits(self._reported), key=lambda audit: audit.objectives["cost"]))

    def alternatives(self) -> tuple[Audit, ...]:
        archive = self.search.archive
        return self._audits(archive.best_first(list(archive.alternatives.values()))[:ALTERNATIVES])

    def conflicts(self) -> tuple[Limit, ...]:
        """The limits that stand in the way of any design."""
        if self.remedies:
            return tuple(remedy.limit for remedy in self.remedies if remedy.limit)
        broken = (limit for audit in self._nearest_misses(1) for limit in audit.violations)
        return tuple(
            limit for limit in with_true_causes(broken, self.study.plant) if limit.key not in _NO_KEYS
        )

    @property
    def _reported(self) -> list[Entry]:
        return self.search.archive.reported(self.study.search.designs)

    def _nearest_misses(self, count: int) -> list[Audit]:
        search = self.search
        return [search.space.audit(entry.outcome.network) for entry in search.archive.optima[:count]]

    def _price_limits(self, finisher: Finisher, is_over: Callable[[], bool]) -> None:
        settings = self.study.search
        easer = Easer(self.study.plant, self.search.space.names, finisher.lineariser, settings.objectives)

        def price(outcome: Outcome) -> None:
            if outcome.audit and not is_over():
                self._savings[id(outcome.audit)] = easer.savings(outcome.network, outcome.audit)

        with ThreadPoolExecutor(settings.workers or usable_cores(), "metaheur-easing") as threads:
            list(threads.map(price, [entry.outcome for entry in self._reported]))

    def _audits(self, entries: list[Entry]) -> tuple[Audit, ...]:
        origin = self.search.tally.origin
        return tuple(
            replace(audit, savings=self._savings.get(id(audit), {}), origin=origin(entry.lineage))
            for entry in entries
            if (audit := entry.outcome.audit)
        )
