"""The limits on totals, pH and saturation, and the faults of a study's chemistry."""

from collections.abc import Iterator
from typing import Any

from membranes.water.solution import SCALES, has_alkalinity, scales_of
from metaheur.study.faults import Faults, Key, quoted
from metaheur.study.keys.treatment import shared_keys
from metaheur.study.schema import StudyFile
from networks.plant import Plant, QualityLimit, Treatment

_UNBUFFERED_PH = (
    5.5,
    8.5,
)  # beyond these, a water with no alkalinity holds an acid or a base that is not listed


def check_totals(tables: StudyFile, faults: Faults) -> None:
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


def quality_limits(
    plant: Plant, tables: StudyFile, offers: dict[str, list[Treatment]], faults: Faults
) -> tuple[QualityLimit, ...]:
    limits = _Limits(plant, tables, faults)
    found: list[QualityLimit] = []
    for group in "sinks", "operations", "discharge", "tanks":
        for name, table in getattr(tables, group).items():
            found += limits.of((group, name), table, name, name if group == "operations" else None)
    for name, units in offers.items():
        own, shared = tables.treatment[name], shared_keys(tables.treatment[name])
        for node in units:
            found += limits.of(("treatment", name), shared, node.name, None)
            # A model's own `max_reject` holds the single contaminants, but knows no totals.
            rejected = own.max_reject if isinstance(own.max_reject, dict) else {}
            stated = {
                k: bound for k, bound in rejected.items() if k in tables.totals or k in shared.max_reject
            }
            found += limits.sums(node.name, "max_reject", stated, node.outlets[-1])
    return tuple(found)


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


def caution_of_ph(plant: Plant, tables: StudyFile, faults: Faults) -> None:
    is_tracked = has_alkalinity(plant.site.species)
    buffers = [has_alkalinity([species]) or species.formula in ("H", "OH") for species in plant.site.species]
    for group in "freshwater", "sources":
        for water in (water for water in getattr(plant, group) if water.ph is not None):
            key = (group, water.name, "ph")
            if not is_tracked:
                faults.warn(key, "without HCO3 among the contaminants, all water has the study's own ph")
            elif (
                not water.concentration[buffers].any()
                and not _UNBUFFERED_PH[0] < water.ph < _UNBUFFERED_PH[1]
            ):
                faults.warn(
                    key, "this water has no alkalinity, so it counts as neutral; give its HCO3, or its H"
                )
    for name, table in tables.operations.items():
        if table.open_to_air and not is_tracked:
            faults.warn(
                ("operations", name, "open_to_air"), "this does nothing without HCO3 among the contaminants"
            )
