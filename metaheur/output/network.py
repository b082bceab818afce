"""One checked network, and the plant that it is of, as the plain data of result.json."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

from metaheur.output.batch import HOUR_S, Json, with_recipe
from metaheur.output.production import describe_production

if TYPE_CHECKING:
    from metaheur.study import Study
    from networks.design import Audit, BuiltPipe, BuiltUnit, Limit, OwnerAccount, Stream
    from networks.plant import Plant, Vector


class Scales(NamedTuple):
    """Factors from m3/h, g/m3 and g/h to a study's units."""

    flow: float
    concentration: dict[str, float]
    load: dict[str, float]
    has_periods: bool = False  # so that each limit says which is its own

    @classmethod
    def of(cls, study: "Study") -> "Scales":
        units, names = study.units, study.plant.contaminants
        return cls(
            units.to_flow(1.0),
            {name: units.to_concentration(1.0, name) for name in names},
            {name: units.to_load(1.0, name) for name in names},
            bool(study.plant.periods),
        )

    def objective(self, name: str) -> float:
        return self.flow if name in ("freshwater", "wastewater", "peak_freshwater") else 1.0

    def measure(self, measure: str, contaminant: str | None) -> float:
        by_contaminant = {"concentration": self.concentration, "load": self.load}.get(measure, {})
        return self.flow if measure == "flow" else by_contaminant.get(contaminant or "", 1.0)


def describe_plant(plant: "Plant") -> Json:
    """What a reader needs to know of the names in a design. A source and a sink may share one."""
    givers: Json = {"freshwater": plant.freshwater, "source": plant.sources, "operation": plant.operations}
    outlets = {
        node.name: {"kind": kind, "node": node.name} for kind, nodes in givers.items() for node in nodes
    }
    for node in plant.treatment:
        outlets |= {outlet: {"kind": "treatment", "node": node.name} for outlet in node.outlets}
    described: Json = {
        "contaminants": list(plant.contaminants),
        "outlets": outlets,
        "inlets": {
            node.name: {"kind": type(node).__name__.lower(), "node": node.name} for node in plant.inlets
        },
        "treatment": {
            node.name: {
                "model": node.unit.model,
                "reject": node.outlets[1] if len(node.outlets) > 1 else None,
                "units": {key: option.unit for key, option in node.unit.options().items() if option.unit},
            }
            for node in plant.treatment
        },
    }
    if plant.periods:
        tanks = {tank.name: {"kind": "tank", "node": tank.name} for tank in plant.tanks}
        described["outlets"] = outlets | tanks
        described["inlets"] |= tanks
        described["periods"] = {
            period.name: {"hours": period.hours, "share": period.share} for period in plant.periods
        }
    return with_recipe(described, plant.timing) if plant.timing else described


def describe(audit: "Audit", scales: Scales) -> Json:
    """One network, as result.json holds it."""
    flows, settings, starts, *_ = audit.design
    periods = {name: _period(own, scales) for name, own in audit.periods.items()}
    return {
        "objectives": {name: number(scales.objective(name) * x) for name, x in audit.objectives.items()},
        "payback_years": number(audit.payback_years),
        "npv": number(audit.npv),
        "links": [
            {"from": a, "to": b, "flow": number(scales.flow * flow), **_pipe(audit.pipes.get((a, b)))}
            for (a, b), flow in flows.items()
        ],
        "treatment": {name: _numbers(settings.get(name, {})) for name in {**audit.units, **settings}},
        **(
            {"starts": {name: s / HOUR_S for name, s in starts.items()}, "tanks": _tanks(audit, scales.flow)}
            if starts or audit.production
            else {}
        ),
        **(
            describe_production(audit.production) | {"plant": describe_plant(audit.production.water)}
            if audit.production
            else {}
        ),
        "costs": _numbers(audit.costs),
        **_streams_and_units(audit, scales),
        "investments": _numbers(audit.investments),
        "machines": _machines(audit, scales),
        "binding": _binding(audit, scales),
        "violations": describe_limits(audit.violations, scales),
        **({"tanks": _tanks(audit, 1.0), "periods": periods} if periods else {}),
        **(
            {"owners": {name: _owner(own, scales) for name, own in audit.owners.items()}}
            if audit.owners
            else {}
        ),
        **({"origin": audit.origin} if audit.origin else {}),
    }


def _owner(account: "OwnerAccount", scales: Scales) -> Json:
    flows = {key: scales.flow * getattr(account, key) for key in ("freshwater", "bought", "sold")}
    return _numbers(account._asdict() | flows)


def _period(audit: "Audit", scales: Scales) -> Json:
    flows, settings, *_ = audit.design
    return {
        "hours": audit.hours,
        **{name: number(scales.objective(name) * value) for name, value in audit.objectives.items()},
        "links": [{"from": a, "to": b, "flow": number(scales.flow * flow)} for (a, b), flow in flows.items()],
        "treatment": {name: _numbers(settings.get(name, {})) for name in {**audit.units, **settings}},
        "costs": _numbers(audit.costs),
        **_streams_and_units(audit, scales),
        "machines": _machines(audit, scales),
        "tanks": {
            name: {"level": number(level), "concentration": _by_contaminant(content, scales.concentration)}
            for name, (level, content) in audit.stored.items()
        },
    }


def _streams_and_units(audit: "Audit", scales: Scales) -> Json:
    return {
        "inlets": {
            name: _stream(stream, audit.inlet_ph.get(name), scales) for name, stream in audit.inlets.items()
        },
        "outlets": {
            name: _stream(stream, audit.outlet_ph.get(name), scales) for name, stream in audit.outlets.items()
        },
        "equipment": {name: _equipment(unit, scales) for name, unit in audit.units.items()},
    }


def _machines(audit: "Audit", scales: Scales) -> list[Json]:
    return [
        {
            "kind": machine.kind,
            "from": machine.outlet,
            "to": machine.inlet,
            "flow": number(scales.flow * machine.flow),
            "pressure_change_bar": number(machine.pressure_change_bar),
            "power_kw": number(machine.power_kw),
            "cost": number(machine.cost),
        }
        for machine in audit.machines
    ]


def _pipe(pipe: "BuiltPipe | None") -> Json:
    if pipe is None:
        return {}
    return {
        "new": pipe.is_new,
        **_numbers({key: getattr(pipe, key) for key in ("length_m", "cost", "investment")}),
    }


def _tanks(audit: "Audit", scale: float) -> Json:
    return {
        name: {
            "volume": number(scale * tank.volume),
            "cost": number(tank.cost),
            "levels": [[time / HOUR_S, number(scale * level)] for time, level in tank.levels],
        }
        for name, tank in audit.tanks.items()
    }


def _stream(stream: "Stream", ph: float | None, scales: Scales) -> Json:
    concentration = _by_contaminant(stream.concentration, scales.concentration)
    described = {"flow": number(scales.flow * stream.flow), "concentration": concentration}
    return described if ph is None else described | {"ph": number(ph)}


def _equipment(unit: "BuiltUnit", scales: Scales) -> Json:
    return {
        **_numbers({key: getattr(unit, key) for key in ("cost", "power_kw", "feed_bar", "modules")}),
        "lost_water": number(scales.flow * unit.lost_water),
        "lost_load": _by_contaminant(unit.lost_load, scales.load),
        "details": _numbers(unit.details),
    }


def _binding(audit: "Audit", scales: Scales) -> list[Json]:
    """Those that cost most come first."""
    limits = sorted(audit.binding, key=lambda limit: -audit.savings.get(limit.name, -1.0))
    return [
        described | {"saving_if_eased": number(audit.savings.get(limit.name))}
        for limit, described in zip(limits, describe_limits(limits, scales), strict=True)
    ]


def describe_limits(limits: Iterable["Limit"], scales: Scales) -> list[Json]:
    return [
        {
            "node": limit.node,
            "key": limit.key,
            "contaminant": limit.contaminant,
            "measure": limit.measure,
            "value": number(scales.measure(limit.measure, limit.contaminant) * limit.value),
            "bound": number(scales.measure(limit.measure, limit.contaminant) * limit.bound),
            "margin": number(limit.margin),
            **({"period": limit.period} if scales.has_periods else {}),
        }
        for limit in limits
    ]


def _by_contaminant(values: "Vector", scales: dict[str, float]) -> Json:
    pairs = zip(scales.items(), values.tolist(), strict=True)
    return {name: number(scale * value) for (name, scale), value in pairs}


def _numbers(values: dict[str, float]) -> Json:
    return {name: number(value) for name, value in values.items()}


def number(value: float | None) -> float | None:
    """JSON has no infinity and no NaN."""
    return float(value) if value is not None and math.isfinite(value) else None
