"""What is valid in a study, but may not be what its author means."""

import re
from collections.abc import Iterator
from itertools import combinations
from math import inf

import numpy as np

from membranes import Unit
from membranes.water.names import no_mass_named, sum_named
from membranes.water.solubility import solubilities_g_m3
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


def check_dissolved(plant: Plant, faults: Faults) -> None:
    """Records a water that holds more than dissolves."""
    most = solubilities_g_m3(plant.site.species)
    for group in "freshwater", "sources":
        for water in getattr(plant, group):
            for index in np.flatnonzero(water.concentration > most):
                name = plant.contaminants[index]
                cause = (
                    f"at most about {most[index] / 1e3:.0f} g/L of {quoted(name)} dissolves; check its unit"
                )
                faults.refuse((group, water.name, "concentration", name), cause)


def check_contaminants(plant: Plant, tables: StudyFile, offers: dict[str, Unit], faults: Faults) -> None:
    """Records those that would be mixed, or separated, as what they are not."""
    for name in plant.contaminants:
        if cause := why_no_mass(name):
            is_linear = no_mass_named(name) != "pH"  # the others mix about as a mass does
            say = faults.warn if is_linear else faults.refuse
            say(("contaminants",), f"{quoted(name)} is mixed as if it were in mg/L, but {cause}")
        elif re.search(r"[ (\[]", name) and (unit := re.search(f"(?i){UNIT_IN_TEXT}", name)):
            cause = f"{unit[0]} in the name {quoted(name)} is not read as its unit"
            faults.refuse(("contaminants",), f"{cause}; put it with each value, or under [units]")
    for name, unit_on_offer in offers.items():
        options = (value for key, value in tables.treatment[name] if not key.startswith("max_"))
        described = {each for value in options if isinstance(value, dict) for each in value}
        for species in innermost(unit_on_offer).unknown_solutes():
            is_described = species.name in tables.species and not species.molar_mass_g_mol
            if not (is_described or species.name in described or why_no_mass(species.name)):
                faults.refuse(("treatment", name), _why_unknown(species))
        if unit_on_offer.model in _MEMBRANES:
            for cause in _counted_twice(plant.site.species):
                faults.refuse(("treatment", name), cause)


def _why_unknown(species: Species) -> str:
    name = quoted(species.name)
    if species.molar_mass_g_mol:
        return f"this model has no coefficients for {name}; state them, or leave out the variant"
    return (
        f"{name} is no known species, so neither its passage nor its scale can be worked out; name it by its"
        ' formula, describe it under [species], as with like = "Ca", or state how this unit passes it'
    )


def check_measured(plant: Plant, tables: StudyFile, faults: Faults) -> None:
    """A laboratory that gives no result has not found 0."""
    for (group, stream), place in faults.analysed.items():
        table = getattr(tables, str(group)).get(stream)
        for name in plant.contaminants:
            if table and name not in table.concentration:
                cause = f"{quoted(stream)} has no result for {quoted(name)}"
                faults.add_at(place, f"{cause}; add one, or write 0 if there is none")


def add_cautions(
    plant: Plant, tables: StudyFile, units: Units, offers: dict[str, list[Treatment]], faults: Faults
) -> None:
    _caution_of_limits(plant, tables, units, faults)
    if plant.reuses_already and not (tables.current or tables.batch):
        faults.warn(("current",), "some reuse exists already, so a payback needs today's flows here")
    known: tuple[Freshwater | Source, ...] = (*plant.freshwater, *plant.sources)
    waters = {node.name: tuple(node.concentration.tolist()) for node in known}
    on_offer = {name: innermost(offer[0].unit) for name, offer in offers.items() if offer}
    for name, each in on_offer.items():
        for caution in each.cautions(
            waters, tuple(other for other in on_offer.values() if other is not each)
        ):
            faults.warn(("treatment", name), caution)


def _counted_twice(contaminants: tuple[Species, ...]) -> Iterator[str]:
    """A membrane adds up the osmotic pressures or the charges of all, as if none were part of another."""
    twice = "so this unit counts them twice"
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
