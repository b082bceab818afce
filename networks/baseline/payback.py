"""What a design's investment earns, against a baseline."""

from dataclasses import replace

from networks.design import LIMIT_TOLERANCE, Audit
from networks.plant import Plant


def appraised(
    audit: Audit, plant: Plant, today: Audit | None, without_reuse: Audit | None, alone: Audit | None = None
) -> Audit:
    """With its simple payback and its net present value. A yearly saving is worth 1 / annuity today.

    The plant with no reuse cannot stand in for one that has some: its savings are made already.
    """
    baseline = today or (None if plant.reuses_already else without_reuse)
    audit = _with_savings(audit, today or without_reuse, alone)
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


def _with_savings(audit: Audit, baseline: Audit | None, alone: Audit | None) -> Audit:
    """Those of each owner."""

    def saving(other: Audit | None, owner: str) -> float | None:
        return baseline.owners[owner].cost - other.owners[owner].cost if baseline and other else None

    owners = {
        name: own._replace(saving=saving(audit, name), alone=saving(alone, name))
        for name, own in audit.owners.items()
    }
    return replace(audit, owners=owners)
