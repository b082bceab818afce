"""What a design's investment earns, against a baseline."""

from dataclasses import replace

from networks.design import LIMIT_TOLERANCE, Audit
from networks.plant import Plant


def appraised(audit: Audit, plant: Plant, today: Audit | None, without_reuse: Audit | None) -> Audit:
    """With its simple payback and its net present value. A yearly saving is worth 1 / annuity today.

    The plant with no reuse cannot stand in for one that has some: its savings are made already.
    """
    baseline = today or (None if plant.reuses_already else without_reuse)
    if not (baseline and baseline.is_feasible and "investment" in audit.objectives):
        return replace(audit, payback_years=None, npv=None)
    spent = audit.objectives["investment"] - baseline.objectives["investment"]
    saved = baseline.objectives["running_cost"] - audit.objectives["running_cost"]
    if not saved > LIMIT_TOLERANCE * abs(baseline.objectives["running_cost"]):
        return replace(audit, payback_years=None, npv=None)
    lays_pipes = any(pipe.is_new and ends not in baseline.pipes for ends, pipe in audit.pipes.items())
    is_unpriced = (lays_pipes or plant.timing) and not audit.objectives["investment"]
    payback = None if is_unpriced else max(spent, 0.0) / saved
    return replace(audit, payback_years=payback, npv=saved / plant.site.annuity - spent)
