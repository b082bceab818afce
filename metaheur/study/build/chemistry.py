"""The limits on totals, pH and saturation, and the faults of a study's chemistry."""

from collections.abc import Iterator
from math import inf
from typing import Any

import numpy as np

from membranes import Unit
from membranes.fixed_removal import FixedRemoval
from membranes.water.solubility import solubilities_g_m3
from membranes.water.solution import SCALES, has_alkalinity, scales_of
from membranes.water.species import Species
from membranes.water.sums import weights_in_sums
from metaheur.study.faults import Faults, Key, dotted, quoted
from metaheur.study.keys.fields import Context, Number
from metaheur.study.keys.limits import GROUPS, entries
from metaheur.study.keys.nodes import TreatmentTable
from metaheur.study.keys.treatment import shared_keys
from metaheur.study.measures import CONCENTRATION, LOAD
from metaheur.study.schema import StudyFile
from networks.plant import Freshwater, Plant, QualityLimit, Source, Treatment
from networks.plant.wrapper import innermost

RECYCLING = 10.0  # times by which loops and other units may strengthen a feed (assumed)


def check_totals(stated: dict[str, Any], tables: StudyFile, context: Context, faults: Faults) -> None:
    names = tables.contaminants or []
    for total, parts in tables.totals.items():
        if total in names:
            faults.add(("totals", total), f"{quoted(total)} is a contaminant too; rename one of them")
        if not any(parts.values()):
            faults.add(("totals", total), "it adds up nothing; name its contaminants")
        for name in parts.keys() - set(names):
            faults.add(
                ("totals", total),
                f"unknown contaminant {quoted(name)}; {faults.suggest(name, names, 'ones')}",
            )
    for total, parts in tables.totals.items():
        if not _is_on_its_usual_basis(total, parts, context):
            _check_masses(stated, total, context, faults)


def _is_on_its_usual_basis(total: str, parts: dict[str, float], context: Context) -> bool:
    """Whether its weights are those that its name implies, as for hardness as CaCO3."""
    species = context.units.species
    usual = weights_in_sums([Species(total), *species.values()])[0, 1:]
    return bool(np.allclose([parts.get(name, 0.0) for name in species], usual, rtol=0.01))


def _check_masses(stated: dict[str, Any], total: str, context: Context, faults: Faults) -> None:
    """A total adds up masses, so a limit in moles or on a basis would be held against something else."""
    named, nameless = context.with_total(total), context.with_total("")
    tables = ((group, name, table) for group in GROUPS for name, table in entries(stated, group).items())
    for group, name, table in tables:
        for key in "max_inlet", "max_outlet", "max_reject", "max_load":
            if not isinstance(table, dict) or total not in entries(table, key):
                continue
            number, value = Number(LOAD if key == "max_load" else CONCENTRATION, key=key), table[key][total]
            if (read := _read(number, value, named, total)) and read != _read(number, value, nameless, ""):
                faults.refuse(
                    (group, name, key, total),
                    f"{dotted(('totals', total))} adds up plain masses; state this in {number.unit}, or weigh"
                    " its parts, as { Ca = 2.497, Mg = 4.118 } gives hardness as CaCO3",
                )


def _read(number: Number, value: Any, context: Context, total: str) -> float | None:
    """`None` unless it is a plain mass, or the total's name says how to turn it into one."""
    if not total and " as " in f" {value}":
        return None
    try:
        return number.number(value, context, total)
    except ValueError:
        return None


def quality_limits(
    plant: Plant, tables: StudyFile, offers: dict[str, list[Treatment]], faults: Faults
) -> tuple[QualityLimit, ...]:
    limits = _Limits(plant, tables, faults)
    found: list[QualityLimit] = []
    for tank in plant.tanks:  # on what is drawn. One that evaporates must not pass for a crystalliser
        most = dict(zip(plant.contaminants, solubilities_g_m3(plant.site.species), strict=True))
        stated = {name: x for name, x in most.items() if x < inf} | tables.tanks[tank.name].max_inlet
        found += limits.sums(tank.name, "max_inlet", stated, tank.name)
    groups = ["sinks", "operations", "discharge"]
    if not plant.tanks:  # a batch plant's tanks are not among them
        groups.append("tanks")
    for group in groups:
        for name, table in getattr(tables, group).items():
            found += limits.of((group, name), table, name, name if group == "operations" else None)
    for name, units in offers.items():
        own, shared = tables.treatment[name], shared_keys(tables.treatment[name])
        shared = _tolerated(plant, name, shared, units[0].unit, faults) if units else shared
        for node in units:
            found += limits.of(("treatment", name), shared, node.name, None)
            # A model's own `max_reject` holds the single contaminants, but knows no totals.
            rejected = own.max_reject if isinstance(own.max_reject, dict) else {}
            stated = {
                k: bound for k, bound in rejected.items() if k in tables.totals or k in shared.max_reject
            }
            stated |= {k: min(x, stated.get(k, x)) for k, x in _solubilities_in_reach(plant, node).items()}
            found += limits.sums(node.name, "max_reject", stated, node.outlets[-1])
    return tuple(found)


def _solubilities_in_reach(plant: Plant, node: Treatment) -> dict[str, float]:
    """Of a black box's reject. The physics of any other model keeps it below saturation."""
    unit = innermost(node.unit)
    if not (isinstance(unit, FixedRemoval) and unit.recovery) or unit.as_published:
        return {}
    most = np.array(solubilities_g_m3(plant.site.species))
    waters: tuple[Freshwater | Source, ...] = (*plant.freshwater, *plant.sources)
    feeds = [water.concentration for water in waters] + [
        np.where(own.load > 0, own.max_outlet, 0.0) for own in plant.operations
    ]
    strongest = np.max([np.zeros(len(most)), *feeds], axis=0)
    in_reach = (RECYCLING * strongest > (1 - unit.recovery.high) * most) & np.isfinite(most)
    return {plant.contaminants[index]: float(most[index]) for index in np.flatnonzero(in_reach)}


class _Limits:
    def __init__(self, plant: Plant, tables: StudyFile, faults: Faults) -> None:
        self.species, self.totals, self.faults = plant.site.species, tables.totals, faults

    def of(self, where: Key, table: Any, node: str, outlet: str | None) -> Iterator[QualityLimit]:
        for key in "max_inlet", "max_outlet", "max_load":
            stated = {name: bound for name, bound in getattr(table, key, {}).items() if name in self.totals}
            yield from self.sums(node, key, stated, outlet if key == "max_outlet" else None)
        least, most = getattr(table, "min_ph", None), getattr(table, "max_ph", None)
        if least is not None and most is not None and least > most:
            self.faults.add((*where, "min_ph"), f"{least:g} is more than max_ph, {most:g}; swap them")
        for key, bound in ("min_ph", least), ("max_ph", most):
            if bound is not None:
                if not has_alkalinity(self.species):
                    self.faults.add(
                        (*where, key), "a pH follows from the alkalinity; add HCO3 to contaminants"
                    )
                yield QualityLimit(node, key, None, bound, outlet)
        for scale, bound in getattr(table, "max_saturation", {}).items():
            if scale not in scales_of(self.species):
                cause = f"this scale needs {' and '.join(SCALES[scale])} among the contaminants"
                self.faults.add((*where, "max_saturation", scale), cause)
            yield QualityLimit(node, "max_saturation", scale, bound, outlet)

    def sums(
        self, node: str, key: str, bounds: dict[str, float], outlet: str | None
    ) -> Iterator[QualityLimit]:
        for name, bound in bounds.items():
            parts = self.totals.get(name, {name: 1.0})
            yield QualityLimit(
                node, key, name, bound, outlet, tuple(parts.get(s.name, 0.0) for s in self.species)
            )


def _tolerated(plant: Plant, name: str, table: TreatmentTable, unit: Unit, faults: Faults) -> TreatmentTable:
    """With the pH that the unit tolerates among its limits, where a feed could be beyond that."""
    site, unit, key = plant.site, innermost(unit), ("treatment", name)
    celsius = unit.tolerated_celsius if table.max_temperature is None else table.max_temperature
    low, high = table.ph_range or unit.tolerated_ph
    if site.temperature_c > celsius:
        cause = f"it takes at most {celsius:g} C, and the water has {site.temperature_c:g}"
        faults.refuse(key, f"{cause}; cool the water, or state the max_temperature of a special membrane")
    if not has_alkalinity(site.species):
        if not low <= site.ph <= high:
            cause = f"it takes a pH of {low:g} to {high:g}, and the water has {site.ph:g}"
            faults.refuse(key, f"{cause}; neutralise the water, or state the ph_range of a special membrane")
        return table
    waters: tuple[Freshwater | Source, ...] = (*plant.freshwater, *plant.sources)
    phs = [site.ph if water.ph is None else water.ph for water in waters]
    has_caustic = any("caustic" in node.unit.variables() for node in plant.treatment)
    limits = {}
    if min(phs, default=low) < low:
        limits["min_ph"] = max(low, table.min_ph or low)
    if max(phs, default=high) > high or (has_caustic and high < 14):
        limits["max_ph"] = min(high, table.max_ph or high)
    return table.model_copy(update=limits)


def caution_of_air(plant: Plant, tables: StudyFile, faults: Faults) -> None:
    for name, table in tables.operations.items():
        if table.open_to_air and not has_alkalinity(plant.site.species):
            faults.warn(
                ("operations", name, "open_to_air"), "this does nothing without HCO3 among the contaminants"
            )
