"""Proven bounds for plants whose units are all fixed-removal, from the global solver SCIP."""

import time
from importlib.util import find_spec
from math import inf
from typing import Literal, NamedTuple

from networks.bounds.ranges import fixed_removal
from networks.bounds.scip import ScipModel
from networks.design import LIMIT_TOLERANCE, Audit
from networks.plant import Plant


class CertifyError(ValueError):
    """SCIP is not installed, or the plant is not one that it can bound."""


class Certificate(NamedTuple):
    """What SCIP proved, to its own tolerances, in the plant's units."""

    bound: float  # no design is below it; `inf` if there is no design at all
    best: float  # the least value of a design that SCIP holds, unchecked; `inf` if it has none
    stopped_by: Literal["proof", "time_limit", "interrupt"]

    def gap(self, value: float) -> float:
        """The greatest share of a design's value that another design could save."""
        if value - self.bound <= 1e-9:
            return 0.0
        return (value - self.bound) / abs(value) if value else inf


def certify(plant: Plant, objective: str, time_limit: float, start: Audit | None = None) -> Certificate:
    """Bounds one objective within `time_limit` seconds, from a feasible design if there is one."""
    began = time.monotonic()
    if plant.timing:
        raise CertifyError(
            "a batch plant cannot be certified. Its bound is the floor that `metaheur check` prints."
        )
    if others := [n.name for n in plant.treatment if fixed_removal(n) is None]:
        raise CertifyError(
            f"only plants whose units are all fixed_removal can be certified, and this one offers "
            f"{', '.join(others)}. The freshwater floor that `metaheur check` prints holds for any plant."
        )
    if priced := [n.name for n in plant.treatment if getattr(n.unit, "has_extras", False)]:
        raise CertifyError(
            f"the bound knows no electricity, load_price or max_reject, which {', '.join(priced)} has"
        )
    if find_spec("pyscipopt") is None:
        raise CertifyError(
            "this needs the solver SCIP. Install metaheur with its `scip` extra, or `pip install pyscipopt`."
        )

    model = ScipModel(plant, objective)
    if start is not None:
        model.start_from(start)
    scip = model.scip
    scip.setParam("limits/time", min(max(time_limit - (time.monotonic() - began), 0.0), 1e20))
    scip.setParam("limits/gap", LIMIT_TOLERANCE)
    scip.optimize()

    status, bound = scip.getStatus(), scip.getDualbound()
    best = scip.getSolObjVal(scip.getBestSol()) if scip.getNSols() else inf
    if scip.isInfinity(abs(bound)):
        bound *= inf
    if start is not None:
        value = start.objectives[objective]
        # A design that leans on the checker's tolerance may be a little under the bound, but no further.
        if bound > value + 100 * LIMIT_TOLERANCE * max(abs(value), 1.0):
            raise CertifyError(
                "SCIP's bound is above a design that the checker passed, so it proves nothing. "
                "The plant may be feasible only within the checker's tolerance, or badly scaled."
            )
        bound = min(bound, value)
    if status in ("optimal", "gaplimit", "infeasible"):
        return Certificate(bound, best, "proof")
    if status in ("timelimit", "userinterrupt"):
        return Certificate(bound, best, "time_limit" if status == "timelimit" else "interrupt")
    raise CertifyError(f"SCIP found no bound, and ended with the status {status}. Give each flow a max_flow.")
