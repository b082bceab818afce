import math
from typing import TYPE_CHECKING, Annotated

import typer

from metaheur.cli._options import Folder
from metaheur.cli._terminal import INFEASIBLE, refuse, say
from metaheur.output.views.text import show

if TYPE_CHECKING:
    from metaheur.analysis.certify import Certificate

_DIGITS = 7
_EASED = 1 + 1e-7  # so that round-off cannot put a design outside its own caps
_SOLVING = 0.9  # share of the time, which leaves some to check what SCIP finds
_PROVEN = 1e-5  # a gap that the tolerances of SCIP and the checker explain


def certify(
    context: typer.Context,
    folder: Folder,
    time_limit: Annotated[
        float, typer.Option(metavar="SECONDS", help="For the whole command; the objectives share it.")
    ] = 60.0,
    design: Annotated[
        int | None,
        typer.Option(metavar="N", help="Bound the cost of design N, at no more water than it uses."),
    ] = None,
) -> None:
    """Prove how near the best designs of a run are to the optimum."""
    if not time_limit > 0:
        refuse(f"--time-limit must be a positive number of seconds, not {time_limit:g}")

    from metaheur.analysis import certify as scip
    from metaheur.output import load_result
    from metaheur.output.document import unit_labels
    from metaheur.output.network import Scales
    from metaheur.output.tradeoff import to_minimise
    from metaheur.output.views.tables import objective_label
    from networks.xla import devices

    devices.start(cpu_only=True)
    result = load_result(folder)
    study, designs = result.study, result.designs
    objectives = study.search.objectives if designs else study.search.objectives[:1]
    if design is not None:
        if not 1 <= design <= len(designs):
            refuse(f"--design: {folder} has {len(designs)} designs, and no design {design}")
        objectives = (next((name for name in objectives if name == "profit" or "cost" in name), "cost"),)

    def is_late() -> bool:
        return bool(context.obj.elapsed > time_limit)

    for done, name in enumerate(objectives):
        start = min(designs, key=lambda audit: to_minimise(audit.objectives, name), default=None)
        caps: dict[str, float] = {}
        if design:
            start = designs[design - 1]
            caps = {
                other: start.objectives[other] * _EASED for other in study.search.objectives if other != name
            }
        left = _SOLVING * (time_limit - context.obj.elapsed) / (len(objectives) - done)
        try:
            if study.factory:
                found = scip.certify_schedule(study.factory, name, left, start, caps)
            else:
                found = scip.certify(study.plant, name, left, start, caps)
        except scip.CertifyError as error:
            refuse(f"{folder}: {error}")
        value = to_minimise(start.objectives, name) if start else math.inf
        is_promising = found.best < (value - _PROVEN * abs(value) if start else value)
        better = scip.checked(study, found, name, caps, is_late) if is_promising else None
        if start is None:
            say(f"{folder} holds no feasible design. {_existence(found, bool(better))}")
            _show_left_out(found)
            raise typer.Exit(INFEASIBLE)
        say(objective_label({"units": unit_labels(study)}, name))
        number = next(number for number, audit in enumerate(designs, 1) if audit is start)
        scale = -1.0 if name == "profit" else Scales.of(study).objective(name)
        _show(found, value, better.objectives[name] if better else math.inf, number, scale)
        if found.stopped_by == "interrupt":
            raise typer.Abort


def _show(found: "Certificate", value: float, checked: float, number: int, scale: float) -> None:
    gap = found.gap(value)
    say(f"  Best saved:   {show(scale * value, _DIGITS)} (design {number})")
    side = "Lower" if scale > 0 else "Upper"
    say(f"  {side} bound:  {show(scale * found.bound, _DIGITS) if found.bound > -math.inf else 'none'}")
    say(f"  Proven gap:   {f'{100 * gap:.4f} %' if gap < math.inf else 'none'}")
    if gap <= _PROVEN:
        say("  The design is optimal.")
        return
    if checked < value - _PROVEN * abs(value):
        say(
            f"  SCIP led to a better design, which is checked but not saved: {show(scale * checked, _DIGITS)}"
        )
    elif found.stopped_by != "proof":
        say(
            "  The solver found no better design before it stopped. A longer --time-limit may narrow the gap."
        )
    _show_left_out(found)


def _show_left_out(found: "Certificate") -> None:
    if found.left_out:
        say(f"  The bound leaves out {', '.join(found.left_out)}, so it may be far from any real design.")


def _existence(found: "Certificate", is_checked: bool) -> str:
    if is_checked:
        return (
            "SCIP led to one, which is checked but not saved. Run again for longer, or with another --seed."
        )
    if found.bound == math.inf:
        return "SCIP proved that there is none."
    return "SCIP neither led to one that passes the checker, nor proved that there is none."
