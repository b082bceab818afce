"""Makes a design today's plant, so that the next phase of an investment is set against it."""

from typing import Any

from metaheur.study.faults import StudyError, quoted
from metaheur.study.keys.limits import count_of, entries
from metaheur.study.study import Study
from networks.design import Audit, Design


def with_current(study: Study, built: Audit) -> Study:
    """Its pipes, units and tanks exist, at their sizes. The pipes that existed before it still do."""
    if study.tables.batch or study.tables.train:
        raise StudyError("a batch plant or a train cannot have a design as today's plant")
    stated, periods = study.as_written, entries(study.as_written, "periods")
    if periods.keys() - built.periods.keys():
        raise StudyError(f"the design has no period {quoted(min(periods.keys() - built.periods.keys()))}")
    # A study may now offer several of a unit of which the design has the only one.
    tables = entries(stated, "treatment")
    names = {unit: f"{unit}_1" if count_of(tables.get(unit, {})) > 1 else unit for unit in built.units}

    stated["current"] = {"capacity": {names[unit]: _flow(built.inlets[unit].flow) for unit in built.units}}
    for name in periods:
        stated["periods"][name]["current"] = _as_run(built.design.periods[name], names)
    if not periods:  # the first is then the study as it is stated, and any others are scenarios
        stated["current"] |= _as_run(next(iter(built.design.periods.values()), built.design), names)
    if study.current:
        links = stated.setdefault("links", {})
        links["existing"] = [*links.get("existing", []), *map(list, study.current.flows)]
    for name, tank in built.tanks.items():
        entries(stated, "tanks").get(name, {}).update(existing=True, max_volume=tank.volume)
    recovered = (machine.outlet for machine in built.machines if machine.kind != "pump" and not machine.inlet)
    for unit in (str(outlet).partition(".")[0] for outlet in recovered):
        table = unit if unit in tables else unit.rpartition("_")[0]
        tables.get(table, {})["has_energy_recovery"] = True
    return study.restated(stated)


def _as_run(design: Design, names: dict[str, str]) -> dict[str, Any]:
    def renamed(end: str) -> str:
        unit, dot, outlet = end.partition(".")
        return names.get(unit, unit) + dot + outlet

    flows = [[renamed(outlet), renamed(inlet), _flow(flow)] for (outlet, inlet), flow in design.flows.items()]
    return {"flows": flows, "treatment": {names[unit]: dict(own) for unit, own in design.settings.items()}}


def _flow(m3_h: float) -> str:
    return f"{m3_h!r} m3/h"
