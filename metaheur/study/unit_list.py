"""The units that this trade uses. pint does the arithmetic, but would also read `cycle` as an angle."""

import re

from metaheur.study.faults import near_miss, quoted

# What pint lacks. Its own barrel holds 31.5 gallons, where the oil trade's has 42.
DEFINITIONS = (
    "equivalent = [equivalents] = eq",
    "lmh = liter / meter ** 2 / hour = LMH",
    "gfd = gallon / day / foot ** 2 = GFD",
    "ppb = 1e-9",
    "hundred = 100",
    "thousand = 1000",
    "million = 1e6",
)
# pint's name, and the spellings of it.
UNITS = {
    "hundred": "hundred",
    "thousand": "thousand",
    "million": "million",
    "percent": "percent pct",
    "ppm": "ppm ppmw wppm",
    "ppb": "ppb ppbw",
    "nm": "nm nanometre nanometres nanometer nanometers",
    "um": "um μm micron microns micrometre micrometres micrometer micrometers",
    "mm": "mm millimetre millimetres millimeter millimeters",
    "cm": "cm centimetre centimetres centimeter centimeters",
    "dm": "dm",
    "m": "m metre metres meter meters",
    "dam": "dam",
    "km": "km kilometre kilometres kilometer kilometers",
    "thou": "mil mils",
    "inch": "in inch inches",
    "ft": "ft foot feet",
    "yd": "yd yard yards",
    "mile": "mi mile miles",
    "hectare": "ha hectare hectares",
    "acre": "acre acres",
    "ml": "mL ml millilitre millilitres milliliter milliliters",
    "dl": "dL dl",
    "l": "L l litre litres liter liters ltr ltrs lit",
    "hl": "hL hl hectolitre hectolitres hectoliter hectoliters",
    "m**3": "kL kl kilolitre kilolitres kiloliter kiloliters cum cbm",
    "megaliter": "megalitre megalitres megaliter megaliters",
    "gal": "gal gals gallon gallons usgal usg",
    "hundred gal": "cGal",
    "thousand gal": "kgal",
    "megagallon": "MMgal",
    "imperial_gallon": "igal impgal ukgal",
    "oil_barrel": "bbl bbls barrel barrels stb",
    "thousand oil_barrel": "kbbl",
    "million oil_barrel": "MMbbl",
    "ft**3": "cf",
    "hundred ft**3": "CCF HCF",
    "acre_foot": "AF",
    "ng": "ng",
    "ug": "ug μg mcg microgram micrograms",
    "mg": "mg milligram milligrams",
    "g": "g gram grams",
    "kg": "kg kilogram kilograms",
    "t": "t te tonne tonnes",
    "thousand t": "kt",
    "grain": "gr grain grains",
    "lb": "lb lbs pound pounds",
    "thousand lb": "klb",
    "million lb": "MMlb",
    "short_ton": "short_ton",
    "long_ton": "long_ton",
    "umol": "umol μmol",
    "mmol": "mmol",
    "mol": "mol mole moles",
    "kmol": "kmol",
    "ueq": "ueq μeq",
    "meq": "meq mval",
    "eq": "eq val",
    "keq": "keq",
    "s": "s sec secs second seconds",
    "min": "min mins minute minutes",
    "h": "h hr hrs hour hours",
    "d": "d day days",
    "week": "wk week weeks",
    "month": "month months",
    "year": "a y yr yrs year years annum",
    "l/s": "lps",
    "l/min": "lpm",
    "l/h": "lph",
    "l/d": "lpd",
    "m**3/s": "cumec cumecs",
    "m**3/h": "cmh",
    "m**3/d": "cmd KLD",
    "megaliter/d": "MLD",
    "gal/min": "gpm usgpm",
    "gal/h": "gph",
    "gal/d": "gpd usgpd",
    "thousand gal/d": "kgpd",
    "megagallon/d": "MGD MGPD MMGD",
    "imperial_gallon/min": "igpm",
    "imperial_gallon/d": "igpd",
    "million imperial_gallon/d": "MIGD IMGD",
    "oil_barrel/h": "bph",
    "oil_barrel/d": "bpd bwpd",
    "thousand oil_barrel/d": "kbpd kbwpd kbd",
    "million oil_barrel/d": "MMbpd",
    "ft**3/s": "cfs",
    "ft**3/min": "cfm",
    "t/h": "tph",
    "t/d": "tpd",
    "lb/h": "pph",
    "lb/d": "ppd",
    "meq/l": "epm",
    "grain/gal": "gpg",
    "lmh": "LMH",
    "gfd": "gfd",
    "Pa": "Pa pascal",
    "kPa": "kPa",
    "mbar": "mbar",
    "bar": "bar bars",
    "atm": "atm",
    "psi": "psi",
    "kgf": "kgf",
    "cP": "cP",
    "degC": "degC celsius",
    "degF": "degF fahrenheit",
    "K": "K kelvin",
    "J": "J",
    "kJ": "kJ",
    "Wh": "Wh",
    "kWh": "kWh",
    "Btu": "Btu",
    "million Btu": "MMBtu",
    "W": "W",
    "kW": "kW",
    "hp": "hp",
    "mV": "mV",
    "V": "V volt volts",
    "mA": "mA",
    "A": "A amp amps",
    "ohm": "ohm ohms Ω",
    "uS": "uS μS",
    "mS": "mS",
    "S": "S",
}
# These differ from another unit, by up to 1e9, in their case alone.
CASE_BOUND = {
    "megaliter": "ML Ml",
    "gigaliter": "GL",
    "megagallon": "MG Mgal MGal MGAL",
    "mPa": "mPa",
    "MPa": "MPa Mpa",
    "MJ": "MJ",
    "GJ": "GJ",
    "MWh": "MWh Mwh MWH",
    "MW": "MW",
}
WORD = r"[^\W\d]+"
FORMER = "former_"  # marks, in a saved study, a word that an earlier release left to pint

_LISTED, _BOUND = ({word: name for name in of for word in of[name].split()} for of in (UNITS, CASE_BOUND))
_IN_ANY_CASE = {word.lower(): name for word, name in reversed(_LISTED.items())}


class UnknownUnitError(ValueError):
    pass


def is_listed(word: str) -> bool:
    return word in _BOUND or word.lower() in _IN_ANY_CASE


def for_pint(word: str, unit: str, *, heeds_case: bool) -> str:
    """One word of a `unit`. Raises `UnknownUnitError` with the nearest that is listed."""
    if word.startswith(FORMER):
        return word.removeprefix(FORMER)
    name = (_BOUND.get(word) or _LISTED.get(word) if heeds_case else None) or _IN_ANY_CASE.get(word.lower())
    if name is None:
        near = near_miss(word, [*_LISTED, *_BOUND], 0.75)
        hint = f"; did you mean {quoted(unit.replace(word, near))}?" if near and word in unit else ""
        raise UnknownUnitError(f"unknown unit {quoted(unit)}{hint}")
    return name if re.fullmatch(WORD, name) else f"({name})"
