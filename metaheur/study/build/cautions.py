"""What is valid in a study, but may not be what its author means."""

import re
from collections.abc import Iterator
from itertools import combinations
from math import inf

from membranes.scaling import ScalingLimited
from membranes.water.names import sum_named
from membranes.water.species import Species
from metaheur.study.bases import why_no_mass
from metaheur.study.faults import Faults, quoted
from metaheur.study.keys.fields import PURE
from metaheur.study.measures import Units
from metaheur.study.schema import StudyFile
from metaheur.study.unit_names import UNIT_IN_TEXT
from networks.bounds.reach import unreachable_limits
from networks.plant import Freshwater, Plant, Source, Treatment
from networks.plant.wrapper import innermost

_MEMBRANES = ("reverse_osmosis", "nanofiltration", "electrodialysis")
_MODELLED_SUMS = ("TDS", "TSS", "oil", "COD", "BOD", "TOC", "DOC")  # which the models' pages tell of
_PARTS = {
    "hardness": ("Ca", "Mg"),
    "alkalinity": ("HCO3", "CO3"),
    "TN": ("NO3", "NO2", "NH4", "NH3"),
    "TKN": ("NH4", "NH3"),
    "TP": ("PO4", "HPO4", "H2PO4"),
}
_SCALE_FORMERS = ("hardness", "alkalinity")  # they stand for their main ion, unless that is listed


def check_purity(plant: Plant, faults: Faults) -> None:
    """Records a water whose substances together weigh more than the litre that holds them."""
    is_substance = [not sum_named(name) for name in plant.contaminants]
    groups: dict[str, tuple[Freshwater | Source, ...]] = {
        "freshwater": plant.freshwater,
        "sources": plant.sources,
    }
    for group, waters in groups.items():
        for water in waters:
            if (total := water.concentration[is_substance].sum()) > PURE * (1 + 1e-9):
                cause = f"these add up to {total / 1e3:,.0f} g/L, which is more than pure; check their unit"
                faults.add((group, water.name, "concentration"), cause)


def add_cautions(
    plant: Plant, tables: StudyFile, units: Units, offers: dict[str, list[Treatment]], faults: Faults
) -> None:
    for name in plant.contaminants:
        if cause := why_no_mass(name):
            faults.warn(("contaminants",), f"{quoted(name)} is mixed as if it were in mg/L, but {cause}")
        elif re.search(r"[ (\[]", name) and (unit := re.search(f"(?i){UNIT_IN_TEXT}", name)):
            faults.warn(("contaminants",), f"{unit[0]} in the name {quoted(name)} is not read as its unit")
    _caution_of_limits(plant, tables, units, faults)
    known: tuple[Freshwater | Source, ...] = (*plant.freshwater, *plant.sources)
    waters = {node.name: tuple(node.concentration.tolist()) for node in known}
    on_offer = {name: innermost(offer[0].unit) for name, offer in offers.items() if offer}
    for name, each in on_offer.items():
        cautions = each.cautions(waters, tuple(other for other in on_offer.values() if other is not each))
        if each.model in _MEMBRANES:
            cautions += _counted_twice(plant.site.species)
        if isinstance(each, ScalingLimited) or each.model == "electrodialysis":
            cautions += _unknown_names(plant.site.species, tables, name)
        for caution in cautions:
            faults.warn(("treatment", name), caution)


def _unknown_names(contaminants: tuple[Species, ...], tables: StudyFile, treatment: str) -> Iterator[str]:
    """Those that the study describes in no way, neither under [species] nor in the unit's own options."""
    options = {key: value for key, value in tables.treatment[treatment] if not key.startswith("max_")}
    given = {name for value in options.values() if isinstance(value, dict) for name in value}
    for species in contaminants:
        name, kind = species.name, sum_named(species.name)
        if species.molar_mass_g_mol or name in tables.species or kind in _MODELLED_SUMS or why_no_mass(name):
            continue
        if name not in given and kind not in _SCALE_FORMERS:
            yield (
                f"{quoted(name)} is no known species, so it has no charge here and forms no scale;"
                f' name it by its formula, or describe it under [species], as with like = "Ca"'
            )


def _counted_twice(contaminants: tuple[Species, ...]) -> Iterator[str]:
    """A membrane adds up the osmotic pressures or the charges of all, as if none were part of another."""
    twice = "so this unit counts them twice"
    for total in contaminants:
        kind = sum_named(total.name)
        if kind == "TDS":
            parts = [s.name for s in contaminants if (s.charge or s.ions) and not sum_named(s.name)]
        else:
            parts = [
                s.name for s in contaminants if s.formula in _PARTS.get(kind or "", ()) and s is not total
            ]
        if parts:
            remedy = "leave it out, or let it stand only for the rest"
            yield f"{quoted(total.name)} includes {', '.join(parts)}, {twice}; {remedy}"
    for first, second in combinations(contaminants, 2):
        is_sum = [bool(sum_named(species.name)) for species in (first, second)]
        if first.formula and first.formula == second.formula and is_sum[0] == is_sum[1]:
            names = f"{quoted(first.name)} and {quoted(second.name)}"
            yield f"{names} are both {first.formula}, {twice} if one includes the other; keep one"


def _caution_of_limits(plant: Plant, tables: StudyFile, units: Units, faults: Faults) -> None:
    for limit in unreachable_limits(plant):
        name = limit.contaminant or ""
        now, least = (f"{units.to_concentration(x, name):.6g}" for x in (limit.bound, limit.value))
        group = "sinks" if limit.node in tables.sinks else "operations"
        faults.warn(
            (group, limit.node, limit.key, name),
            f"no water here is this clean, and no treatment on offer makes it so; {name} must go from {now}"
            f" to {least} {units.concentration_label(name)} at least",
        )
    for name, operation in tables.operations.items():
        for contaminant, inlet in operation.max_inlet.items():
            if operation.max_outlet.get(contaminant, inf) < inlet and operation.load.get(contaminant):
                cause = "this is above max_outlet, so it limits nothing; are the two swapped?"
                faults.warn(("operations", name, "max_inlet", contaminant), cause)
