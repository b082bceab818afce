"""A result as the plain data of result.json, in the study's own units.

Tables, figures and the report are all drawn from this, so they need neither JAX nor the study.
"""

import contextlib
import json
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from metaheur.output.batch import HOUR_S, Json, with_operation
from metaheur.output.network import Scales, describe, describe_limits, describe_plant, number
from metaheur.output.tradeoff import knee, marginal_costs, money, proposal, to_minimise
from metaheur.storage import RESULT, OutputError

if TYPE_CHECKING:
    from metaheur.records import RunRecord
    from metaheur.study import Study
    from networks.design import Audit, Limit
    from networks.plant import Plant

FORMAT = 1
# Of the models. A result with no such key has 1. 2 has a pH for each stream, and membranes as they run.
# 3 has free acid and base, more buffers, gases that boil over, sums beside their parts, and fewer paybacks.
PHYSICS = 3


def to_document(result: "RunRecord") -> Json:
    study, scales = result.study, Scales.of(result.study)
    names = study.search.objectives
    audits = sorted(result.designs, key=lambda audit: money(audit.objectives, names))
    plant = describe_study(study)

    def network(audit: "Audit") -> Json:
        return describe_network(audit, scales, plant)

    def in_study_units(values: tuple[float, ...]) -> list[float | None]:
        return [number(scales.objective(name) * x) for name, x in zip(names, values, strict=False)]

    designs = [network(audit) for audit in audits]
    floor = result.freshwater_floor
    return {
        "format": FORMAT,
        "physics": PHYSICS,
        "name": study.name,
        "status": result.status,
        "stopped_by": result.stopped_by,
        "settled": result.settled,
        "proven_infeasible": bool(result.proven_infeasible),
        "objectives": list(names),
        "units": unit_labels(study),
        "load_factors": {
            name: load / (scales.flow * scales.concentration[name]) for name, load in scales.load.items()
        },
        "price_basis": _price_basis(study.plant),
        "basis": _basis(result),
        "freshwater_floor": None if floor is None else number(scales.flow * floor),
        "designs": [place | design for place, design in zip(places(designs, study), designs, strict=True)],
        "alternatives": [network(audit) for audit in result.alternatives],
        "current": result.current and network(result.current),
        "no_reuse": result.no_reuse and network(result.no_reuse),
        "reuse_only": result.reuse_only and network(result.reuse_only),
        **({"alone": network(result.alone)} if result.alone else {}),
        "remedies": [
            {
                **_plain({key: getattr(remedy, key) for key in ("key", "stated", "needed")}),
                "limit": remedy.limit and describe_limits([remedy.limit], scales)[0],
                "shown": remedy.limit and _in_stated_units(remedy.limit, study),
                "design": network(remedy.design),
            }
            for remedy in result.remedies
        ],
        "conflicts": describe_limits(result.conflicts, scales),
        "plant": plant,
        "pinch": _pinch(study.plant, scales),
        "time_pinch": _time_pinch(result, scales),
        "history": [
            _plain(step._asdict())
            | {"best": dict(zip(names, in_study_units(step.best), strict=False))}
            | {"front": list(map(in_study_units, step.front))}
            for step in result.history
        ],
        "provenance": _plain(result.provenance),
    }


def _basis(result: "RunRecord") -> list[Json]:
    from metaheur.output.basis import basis_of  # slow to import

    audits = filter(None, (*result.designs, *result.alternatives, result.current))
    built = {unit for audit in audits for unit in audit.units}
    return basis_of(result.study, built) if result.basis is None else result.basis


def _in_stated_units(limit: "Limit", study: "Study") -> Json:
    """The value that a remedy needs, as the study would state it. A total has no entry in `unit_labels`."""
    units, name = study.units, limit.contaminant or ""
    unit, value = {
        "flow": (units.flow, units.to_flow(limit.value)),
        "concentration": (units.concentration_label(name), units.to_concentration(limit.value, name)),
        "load": (units.load_label(name), units.to_load(limit.value, name)),
    }.get(limit.measure, (None, limit.value))
    return {"unit": unit, "needed": number(value)}


def _pinch(plant: "Plant", scales: Scales) -> Json | None:
    from metaheur.output.pinch import pinch  # which needs NumPy, as `metaheur --help` does not

    if not (found := pinch(plant)):
        return None
    scale = [scales.flow, scales.load[found.contaminant]]
    curves = {name: (getattr(found, name) * scale).T.tolist() for name in ("demands", "supplies")}
    return {"contaminant": found.contaminant, "freshwater": float(scales.flow * found.freshwater), **curves}


def _time_pinch(result: "RunRecord", scales: Scales) -> Json | None:
    """On the schedule of the driest design."""
    from metaheur.output.time_pinch import time_pinch

    driest = min(result.designs, key=lambda audit: audit.objectives["freshwater"], default=None)
    if result.study.factory or not (
        driest and (found := time_pinch(result.study.plant, driest.design.starts))
    ):
        return None
    per_level = scales.concentration[found.contaminant]
    inlet, outlet = (
        {one.name: per_level * one.level for one in side} for side in (found.demands, found.supplies)
    )
    return {
        "contaminant": found.contaminant,
        "freshwater": float(scales.flow * found.freshwater),
        "storage": float(scales.flow * found.storage),
        "batches": [
            {"name": name, "start": start / HOUR_S, "end": end / HOUR_S}
            | _plain({"inlet": inlet.get(name), "outlet": outlet.get(name)})
            for name, (start, end) in found.spans.items()
            if name in inlet or name in outlet
        ],
        "times": [time / HOUR_S for time in found.times_s],
        "drawn": (scales.flow * found.drawn).tolist(),
        "stored": (scales.flow * found.stored).tolist(),
    }


def places(designs: list[Json], study: "Study") -> list[Json]:
    """How each design stands among the others, which are in order of cost."""
    objectives = [design["objectives"] for design in designs]
    x, y = (*study.search.objectives, study.search.objectives[0])[:2]  # one objective makes no front
    bend = knee([(to_minimise(values, x), to_minimise(values, y)) for values in objectives])
    m3_per_year = study.plant.site.hours_per_year / Scales.of(study).flow
    costs = [money(values, study.search.objectives) for values in objectives]
    volumes = [values["freshwater"] * m3_per_year for values in objectives]
    best = proposal(costs, volumes, study.tables.economics.water_value)
    return [
        {"number": i + 1, "proposed": i == best, "knee": i == bend, "marginal_cost": slope}
        for i, slope in enumerate(marginal_costs(costs, volumes))
    ]


def unit_labels(study: "Study") -> Json:
    """Concentrations and loads are by contaminant: a molar study shows by mass what has no molar mass."""
    units, names = study.units, study.plant.contaminants
    return {
        "currency": study.currency,
        "flow": units.flow,
        "concentration": {name: units.concentration_label(name) for name in names},
        "load": {name: units.load_label(name) for name in names},
        **({"time": "h"} if study.plant.timing else {}),
        **({"volume": "m3"} if study.plant.periods else {}),
        **({"amount": study.tables.units.amount, "heat": study.tables.units.heat} if study.factory else {}),
    }


def flow_unit(units: Json) -> str:
    """Of all that passes through a pipe or a plant. In a batch plant that is an amount."""
    return f"{units['flow']} per horizon" if "time" in units else units["flow"]


def limit_unit(units: Json, limit: Json) -> str | None:
    label = units.get(limit["measure"])
    of_total = {"concentration": "mg/L", "load": "g/h"}.get(limit["measure"])
    return label.get(limit["contaminant"], of_total) if isinstance(label, dict) else label


def _price_basis(plant: "Plant") -> Json | None:
    """Of the models' own prices, if any unit has them."""
    from membranes import prices
    from membranes.volatiles.properties import VolatileUnit
    from networks.plant.wrapper import innermost

    units = [innermost(node.unit) for node in plant.treatment if not node.exists]
    if not any(isinstance(unit, prices.Priced | VolatileUnit) and not unit.as_published for unit in units):
        return None
    return {"year": prices.YEAR, "range": list(prices.RANGE)}


def describe_study(study: "Study") -> Json:
    """The plant, with the units of today that are no longer on offer."""
    offered = {node.name for node in study.plant.treatment}
    withdrawn = (node for node in study.baseline.treatment if node.name not in offered)
    return describe_plant(replace(study.plant, treatment=(*study.plant.treatment, *withdrawn)))


def describe_network(audit: "Audit", scales: Scales, plant: Json) -> Json:
    """With its transfers, if it is a batch plant's. A schedule brings a water plant of its own."""
    described = describe(audit, scales)
    return with_operation(described, described.get("plant", plant))


def _plain(value: Any) -> Any:
    """With Python's numbers for NumPy's, so that a stray one cannot cost a run its results."""
    return json.loads(json.dumps(value, default=lambda array: array.tolist()), parse_constant=lambda _: None)


def dump_document(document: Json) -> bytes:
    return (_dump(document, "") + "\n").encode()


def _dump(value: Any, indent: str) -> str:
    """Indented down to the parts of a design, which take a line each: `indent=` is several times slower."""
    if len(indent) == 3 or not value or not isinstance(value, dict | list):
        return json.dumps(value)
    inner = indent + " "
    if isinstance(value, dict):
        lines, ends = [f"{json.dumps(str(key))}: {_dump(item, inner)}" for key, item in value.items()], "{}"
    else:
        lines, ends = [_dump(item, inner) for item in value], "[]"
    return f"{ends[0]}\n{inner}" + f",\n{inner}".join(lines) + f"\n{indent}{ends[1]}"


def read_document(folder: Path) -> Json:
    """The result.json of a run's folder, or `OutputError`."""
    path = folder / RESULT
    try:
        document = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        raise OutputError(
            f"{folder} holds no {RESULT}; name the folder that a run wrote with --out"
        ) from None
    except OSError as error:
        raise OutputError(f"{path}: cannot read ({error.strerror})") from error
    except (ValueError, RecursionError) as error:
        raise OutputError(f"{path} is damaged: {error}") from error
    if not isinstance(document, dict) or not isinstance(document.get("designs"), list):
        raise OutputError(f"{path} is not the result of a run: it has no list of designs")
    if document.get("format") != FORMAT:
        raise OutputError(
            f"{path} has format {document.get('format')!r}, and this metaheur reads format {FORMAT}; "
            "use the version that wrote it"
        )
    return document


@contextlib.contextmanager
def reading(folder: Path) -> Iterator[None]:
    """Around code that walks a saved document: a missing or mistyped entry is the file's fault."""
    try:
        yield
    except OutputError:
        raise
    except (LookupError, TypeError, AttributeError, ValueError, ArithmeticError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)
        raise OutputError(f"{folder / RESULT} is damaged: {cause}") from error
