"""Where no design exists: changes to the study, each of which is enough alone.

Each limit that the user wrote is lifted in turn. If the finisher then finds a design, bisection brings the
limit back as far as it can. Only a design that the checker passes counts as proof.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from metaheur.records import Remedy
from metaheur.search.finisher import Goal, Job
from metaheur.search.space import Space
from metaheur.study import Study, StudyError
from metaheur.study.build.links import FRESHWATER_TO_TREATMENT
from metaheur.study.faults import Key, dotted
from metaheur.study.keys.limits import count_of, unit_names
from networks.bounds import freshwater_floor
from networks.checker import check
from networks.design import Audit, Design, Limit
from networks.rules import RULES
from networks.scenarios import in_scenario

MOST_REMEDIES, MOST_TRIED = 3, 16  # limits
STARTS = 12  # jobs that look for a first design, once a limit is lifted
BISECTIONS, DIGITS = 10, 3  # a thousandth of the range is as fine as the figures shown
SMOOTHING, ROUGH = (-2.5, -0.5), 1e-2  # decades, and the tolerance of a job that only has to be feasible
_GROUPS = ("freshwater", "sinks", "operations", "treatment", "discharge", "tanks")
_LIMIT_KEYS = {
    "max_inlet", "max_outlet", "max_reject", "max_load", "max_flow", "max_volume",
    "max_ph", "max_saturation", "min_flow", "min_ph",
}  # fmt: skip
_CAPACITY = "links", "existing"
_WHOLE = "max_new", "max_splits", "max_steps"


class _Stated(NamedTuple):
    """A limit as the user wrote it."""

    key: Key
    is_upper: bool
    nodes: frozenset[str]  # in the checker's limits: its table's units or batches, or its pipes

    def covers(self, limit: Limit, study: Study) -> bool:
        if self.key[:2] == _CAPACITY:
            return limit.node in self.nodes and limit.key == "capacity"
        if self.key[0] == "periods":
            return limit.period == self.key[1] and self._replace(key=self.key[2:]).covers(limit, study)
        key, *names = self.key[2:] if self.key[0] in (*_GROUPS, "owners") else self.key[1:]
        in_each = {in_scenario(str(name), case) for name in names for case in study.plant.scenarios}
        return limit.node in self.nodes and limit.key == key and (not names or limit.contaminant in in_each)

    def override(self, study: Study, value: float | None) -> dict[str, Any]:
        """`None` lifts an upper limit. The one entry of the result can be given to `--set`."""
        if self.key[:2] != _CAPACITY:
            return {dotted(self.key): value}
        pipes = study.as_written["links"]["existing"]
        pipes[self.key[2]][2:] = [] if value is None else [value]
        return {dotted(_CAPACITY): pipes}


def remedies(study: Study, nearest: Sequence[Audit], must_stop: Callable[[], bool]) -> Iterator[Remedy]:
    """`nearest` are the networks that break the study's limits least."""
    attempt, starts = partial(_attempt, study, must_stop), [audit.design for audit in nearest]
    found = 0
    if study.plant.treatment and study.plant.freshwater and not (study.tables.train or study.plant.timing):
        links = [*map(list, study.tables.links.also), list(FRESHWATER_TO_TREATMENT)]
        if audit := attempt({"links.also": links}, starts, STARTS):
            found += 1
            yield Remedy("links.also", None, links, audit)
    for stated in _suspects(study, nearest):
        if found == MOST_REMEDIES or must_stop():
            return
        audit = attempt(stated.override(study, None if stated.is_upper else 0), starts, STARTS)
        if remedy := audit and _least_change(study, stated, audit, starts[:1], attempt):
            found += 1
            yield remedy


def _suspects(study: Study, nearest: Sequence[Audit]) -> list[_Stated]:
    """Those that the nearest networks break or reach come first."""

    def room(one: _Stated) -> float:
        margins = [limit.margin for audit in nearest for limit in audit.limits if one.covers(limit, study)]
        return min(margins, default=0.0) + (one.key[-1] == "flow")  # less water is seldom an answer

    return sorted(_written(study), key=room)[:MOST_TRIED]


def _written(study: Study) -> Iterator[_Stated]:
    written, plant = study.as_written, study.plant
    places: dict[Key, Any] = {(): written} | {
        ("periods", n): own for n, own in written.get("periods", {}).items()
    }
    for (place, tables), group in product(places.items(), _GROUPS):
        for name, table in tables.get(group, {}).items():
            nodes = _nodes_of(
                study, unit_names(name, count_of(written[group][name])) if group == "treatment" else [name]
            )
            for key in (key for key in table if key in _LIMIT_KEYS or (group, key) == ("sinks", "flow")):
                for names in ([name] for name in table[key]) if isinstance(table[key], dict) else [[]]:
                    yield _Stated((*place, group, name, key, *names), key.startswith("max_"), nodes)
    for owner in plant.park.min_saving if plant.park else ():
        yield _Stated(("owners", owner, "min_saving"), False, frozenset([owner]))
    pipes = {f"{link.outlet} -> {link.inlet}": link for link in plant.links}
    for table, key in (rule.key.split(".") for rule in RULES if rule.key in plant.rules):
        if key.startswith(("max_", "min_")):  # on the whole, on each outlet, or on each pipe
            nodes = frozenset(pipes if key.startswith("min_") else [table, *plant.outlets])
            yield _Stated((table, key), key.startswith("max_"), nodes)
    for index, (_, _, capacity) in enumerate(study.tables.links.existing):
        if capacity is not None:
            narrow = frozenset(name for name, link in pipes.items() if link.max_flow == capacity)
            yield _Stated((*_CAPACITY, index), True, narrow)


def _nodes_of(study: Study, names: Sequence[str]) -> frozenset[str]:
    """These, and all that a batch plant has unrolled them to."""
    nodes = set(names)
    if timing := study.plant.timing:
        nodes |= {batch.name for batch in timing.recipe.batches if batch.step in names}
        nodes = nodes.union(*(timing.nodes.get(name, ()) for name in names))
    return frozenset(nodes)


def _least_change(
    study: Study, stated: _Stated, audit: Audit, nearest: list[Design], attempt: Callable[..., Audit | None]
) -> Remedy | None:
    """From a design that is feasible with the limit lifted, and from the other side too."""

    def breach(audit: Audit) -> Limit | None:
        broken = [
            limit for limit in check(study.plant, audit.design).violations if stated.covers(limit, study)
        ]
        return min(broken, key=lambda limit: limit.margin, default=None)

    if stated.key[-1] == "flow":  # a demand is met exactly, so none of this design breaks it by a margin
        limits = check(study.plant, audit.design).limits
        limit = [limit for limit in limits if stated.covers(limit, study)][
            -1
        ]  # a source of its name is first
    elif (limit := breach(audit)) is None:  # type: ignore[assignment]
        return None
    to_study = partial(_in_study_units, study, limit)
    now, enough = to_study(limit.bound), to_study(limit.value)
    failed = now
    for _ in range(BISECTIONS):
        middle = _rounded((failed + enough) / 2, stated)
        if not min(failed, enough) < middle < max(failed, enough):
            break
        if nearer := attempt(stated.override(study, middle), [audit.design, *nearest], 3):
            audit, reached = nearer, breach(nearer)
            enough = to_study(reached.value) if reached else middle
        else:
            failed = middle
    needed = _rounded(enough, stated)
    [(key, value)] = stated.override(study, needed).items()
    proof = needed and attempt({key: value}, [audit.design], 2)
    return Remedy(key, now, value, proof, limit._replace(value=needed / to_study(1.0))) if proof else None


def _in_study_units(study: Study, limit: Limit, value: float) -> float:
    units, name = study.units, limit.contaminant or ""
    if limit.measure == "flow":
        return units.to_flow(value)
    if limit.measure in ("concentration", "load"):
        return (units.to_concentration if limit.measure == "concentration" else units.to_load)(value, name)
    return value


def _rounded(value: float, stated: _Stated) -> float:
    """To a few digits, on the side that eases the limit."""
    if stated.key[-1] in _WHOLE:
        return math.ceil(value)
    if value <= 0:
        return 0.0
    unit = 10.0 ** (math.floor(math.log10(value)) + 1 - DIGITS)
    steps = math.ceil(value / unit - 1e-6) if stated.is_upper else math.floor(value / unit + 1e-6)
    return float(f"{steps * unit:.{DIGITS + 1}g}")


def _attempt(
    study: Study,
    must_stop: Callable[[], bool],
    overrides: dict[str, Any],
    starts: Sequence[Design],
    jobs: int,
) -> Audit | None:
    """A checked design of the changed study, if a few jobs find one."""
    try:
        changed = study.with_overrides(overrides)
    except StudyError:
        return None
    is_the_same = changed.plant.links == study.plant.links and "links.also" in overrides
    if is_the_same or must_stop() or freshwater_floor(changed.plant, must_stop) == math.inf:
        return None
    audits = (check(changed.plant, design) for design in starts)
    if passed := next((audit for audit in audits if audit.is_feasible), None):
        return passed
    space, rng = Space(changed.plant, changed.search), np.random.default_rng(study.search.seed)
    finisher = space.finisher(space.params)
    networks = [*map(space.network_of, starts), *(space.any_network(rng) for _ in range(jobs))][: jobs - 1]
    goal = Goal(0, np.full(len(space.objectives), np.inf), space.least_scales)
    first = Job("remedy", networks[0], goal, int(rng.integers(2**62)), repipings=0, tolerance=ROUGH)
    waiting = [
        first,
        *(first._replace(network=each, smoothing=10 ** rng.uniform(*SMOOTHING)) for each in networks),
    ]
    for start in range(0, len(waiting), finisher.lanes):
        outcomes = () if must_stop() else finisher.finish(waiting[start : start + finisher.lanes])
        if passed := next((outcome.audit for outcome in outcomes if outcome and outcome.audit), None):
            return passed
    return None
