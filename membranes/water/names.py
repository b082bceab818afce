"""How laboratories name what they measure: qualifiers, the basis of a mass, sums, and what is no mass."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache

CACO3_G_EQ = 50.043  # half the molar mass of calcium carbonate

# What a mass may be expressed as: the element that is counted, and the grams for each mole of that element.
_BASES = {
    "N": ("N", 14.007),
    "NH3": ("N", 17.031),
    "NH4": ("N", 18.039),
    "NO2": ("N", 46.005),
    "NO3": ("N", 62.004),
    "P": ("P", 30.974),
    "PO4": ("P", 94.971),
    "P2O5": ("P", 70.972),
    "S": ("S", 32.06),
    "SO4": ("S", 96.06),
    "Si": ("Si", 28.085),
    "SiO2": ("Si", 60.084),
    "B": ("B", 10.811),
    "H3BO3": ("B", 61.833),
    "C": ("C", 12.011),
    "HCO3": ("C", 61.017),
    "CO3": ("C", 60.009),
    "Ca": ("Ca", 40.078),
    "CaO": ("Ca", 56.077),
    "Mg": ("Mg", 24.305),
    "MgO": ("Mg", 40.304),
    "Na": ("Na", 22.990),
    "Cl": ("Cl", 35.453),
    "NaCl": ("Cl", 58.443),
}
_BASIS_SPELLINGS = {basis.casefold(): basis for basis in (*_BASES, "CaCO3", "O2")}
_BASIS_SPELLINGS |= {"nitrogen": "N", "phosphorus": "P", "sulfur": "S", "sulphur": "S", "oxygen": "O2"}

# Analyses that add up several substances, by their spellings without spaces and qualifiers.
_SUMS = {
    "TDS": r"tds|(total)?dissolved(solids|salts)|salinity",
    "TSS": r"t?ss|(total)?suspended(solids|matter)",
    "oil": r"oils?|(fats?)?oils?(and)?grease|f?og",
    "COD": r"[st]?cod(cr)?|chemicaloxygendemand",
    "BOD": r"c?bod[57]?|bio(chem|log)icaloxygendemand",
    "TOC": r"toc|(total)?organiccarbon",
    "DOC": r"doc|dissolvedorganiccarbon",
    "hardness": r"(total)?hardness|th",
    "alkalinity": r"(total|m|t)?alk(alinity)?",
    "TN": r"tn|totaln(itrogen)?",
    "TKN": r"tkn|(total)?kjeldahln(itrogen)?",
    "TP": r"tp|totalp(hosphorus)?",
}
# Measures that do not mix as a mass does.
_NO_MASSES = {
    "pH": r"ph(value|units?)?",
    "conductivity": r"(elec\w*?|spec\w*?)?cond(uctivity|uctance)?|ec(25)?|resistivity",
    "turbidity": r"turb(idity)?|ntu",
    "temperature": r"(water)?temp(erature)?",
    "colour": r"(true|apparent)?colou?r",
    "a property of the water": r"density|specificgravity|viscosity|odou?r",
    "redox potential": r"orp|redox(potential)?",
    "an index": r"sdi(15)?|siltdensityindex|lsi|langelier\w*|sar|uvt|uv254",
    "a count of organisms": r"(total|fa?ecal)?coliforms?|ecoli|legionella",
}
_TEMPERATURE = r"(@|\bat) ?\d+ ?°?c\b"  # of drying, or of a measurement
_QUALIFIERS = (
    r"\b(total|tot|dissolved|diss?|soluble|(un)?filtered|recoverable|reactive|ions?|calculated|lab|field)\b\.?"
    rf"|{_TEMPERATURE}"
)
_BRACKETS = r"[(\[]([^()\[\]]*)[)\]]"


def flat(name: str) -> str:
    """A spelling without case, or raised and lowered figures."""
    return unicodedata.normalize("NFKC", name).casefold().replace("\N{MINUS SIGN}", "-")


def basis_named(text: str) -> str | None:
    """The formula of a basis that is known, as "CaCO3" for "caco3". "NO3-N" is as N."""
    return _BASIS_SPELLINGS.get(re.sub(r"^n[oh][234]-(?=n$)|^po4-(?=p$)", "", flat(text).strip()))


def grams_on_basis(formula: str, equivalents: int, basis: str) -> float | None:
    """What a mole of a species weighs when it is expressed as `basis`, or `None` if it cannot be."""
    if basis == "CaCO3":
        return equivalents * CACO3_G_EQ or None
    element, grams = _BASES.get(basis, ("", 0.0))
    return _atoms(formula)[element] * grams or None


def _atoms(formula: str) -> Counter[str]:
    expanded = re.sub(r"\((\w+)\)(\d)", lambda group: group[1] * int(group[2]), formula)
    atoms: Counter[str] = Counter()
    for element, count in re.findall(r"([A-Z][a-z]?)(\d*)", expanded):
        atoms[element] += int(count or 1)
    return atoms


def split_basis(name: str) -> tuple[str, str]:
    """Turns "Nitrate (as N)", "NO3-N" and "N-NO3" into the rest of the name, and "N". Either may be empty."""
    text = flat(name).replace("_", " ")
    if stated := re.search(r"\b(?:expressed )?as ([\w-]+)", text):
        return text.replace(stated[0], " "), basis_named(stated[1]) or stated[1]
    if suffix := re.search(r"(?<=\w)[- ]+(n|p|s|si|nitrogen|phosphorus)\b(?=[)\]]|$| ?[(,])", text):
        return text[: suffix.start()] + text[suffix.end() :], _BASIS_SPELLINGS[suffix[1]]
    if prefix := re.match(r"([np])-(?=n[oh]\d|po4)", text):
        return text[prefix.end() :], prefix[1].upper()
    return text, ""


def parts(name: str) -> Iterator[tuple[str, str]]:
    """Ways to read a name without its qualifiers: whole, or as two parts, as in "Calcium (Ca), total"."""
    text = re.sub(rf"-?(?:{_QUALIFIERS})-?|^[td]-(?=\w)", " ", name)  # T-Fe is total iron
    text = re.sub(r"[(\[][\s,]*[)\]]|\s-(\s|$)", " ", text).strip(" ,;:")
    yield text, ""
    if bracketed := re.search(_BRACKETS, text):
        yield text.replace(bracketed[0], " ").strip(" ,"), bracketed[1].strip(" ,")
    elif pair := re.fullmatch(r"([^\s,]+)[\s,]+(.+)", text):
        yield pair[1], pair[2]


@lru_cache(maxsize=1024)
def sum_named(name: str) -> str | None:
    """Which sum of several substances this is, such as "TDS", "COD" or "hardness", if any."""
    return _kind(name, _SUMS)


@lru_cache(maxsize=1024)
def no_mass_named(name: str) -> str | None:
    """What this measures, if it is no mass: "pH", "conductivity" and the like."""
    unit = r"(?i)[\s_]+(in\s+)?(\S*/\S+|[uµμm]s_?cm|[nf]tu|fnu|mv|(°|deg ?)?[cf])$"
    return _kind(re.sub(unit, "", name), _NO_MASSES)


def _kind(name: str, patterns: dict[str, str]) -> str | None:
    text = flat(name).replace("_", " ")
    text = re.sub(rf"\bas [\w-]+|{_TEMPERATURE}", " ", text)
    outside = re.sub(_BRACKETS, " ", text)
    for spelling in text, outside, re.sub(_QUALIFIERS, " ", outside):
        letters = re.sub(r"\W", "", spelling)
        if kind := next((kind for kind, known in patterns.items() if re.fullmatch(known, letters)), None):
            return kind
    return None
