"""Joins what a study says of its contaminants to the table of common species."""

from dataclasses import replace
from typing import Any

from membranes.water.species import Species, lookup, lookup_all, stokes_radius_nm
from metaheur.study.faults import Faults, quoted
from metaheur.study.keys.site import SpeciesTable


def build_species(names: list[str], tables: dict[str, SpeciesTable], faults: Faults) -> dict[str, Species]:
    ions = {ion for table in tables.values() for ion in table.ions or ()}
    for name in tables.keys() - set(names) - ions:
        faults.add(("species", name), f"unknown contaminant; {faults.suggest(name, names, 'declared ones')}")
    known = {name: lookup(name) for name in ions} | dict(zip(names, lookup_all(names), strict=True))
    # Salts come last, as they are made of the others.
    for name in sorted((name for name in tables if name in known), key=lambda name: bool(tables[name].ions)):
        known[name] = _described(known[name], tables[name], known, faults)
    return {name: known[name] for name in names}


def _described(species: Species, table: SpeciesTable, known: dict[str, Species], faults: Faults) -> Species:
    key = ("species", species.name)
    if table.like is not None:
        species = replace(lookup(table.like), name=species.name)
        if species.molar_mass_g_mol is None:
            faults.add(
                (*key, "like"), f'{quoted(table.like)} is no common species; use a formula such as "SO4"'
            )
    changes: dict[str, Any] = {
        "molar_mass_g_mol": table.molar_mass,
        "charge": table.charge,
        "diffusivity_m2_s": table.diffusivity,
        "radius_nm": table.radius or (table.diffusivity and stokes_radius_nm(table.diffusivity)),
        "conductivity_s_m2_keq": table.conductivity,
    }
    if table.ions:
        ions = changes["ions"] = tuple((known[ion], count) for ion, count in table.ions.items())
        if neutral := [ion.name for ion, _ in ions if not ion.charge]:
            faults.add(
                (*key, "ions"), f"{neutral[0]} has no known charge; give it under [species.{neutral[0]}]"
            )
        elif net := sum(ion.charge * count for ion, count in ions):
            faults.add((*key, "ions"), f"the charges add up to {net:+d}; a salt's must add up to 0")
        if not (table.molar_mass or species.molar_mass_g_mol) and all(
            ion.molar_mass_g_mol for ion, _ in ions
        ):
            changes["molar_mass_g_mol"] = sum((ion.molar_mass_g_mol or 0.0) * count for ion, count in ions)
    return replace(species, **{name: value for name, value in changes.items() if value is not None})
