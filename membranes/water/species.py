"""Properties of contaminants, and a table of the common ones."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

from membranes.water import names as naming
from membranes.water.constants import FARADAY, GAS_CONSTANT, REFERENCE_K

_NERNST_EINSTEIN = GAS_CONSTANT * REFERENCE_K / FARADAY**2  # RT / F^2
_STOKES_EINSTEIN = 1.380649e-23 * REFERENCE_K / (6 * math.pi * 0.890e-3)  # kT / (6 pi viscosity), m3/s


@dataclass(frozen=True)
class Species:
    """An ion, a salt or a neutral solute, at 25 C and infinite dilution. `None` is unknown."""

    name: str
    molar_mass_g_mol: float | None = None
    charge: int = 0  # 0 for a salt
    diffusivity_m2_s: float | None = None
    radius_nm: float | None = None  # Stokes radius
    conductivity_s_m2_keq: float | None = None  # limiting equivalent conductivity
    ions: tuple[tuple["Species", int], ...] = ()  # what a salt dissociates into, and how many of each
    formula: str = ""  # the table's name for it, however the study spells it

    @property
    def equivalents(self) -> int:
        """Equivalents in a mole: an ion's valence, or the positive charge in a salt."""
        return abs(self.charge) or sum(ion.charge * count for ion, count in self.ions if ion.charge > 0)

    @property
    def particles(self) -> int:
        """Moles in solution for each mole dissolved: van 't Hoff's factor."""
        return sum(count for _, count in self.ions) or 1


# Molar mass, charge, limiting equivalent conductivity in S cm2/eq (Vanysek, CRC Handbook), other names.
_IONS = {
    "H": (1.008, 1, 349.65, ""),
    "Li": (6.94, 1, 38.66, "lithium"),
    "Na": (22.990, 1, 50.08, "sodium"),
    "K": (39.098, 1, 73.48, "potassium"),
    "NH4": (18.039, 1, 73.5, "ammonium"),
    "Mg": (24.305, 2, 53.0, "magnesium"),
    "Ca": (40.078, 2, 59.47, "calcium"),
    "Sr": (87.62, 2, 59.4, "strontium"),
    "Ba": (137.327, 2, 63.6, "barium"),
    "Mn": (54.938, 2, 53.5, "manganese"),
    "Fe": (55.845, 2, 54.0, "iron Fe(II) iron(II) ferrous ferrousiron"),
    "Ni": (58.693, 2, 49.6, "nickel"),
    "Cu": (63.546, 2, 53.6, "copper"),
    "Zn": (65.38, 2, 52.8, "zinc"),
    "Cd": (112.414, 2, 54.0, "cadmium"),
    "Pb": (207.2, 2, 71.0, "lead"),
    "Al": (26.982, 3, 61.0, "aluminium aluminum"),
    "Fe(III)": (55.845, 3, 68.0, "Fe3+ Fe+3 Fe+++ iron(III) ferric ferriciron"),
    "OH": (17.007, -1, 198.0, "hydroxide"),
    "F": (18.998, -1, 55.4, "fluoride fluorides"),
    "Cl": (35.453, -1, 76.31, "chloride chlorides"),
    "Br": (79.904, -1, 78.1, "bromide"),
    "NO2": (46.005, -1, 71.8, "nitrite"),
    "NO3": (62.004, -1, 71.42, "nitrate nitrates"),
    "ClO3": (83.451, -1, 64.6, "chlorate"),
    "HCO3": (61.017, -1, 44.5, "bicarbonate hydrogencarbonate"),
    "CH3COO": (59.044, -1, 40.9, "acetate"),
    "H2PO4": (96.987, -1, 36.0, "dihydrogenphosphate"),
    "HPO4": (95.979, -2, 57.0, "hydrogenphosphate"),
    "CO3": (60.009, -2, 69.3, "carbonate"),
    "SO4": (96.06, -2, 80.0, "sulphate sulfate sulphates sulfates"),
    "PO4": (94.971, -3, 92.8, "phosphate phosphates orthophosphate ortho-phosphate"),
}

# Cation, anion, other names. Dissolved solids count as sodium chloride, as membrane datasheets do.
_SALTS = {
    "NaCl": ("Na", "Cl", "salt salinity TDS totaldissolvedsolids"),
    "KCl": ("K", "Cl", ""),
    "LiCl": ("Li", "Cl", ""),
    "NH4Cl": ("NH4", "Cl", ""),
    "MgCl2": ("Mg", "Cl", ""),
    "CaCl2": ("Ca", "Cl", ""),
    "NaNO3": ("Na", "NO3", ""),
    "KNO3": ("K", "NO3", ""),
    "NaHCO3": ("Na", "HCO3", ""),
    "Ca(HCO3)2": ("Ca", "HCO3", ""),
    "Na2CO3": ("Na", "CO3", ""),
    "CaCO3": ("Ca", "CO3", ""),
    "Na2SO4": ("Na", "SO4", ""),
    "K2SO4": ("K", "SO4", ""),
    "(NH4)2SO4": ("NH4", "SO4", ""),
    "MgSO4": ("Mg", "SO4", ""),
    "CaSO4": ("Ca", "SO4", ""),
    "NaOH": ("Na", "OH", ""),
}

# Molar mass, diffusivity in 1e-9 m2/s (recalled handbook values), other names. Silica diffuses as
# silicic acid and boron as boric acid, but each is weighed as water analyses report it.
_NEUTRAL = {
    "SiO2": (60.084, 1.10, "silica silicondioxide"),
    "B": (10.811, 1.10, "boron"),
    "H3BO3": (61.833, 1.10, "boricacid B(OH)3"),
    "CO2": (44.009, 1.92, "carbondioxide"),
    "NH3": (17.031, 2.28, "ammonia ammoniacal"),
    "H2S": (34.081, 1.93, "hydrogensulphide hydrogensulfide"),
    "CH3OH": (32.042, 1.56, "methanol"),
    "CO(NH2)2": (60.056, 1.38, "urea"),
    "C6H12O6": (180.156, 0.673, "glucose"),
    "C12H22O11": (342.297, 0.521, "sucrose"),
}

# Names that imply what their mass is expressed as.
_WITH_BASIS = {
    **dict.fromkeys(("si", "silicon"), ("SiO2", "Si")),
    **dict.fromkeys(("calciumhardness", "cahardness"), ("Ca", "CaCO3")),
    **dict.fromkeys(("magnesiumhardness", "mghardness"), ("Mg", "CaCO3")),
    **dict.fromkeys(("bicarbonatealkalinity", "hco3alkalinity"), ("HCO3", "CaCO3")),
}
_IONS_OF_SUMS = {"hardness": ("Ca", "Mg"), "alkalinity": ("HCO3", "CO3")}


class Analyte(NamedTuple):
    """What a laboratory's name stands for."""

    formula: str  # of a common species, or the short name of a sum, such as COD
    basis: str = ""  # what its mass is expressed as, if the name says so


def stokes_radius_nm(diffusivity_m2_s: float) -> float:
    """Radius of the sphere that diffuses this fast in water at 25 C."""
    return 1e9 * _STOKES_EINSTEIN / diffusivity_m2_s


def lookup(name: str) -> Species:
    """The common species of this name, or one with no known properties.

    A name such as "Nitrate as N" gives the molar mass on that basis, so that its moles come out right.
    """
    found = _common(name)
    if found is None:
        return Species(name)
    species = replace(_table()[_plain(found.formula)], name=name)
    if found.basis in ("", found.formula):
        return species
    grams = naming.grams_on_basis(found.formula, species.equivalents, found.basis)
    return replace(species, molar_mass_g_mol=grams) if grams else Species(name)


def is_unknown(species: Species) -> bool:
    """Whether its name tells nothing: it has no mass of a mole, and is no sum such as COD."""
    return not (species.molar_mass_g_mol or naming.sum_named(species.name))


def identify(name: str) -> Analyte | None:
    """The same for all the names of one thing, such as "Cl", "Chloride" and "Chloride (Cl), dissolved"."""
    kind = naming.sum_named(name)
    return Analyte(kind, naming.split_basis(name)[1] if " as " in name else "") if kind else _common(name)


def _common(name: str) -> Analyte | None:
    if len(name) == 1 and name not in "BFK":  # a label
        return None
    if known := _table().get(_plain(name)):
        return Analyte(known.formula)
    if naming.sum_named(name) == "TDS":
        return Analyte("NaCl")
    if re.fullmatch(r"total\W*cl|cl\W*total\W*", naming.flat(name)):  # may be chlorine
        return None
    rest, basis = naming.split_basis(name)
    for first, second in naming.parts(rest):
        species = _table().get(_plain(first))
        formula, implied = (species.formula, "") if species else _WITH_BASIS.get(_plain(first), ("", ""))
        if not formula or formula == "H":
            continue
        again = _table().get(_plain(second))
        if not second or (again and again.formula == formula):
            return Analyte(formula, basis or implied or (formula if second else ""))
        # "Silica (Si)" has a basis, but "calcium sulfate" and "Na Cl" are other substances.
        if rest.rstrip().endswith((")", "]")) and (bracketed := naming.basis_named(second)):
            return Analyte(formula, bracketed)
    return None


def lookup_all(names: Sequence[str]) -> tuple[Species, ...]:
    """A plant's contaminants. Beside an "A" or a "C", the letters B, F and K are labels, not elements."""
    has_labels = not {"A", "C"}.isdisjoint(names)
    found = [Species(name) if has_labels and len(name) == 1 else lookup(name) for name in names]
    listed = {species.formula for species in found}
    return tuple(_as_its_main_ion(species, listed) for species in found)


def _as_its_main_ion(species: Species, listed: set[str]) -> Species:
    """Hardness counts as calcium and alkalinity as bicarbonate, as CaCO3, unless their ions are listed."""
    ions = _IONS_OF_SUMS.get(naming.sum_named(species.name) or "")
    if not ions or listed.intersection(ions):
        return species
    stated = naming.split_basis(species.name)[1]
    return replace(lookup(f"{ions[0]} as {stated or 'CaCO3'}"), name=species.name)


def _plain(name: str) -> str:
    """A spelling without case, spacing, or raised and lowered figures."""
    return re.sub(r"\(aq\)|[\s_^(){}\[\]]", "", naming.flat(name))


@cache
def _table() -> dict[str, Species]:
    return {_plain(name): species for species, names in _entries() for name in (species.formula, *names)}


def _entries() -> Iterator[tuple[Species, list[str]]]:
    for formula, (_, charge, _, words) in _IONS.items():
        sign, valence = "+" if charge > 0 else "-", abs(charge)
        charges = (sign * valence, f"{valence}{sign}", f"{sign}{valence}")
        yield _ion(formula), [*words.split(), *(formula + written for written in charges)]
    for formula, (cation, anion, words) in _SALTS.items():
        in_words = [_IONS[cation][3] + word for word in _IONS[anion][3].split()]
        yield _salt(formula, cation, anion), [*words.split(), *in_words]
    for formula, (mass, diffusivity, words) in _NEUTRAL.items():
        yield _solute(formula, mass, 1e-9 * diffusivity), words.split()


def _solute(formula: str, mass: float, diffusivity: float) -> Species:
    return Species(formula, mass, 0, diffusivity, stokes_radius_nm(diffusivity), formula=formula)


def _ion(formula: str) -> Species:
    mass, charge, conductivity, _ = _IONS[formula]
    solute = _solute(formula, mass, _NERNST_EINSTEIN * 1e-4 * conductivity / abs(charge))
    return replace(solute, charge=charge, conductivity_s_m2_keq=conductivity / 10)


def _salt(formula: str, cation: str, anion: str) -> Species:
    """Conductivity by Kohlrausch's law, and diffusivity by that of Nernst and Hartley."""
    (mass_p, z_p, lam_p, _), (mass_n, z_n, lam_n, _) = _IONS[cation], _IONS[anion]
    equivalents = math.lcm(z_p, z_n)
    count_p, count_n = equivalents // z_p, equivalents // -z_n
    diffusivity = _NERNST_EINSTEIN * 1e-4 * (1 / z_p - 1 / z_n) / (1 / lam_p + 1 / lam_n)
    return replace(
        _solute(formula, count_p * mass_p + count_n * mass_n, diffusivity),
        conductivity_s_m2_keq=(lam_p + lam_n) / 10,
        ions=((_ion(cation), count_p), (_ion(anion), count_n)),
    )
