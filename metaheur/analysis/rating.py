"""Rates a network that the user states."""

from collections.abc import Mapping
from math import inf
from numbers import Real

from metaheur.study import Study, StudyError
from metaheur.study.faults import quoted, suggest
from networks.baseline import appraised, no_reuse, today
from networks.checker import check
from networks.design import Audit, Design


def rate(
    study: Study,
    flows: Mapping[tuple[str, str], float],
    treatment: Mapping[str, Mapping[str, float]] | None = None,
) -> Audit:
    """A network as the checker finds it. Its `violations` name any balance or limit that it breaks.

    Args:
        flows: In m3/h, by (outlet, inlet).
        treatment: The settings of each unit that takes water. One that the study fixes may be left out.

    Raises:
        StudyError: For an unknown name, or a flow that is no number of 0 or more.
    """
    if study.factory:
        raise StudyError("the flows of a study with tasks cannot be rated without a schedule")
    plant, given = study.plant, treatment or {}
    known = {"outlet": plant.outlets, "inlet": [node.name for node in plant.inlets]}
    for pipe, flow in flows.items():
        if not (isinstance(pipe, tuple) and len(pipe) == 2):
            raise StudyError(f"flows: each key is a pair (outlet, inlet), not {pipe!r}")
        for name, (side, names) in zip(pipe, known.items(), strict=True):
            if name not in names:
                raise StudyError(
                    f"flows[{pipe!r}]: unknown {side} {quoted(name)}; {suggest(name, names, f'{side}s')}"
                )
        if not (isinstance(flow, Real) and 0 <= float(flow) < inf):
            raise StudyError(f"flows[{pipe!r}]: must be a number of m3/h, 0 or more, not {flow!r}")
    built = {pipe: float(flow) for pipe, flow in flows.items() if flow}
    fed = {inlet for _, inlet in built}
    fixed = {
        node.name: {name: low for name, (low, high) in node.unit.variables().items() if low == high}
        for node in plant.treatment
        if node.name in fed
    }
    settings = {unit: {**fixed.get(unit, {}), **given.get(unit, {})} for unit in {**fixed, **given}}
    current = today(study.baseline, study.current) if study.current else None
    plain = None if current else no_reuse(study.baseline)
    return appraised(check(plant, Design(built, settings)), plant, current, plain)
