"""Proven bounds: from the global solver SCIP for a water network, and from HiGHS for a production plant."""

import time
from collections.abc import Callable, Mapping
from importlib.util import find_spec
from math import inf
from typing import Literal, NamedTuple

from metaheur.search.direct import search_plant
from metaheur.study import Study
from networks.bounds.linear_program import Stopped
from networks.bounds.membranes import NoEquationsError
from networks.bounds.ranges import fixed_removal
from networks.bounds.scip import ScipModel
from networks.design import CAPITAL_OBJECTIVES, LIMIT_TOLERANCE, Audit, Design
from networks.plant import Plant
from networks.production.factory import MEASURES, Factory

MEMBRANE_GAP = 2e-4  # SCIP stops at this, as the last digits would take longer than all the rest
LEAST_BUILDING_S = 1.0  # which a small plant's model gets even after a slow start
_NO_EQUATIONS = (
    "a bound needs the equations of every unit, and {} offers none. Those of fixed_removal are known, and"
    " of the variants hollow_fibre, black_box, spiegler_kedem, steric_pore, and ohmic with salts in"
    " formulation 2. The freshwater floor that `metaheur check` prints holds for any plant."
)


class CertifyError(ValueError):
    """SCIP is not installed, or the plant is not one that it can bound."""


class Certificate(NamedTuple):
    """What SCIP proved, to its own tolerances, in the plant's units."""

    bound: float  # no design is below it; `inf` if there is no design at all
    best: float  # the least value of a design that SCIP holds, unchecked; `inf` if it has none
    stopped_by: Literal["proof", "time_limit", "interrupt"]
    design: Design | None = None  # the flows that give `best`
    left_out: tuple[str, ...] = ()  # the keys of limits that the bound ignores, which can only lower it

    def gap(self, value: float) -> float:
        """The greatest share of a design's value that another design could save."""
        if value - self.bound <= 1e-9:
            return 0.0
        return (value - self.bound) / abs(value) if value else inf


def checked(
    study: Study, found: Certificate, objective: str, caps: Mapping[str, float], must_stop: Callable[[], bool]
) -> Audit | None:
    """The best checked design within the caps that the finisher makes of SCIP's solution."""
    if found.design is None:
        return None
    settings = study.search.model_copy(update={"objectives": (objective, *caps), "designs": 2})
    designs = search_plant(study.plant, settings, [found.design], 0, must_stop)
    within = (audit for audit in designs if all(audit.objectives[name] <= cap for name, cap in caps.items()))
    return min(within, key=lambda audit: audit.objectives[objective], default=None)


def certify_schedule(
    factory: Factory, objective: str, time_limit: float, start: Audit | None, caps: Mapping[str, float] = {}
) -> Certificate:
    """For a profit, the certificate is that of its negative."""
    from metaheur.production.bound import least_value
    from metaheur.production.plan import ScheduleGoal

    measure = next((name for name in (objective, *caps) if name in MEASURES), "freshwater")
    if objective not in ("profit", "cost", measure):
        raise CertifyError(f"a plant with tasks has no bound on its {objective}")
    weights = (0.0, 0.0, 1.0) if objective == measure else (1.0, float(objective == "profit"), 0.0)
    try:
        bound, has_ended = least_value(
            factory, ScheduleGoal(*weights, measure, caps.get(measure, inf)), time_limit, start
        )
    except ValueError as error:
        raise CertifyError(str(error)) from None
    return Certificate(
        bound * (1.0 if objective == measure else factory.horizons_per_year),
        inf,
        "proof" if has_ended else "time_limit",
    )


def certify(
    plant: Plant,
    objective: str,
    time_limit: float,
    start: Audit | None = None,
    caps: Mapping[str, float] = {},
) -> Certificate:
    """Bounds one objective within `time_limit` seconds, from a feasible design if there is one.

    With `caps` on other objectives, the bound holds among the designs that meet them.
    """
    began = time.monotonic()

    def is_late() -> bool:
        return time.monotonic() - began > max(time_limit, LEAST_BUILDING_S)

    if plant.periods:
        raise CertifyError(
            "a study with [periods], or with a scenario that varies flows, cannot be certified."
            " Without tanks, `metaheur check` prints a floor on its freshwater."
        )
    if plant.timing:
        raise CertifyError(
            "a batch plant cannot be certified. Its bound is the floor that `metaheur check` prints."
        )
    membranes = [node for node in plant.treatment if fixed_removal(node) is None]
    if membranes and {objective, *caps} & set(CAPITAL_OBJECTIVES):
        raise CertifyError("the bound cannot tell a membrane's investment from its running cost")
    if priced := [n.name for n in plant.treatment if getattr(n.unit, "has_extras", False)]:
        raise CertifyError(
            f"the bound knows no electricity, load_price or max_reject, which {', '.join(priced)} has"
        )
    if find_spec("pyscipopt") is None:
        raise CertifyError(
            "this needs the solver SCIP. Install metaheur with its `scip` extra, or `pip install pyscipopt`."
        )

    # Without sales every cost is positive, so no part of a better design costs more than this one.
    most_cost = start.objectives["cost"] if start and objective == "cost" else caps.get("cost", inf)
    try:
        model = ScipModel(plant, objective, caps, inf if plant.has_income else most_cost, is_late)
    except Stopped:
        return Certificate(-inf, inf, "time_limit")
    except NoEquationsError as error:
        raise CertifyError(_NO_EQUATIONS.format(error)) from None
    scip, cutoff = model.scip, inf
    if start is not None and model.can_start:
        model.start_from(start)
    elif start is not None:
        cutoff = start.objectives[objective] + MEMBRANE_GAP * max(abs(start.objectives[objective]), 1e-6)
        scip.setObjlimit(cutoff)
    scip.setParam("limits/time", min(max(time_limit - (time.monotonic() - began), 0.0), 1e20))
    scip.setParam("limits/gap", MEMBRANE_GAP if membranes else LIMIT_TOLERANCE)
    # At its default, a retry asks for more than SCIP's linear solver has, which says so on the terminal.
    scip.setParam("propagating/obbt/dualfeastol", scip.getParam("numerics/dualfeastol"))
    scip.optimize()

    status, bound = scip.getStatus(), scip.getDualbound()
    best = scip.getSolObjVal(scip.getBestSol()) if scip.getNSols() else inf
    if scip.isInfinity(abs(bound)):
        bound *= inf
    bound = min(bound, cutoff)
    if start is not None:
        value = start.objectives[objective]
        # A design that leans on the checker's tolerance may be a little under the bound, but no further.
        if bound > value + 100 * LIMIT_TOLERANCE * max(abs(value), 1.0) or bound == cutoff:
            raise CertifyError(
                "SCIP's bound is above a design that the checker passed, so it proves nothing. "
                "The plant may be feasible only within the checker's tolerance, or badly scaled."
            )
        bound = min(bound, value)
    found = model.best_design(), tuple(dict.fromkeys(model.left_out))
    if status in ("optimal", "gaplimit", "infeasible"):
        return Certificate(bound, best, "proof", *found)
    if status in ("timelimit", "userinterrupt"):
        return Certificate(bound, best, "time_limit" if status == "timelimit" else "interrupt", *found)
    raise CertifyError(f"SCIP found no bound, and ended with the status {status}. Give each flow a max_flow.")
