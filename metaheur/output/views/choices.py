"""What there is to choose from: the proposed design, the alternatives, and the steps of investment."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import chain
from math import isclose
from typing import NamedTuple

from metaheur.output.document import Json
from metaheur.output.views.tables import (
    baselines,
    money_figures,
    objective_label,
    shown_objectives,
    units_built,
)
from metaheur.output.views.text import Cell, Table

_TOLERANCE = 1e-3  # relative, of a descent


class _Step(NamedTuple):
    title: str
    design: Json
    spent: float
    saved: float  # a year
    payback_years: float


def proposed(document: Json) -> Json | None:
    """The cheapest, unless the study puts a value on the water that is saved."""
    designs = document["designs"]
    return next((design for design in designs if design.get("proposed")), designs[0] if designs else None)


def choices(document: Json) -> dict[str, Json]:
    """By title: the designs of the front, and then the alternatives that are not among them."""
    found = {f"Design {design['number']}": design for design in document["designs"] if "number" in design}
    for number, other in enumerate(document.get("alternatives", ()), 1):
        if not any(_is_same(design, other) for design in document["designs"]):
            found[f"Alternative A{number}"] = other
    return found


def _is_same(ours: Json, theirs: Json) -> bool:
    """In units and figures. Two descents that end at one design differ in their last digits."""
    figures = ((ours["objectives"][name], theirs["objectives"][name]) for name in ("cost", "freshwater"))
    are_close = all(isclose(*pair, rel_tol=_TOLERANCE, abs_tol=1e-9) for pair in figures)
    return are_close and units_built(ours) == units_built(theirs)


def title_of(document: Json, network: Json) -> str:
    """Empty if it is none of the document's."""
    if "number" in network:
        return f"Design {network['number']}"
    named = (title for title, own in (baselines(document) | choices(document)).items() if own is network)
    alike = (title for title, own in choices(document).items() if _is_same(own, network))
    return next(chain(named, alike), "")


def alternative_table(document: Json) -> Table:
    labels = [objective_label(document, name) for name in shown_objectives(document)]
    money = [label for label in money_figures(document, None) if label not in labels]
    rows = [
        [
            title_of(document, design),
            ", ".join(units_built(design)) or "none",
            *map(design["objectives"].get, shown_objectives(document)),
            *map(money_figures(document, design).get, money),
        ]
        for design in document.get("alternatives", ())
    ]
    return Table("Alternatives", ["Network", "Treatment", *labels, *money], rows)


def step_table(document: Json) -> Table:
    """Each row is set against the one before it, so that a bargain does not hide a poor addition."""
    currency = document["units"]["currency"]
    columns = [
        "Network",
        "Treatment",
        f"Further investment ({currency})",
        f"Further saving ({currency}/year)",
    ]
    columns += ["Its payback (years)", objective_label(document, "freshwater"), "Note"]
    return Table("Steps", columns, list(_steps(document)) if money_figures(document, None) else [])


def _steps(document: Json) -> Iterator[list[Cell]]:
    """From the baseline on, always to the set of units whose further investment pays back soonest."""
    sets: dict[frozenset[str], dict[str, Json]] = defaultdict(dict)  # the cheapest of each first
    for title, design in sorted(choices(document).items(), key=lambda item: item[1]["objectives"]["cost"]):
        if design.get("npv") is not None:  # so there is a sound baseline, and it saves against that
            sets[frozenset(units_built(design))][title] = design
    last = (document.get("current") or document["no_reuse"])["objectives"] if sets else {}
    while steps := [step for designs in sets.values() if (step := _step_to(designs, last))]:
        step = min(steps, key=lambda step: (step.payback_years, -step.saved))
        del sets[frozenset(units_built(step.design))]
        now, units = step.design["objectives"], ", ".join(units_built(step.design)) or "none"
        note = None if now["cost"] < last["cost"] else "does not earn its interest"
        yield [step.title, units, step.spent, step.saved, step.payback_years or None, now["freshwater"], note]
        last = now


def _step_to(designs: dict[str, Json], last: Json) -> _Step | None:
    """To the first of these designs or, if that saves nothing further, to the one that pays back soonest."""
    cheapest, *others = (_step(last, *choice) for choice in designs.items())
    return cheapest or min(filter(None, others), key=lambda step: step.payback_years, default=None)


def _step(last: Json, title: str, design: Json) -> _Step | None:
    """`None` if it saves no more than a network with the `last` objectives."""
    spent = design["objectives"]["investment"] - last["investment"]
    saved = last["running_cost"] - design["objectives"]["running_cost"]
    if saved <= _TOLERANCE * abs(last["running_cost"]):
        return None
    return _Step(title, design, spent, saved, max(spent, 0.0) / saved)
