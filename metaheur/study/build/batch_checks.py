"""What a batch study may not say, and what only a batch study may."""

from collections import Counter
from math import inf
from typing import Any

from metaheur.study.build.batch import batch_count, duration_s, steps_of, tank_products
from metaheur.study.build.nodes import check_exponents, cost_law
from metaheur.study.faults import Faults, Key, fold, quoted
from metaheur.study.keys.limits import STEPS, entries
from metaheur.study.keys.nodes import StepTable
from metaheur.study.keys.treatment import shared_keys
from metaheur.study.schema import StudyFile
from networks.plant import Treatment

_OF_STEADY_UNITS = "price", "existing", "modules", "required"


def check_continuous(stated: dict[str, Any], has_periods: bool, faults: Faults) -> None:
    """Records the batch keys of a study that has no [batch]."""
    cause = "only a batch plant has this; add [batch] with a horizon, or remove it"
    if "tanks" in stated and not has_periods:
        faults.add(("tanks",), "a steady plant has no use for a tank; add [periods] or [batch], or remove it")
    for name, table in entries(stated, "tanks").items() if has_periods else ():
        for key in ("holding_time", "product", "vessel") if isinstance(table, dict) else ():
            if key in table:
                faults.add(("tanks", name, key), "only the tank of a batch plant has this; remove it")
    for group in (*STEPS, "treatment"):
        for name, table in entries(stated, group).items():
            for key in (*StepTable.model_fields, "between") if isinstance(table, dict) else ():
                if key in table and (key == "between") == (group == "treatment"):
                    faults.add((group, name, key), cause)


def check_batch(tables: StudyFile, offers: dict[str, list[Treatment]], faults: Faults) -> None:
    """Records what does not go together in a batch study."""
    _check_steady_keys(tables, faults)
    for name in tables.sources.keys() & tables.sinks.keys():
        faults.add(("sinks", name), "in a batch plant a source and a sink cannot share a name; rename one")
    steps = {name: table for _, name, table in steps_of(tables)}
    for group, name, table in steps_of(tables):
        if not table.during:  # its batch sets all its times
            _check_step((group, name), table, steps, faults)
    vessels = [*(table.vessel or name for name, table in steps.items()), *tables.vessels]
    products = [table.product for table in steps.values() if table.product]
    for key, known in ("vessel", vessels), ("product", products):
        for group, name, table in steps_of(tables):
            own = getattr(table, key)
            if alike := [other for other in known if own and other != own and fold(other) == fold(own)]:
                faults.add(
                    (group, name, key), f"it differs from {quoted(alike[0])} only in spelling; use one"
                )
    for name, tank in tables.tanks.items():
        laws = {key: cost_law(getattr(tank, key)) for key in ("cost", "investment")}
        check_exponents(laws, ("tanks", name), faults)
        named = [("product", product, products) for product in tank_products(tank, tables)]
        for key, value, known in [("vessel", tank.vessel, vessels), *named]:
            if value is not None and value not in known and not faults.has_gaps:
                faults.add(
                    ("tanks", name, key),
                    f"no batch has this {key}; {faults.suggest(value, known, key + 's')}",
                )
        if tank.vessel is None and name in vessels:
            faults.add(
                ("tanks", name), f"a vessel has this name too; rename it, or give vessel = {quoted(name)}"
            )
    for vessel, count in Counter(tank.vessel for tank in tables.tanks.values() if tank.vessel).items():
        if count > 1:
            faults.add(("tanks",), f"the vessel {quoted(vessel)} stands in for {count} tanks; keep one")
    for name, offer in offers.items():
        _check_membrane(name, offer, tables, faults)


def _check_steady_keys(tables: StudyFile, faults: Faults) -> None:
    unfit = {
        "machines.shared": tables.machines.shared,
        "current": tables.current,
        "train": tables.train,
        "uncertainty": tables.uncertainty,
        "links.splitting": not tables.links.splitting,
        "links.required": tables.links.required,
        "economics.labour": tables.economics.labour,
        "economics.labour_per_unit": tables.economics.labour_per_unit,
        "machines.energy_recovery": tables.machines.energy_recovery == "pressure_exchanger",
    }
    keys: list[Key] = [tuple(key.split(".")) for key, is_stated in unfit.items() if is_stated]
    keys += [
        ("links", "existing", index)
        for index, pipe in enumerate(tables.links.existing)
        if pipe[2] is not None
    ]
    for name, table in tables.treatment.items():
        keys += [("treatment", name, key) for key in _OF_STEADY_UNITS if getattr(shared_keys(table), key)]
    keys += [
        ("tanks", name, key)
        for name, tank in tables.tanks.items()
        for key in ("existing", "loss")
        if getattr(tank, key)
    ]
    for key in keys:
        faults.add(key, "a batch plant cannot have this; remove it")


def _check_step(where: Key, table: StepTable, steps: dict[str, StepTable], faults: Faults) -> None:
    if table.end is not None and table.duration is not None:
        faults.add((*where, "end"), "give end or duration, not both")
    elif table.end is not None and len(table.start) != 1:
        faults.add((*where, "end"), "it goes with one start; otherwise give duration")
    elif where[0] == "operations" and table.end is None and table.duration is None:
        faults.missing(where, ("duration", "end"), "give it in hours, or start and end")
    elif duration_s(table) < (where[0] == "operations"):
        faults.add((*where, "duration" if table.end is None else "end"), "a batch must end after it starts")
    if len(table.start) > batch_count(table) and not table.follows:
        faults.add((*where, "start"), f"{len(table.start)} starts are more than batches, {table.batches}")
    if list(table.start) != sorted(table.start):
        faults.add((*where, "start"), "list the starts in order of time")
    if table.max_wait < inf and not table.after:
        faults.add((*where, "max_wait"), "it needs `after`, which says what the wait is for")
    for index, name in enumerate(table.after):
        if name not in steps and not faults.has_gaps:
            faults.add((*where, "after", index), f"unknown name; {faults.suggest(name, steps, 'names')}")


def _check_membrane(name: str, offer: list[Treatment], tables: StudyFile, faults: Faults) -> None:
    where, between = ("treatment", name), tables.treatment[name].between
    if between is None:
        faults.missing(
            where, ("between",), 'in a batch plant treatment runs between two tanks, as in ["dirty", "clean"]'
        )
        return
    for index, tank in enumerate(between):
        if tank not in tables.tanks and not faults.has_gaps:
            faults.add(
                (*where, "between", index), f"not a tank; {faults.suggest(tank, tables.tanks, 'tanks')}"
            )
        elif tank in tables.tanks and tables.tanks[tank].vessel:
            faults.add(
                (*where, "between", index), "an idle vessel cannot serve a membrane; name a tank of its own"
            )
    if any(between[0] == other.between[1] for other in tables.treatment.values() if other.between):
        faults.add(
            (*where, "between"), f"{quoted(between[0])} cannot both feed treatment and take its product"
        )
    for variable, (low, high) in offer[0].unit.variables().items() if offer else ():
        if low < high and variable not in offer[0].unit.controls:
            faults.add((*where, variable), "it cannot change while the plant runs; give one number for it")
