"""Units as the trades write them, turned into what pint reads. A unit with two senses is refused."""

import re
import unicodedata
from functools import lru_cache

from metaheur.study.faults import quoted
from metaheur.study.unit_list import WORD, for_pint

_MOLAR = {"M": "mol/l", "mM": "mmol/l", "μM": "μmol/l"}
_LARGE_VOLUMES = "ML", "Ml", "MG", "Mgal", "MGal", "MGAL", "GL"
# Several words that make one unit. They are replaced in this order.
_PHRASES = {
    r"(?i)\bmetric[ _]ton(ne)?s?\b": "t",
    r"(?i)\b(short|long) tons?\b": lambda found: f"{found[1].lower()}_ton",
    r"(?i)\b(imp(erial)?|uk)\.? ?(gal(lon)?s?|(?=gp[md]))": lambda found: "igal" if found[3] else "i",
    r"(?i)\bus[ .]+(?=gal|gp[mhd])": "",
    r"(?i)\bac(re)?[- ]?f(ee|oo)?t\b": "af",
    r"(?i)\bcu(bic|\.)? ?(m(et(re|er)s?)?|(f(ee|oo)?t))\b": lambda found: "ft3" if found[5] else "m3",
    r"(?i)\b[nsa]\.?m\^?3": "m3",  # normal, standard and actual volumes are alike for a liquid
    r"\bN[lL]\b": "l",
    r"(?i)\b(MMm\^?3|mcm\b)": "million m3",
    r"(?i)\bm3p?(?=[hd]$)": "m3/",
    r"(?i)^(k?)b/d\b": r"\1bpd",
    r"(?i)(?<![\d.,])([x×] ?)?(1[, ]?000[, ]?000|10\^?6(?= )|1e6)\s*": "million ",
    r"(?i)(?<![\d.,])([x×] ?)?(1[, ]?000|'000|10\^?3(?= )|1e3)\s*": "thousand ",
    r"(?<![\d.,])(x )?100\s*(?=[^\W\d])": "hundred ",
    r"/ ?((?:hundred|thousand|million) [^/]+)": r"/(\1)",
    r"(?i)\bper ((?:hundred|thousand|million) [^/]+)": r"/(\1)",
    r"(?i)^(?:deg(?:rees?)?\.?|[°o˚]) ?(c|f)(?:elsius|ahrenheit)?$": lambda found: f"deg{found[1].upper()}",
    r"(?i)^(psi|bar|[km]pa|kgf?/cm2) ?(?:[gd]|\(g\)|gauge)$": r"\1",  # all pressures are gauge
    r"(?i)^kg/cm2$": "kgf/cm2",
    "‰": "g/kg",
}
_TONS = {r"(?i)\b(tons?|mt)\b": "could be short or metric tons; write t for 1000 kg, or lb"}
_PREFIXES = {
    r"(?i)\bm(bbls?|bw?pd|bd|b(?=/)|lbs?|s?cfd?|gpm)\b": (
        "could count thousands, as the oil trade's M does, or millions; write k or MM in place of M"
    ),
    r"(?i)\bmm\*\*3": "could be a thousand m3, as in the oil trade, or a million; write 1000 m3 or 1e6 m3",
    r"(?i)\bkm\*\*3": "could be a thousand m3 or a cubic kilometre; write 1000 m3",
}
_RATES = {
    r"(?i)\b(a|y|yrs?|years?|annum|months?)\b": "could count calendar or working hours; use /h or /d",
    r"^(ml/d|mg/d$|mgal|mGal|Mg/)": "could start with milli or mega; write mL, ML, milligram, t or MGD",
}
_TARIFFS = {
    r"/(ml|[mM]g)$": "could start with milli or mega; write ML or MMgal",
    r"(?i)/mgal": "could be for a thousand gallons, as utilities bill, or a million; write kgal or MMgal",
}
_MILLI_OR_MEGA = "could start with milli or mega; write a small m for milli, or use a larger unit"
_DOUBTS = {
    "flow": _TONS | _PREFIXES | _RATES,
    "load": _TONS | _PREFIXES | _RATES | {r"^M(?i:g|mol|eq|val)\b": _MILLI_OR_MEGA},
    "price": _TONS | _PREFIXES | _TARIFFS,
    "concentration": {
        r"(?i)^ppt$": "could be parts per thousand or per trillion; write g/L or ng/L",
        r"(?i)/mgal": _TARIFFS[r"(?i)/mgal"],
        r"^(?!(kg|t|lbs?)/).*/M[LlG]$": _MILLI_OR_MEGA,
    },
    "": _TONS
    | {
        r"\bM[mgs]\b": _MILLI_OR_MEGA,
        r"(?i)^(psi|bar|[km]pa) ?(a|\(a\)|abs)$": "is absolute, and pressures here are gauge",
    },
}
_HARDNESS_DEGREES = {"dh": 17.848, "f": 10.0, "fh": 10.0, "e": 14.254}  # mg/L as CaCO3: German, French, Clark

# What a unit looks like in a header, a title or a note. Whether it is one is for pint to say.
_AMOUNT = (
    r"(?:[mnµμukMG]|mc|MM)?(?:g|l|mol|eq|val|gal|bbl|lbs?)|[a-z]{0,3}m\^?[3³]|ft\^?[3³]|te?|ton(?:ne)?s?"
    r"|(?:kilo|milli|micro|mega)?(?:gram|lit(?:re|er))s?|gallons?|barrels?"
    r"|cubic (?:met(?:re|er)s?|f(?:ee|oo)t)"
)
_PER = r"s|sec|second|min|minute|hr?|hour|d|day|a|yr?|year|[dmk]?l|lit(?:re|er)|d?m\^?[3³]|kg|k?gal|t|bbl"
_MONEY = r"[$€£]|usd|eur|gbp"
UNIT_IN_TEXT = (
    rf"(?<![\w/])(?:(?:{_AMOUNT}|{_MONEY})(?: ?(?:CaCO3|O2|N|P)(?=/))?(?: ?/ ?| per )(?:1,?000 ?)?(?:{_PER})"
    rf"|(?:{_AMOUNT})[ .·](?:{_PER})(?:-1|⁻¹)"
    r"|(?:us|i)?gp[mhd]|m[gl]d|kld|[km]?bw?pd|tp[hd]|lp[smh]|cm[hd]|cfs"
    r"|pp[mbt]w?|wt ?%|(?-i:[mµμ]M))(?![\w/])(?: as (?:CaCO[3₃]|SiO2|N|P)\b)?"
)
LENGTH = r"k?m|ft|feet|foot|yd|yards?|mi|miles?|(?:kilo)?met(?:re|er)s?"
SIMPLE_UNIT = (
    rf"{LENGTH}|{_AMOUNT}|{_MONEY}|h|hrs?|hours?|days?|weeks?|min|minutes?|s|%|‰"
    r"|wt\.? ?%|(?:°|º|deg\.? ?)(?:[cfe]|[df]h)"
    r"|bar[ga]?|psi[ga]?|[km]pa|[nf]tu|fnu|su|ph units?|lmh|gfd|gpg|kwh?|[µμum]s/c?m"
)


def looks_like_unit(text: str) -> bool:
    rest, basis = split_basis(text.strip("()[] "))
    if not rest or re.fullmatch(r"(?i)n/[ad]|[\d./]*", rest):
        return bool(basis)
    factor = r"(?:x ?)?(?:1,?000|'000|10\^?[36³⁶]|million) ?"
    return bool(re.fullmatch(rf"(?i)(?:{factor})?(?:{UNIT_IN_TEXT}|\S*/(?:1,?000 )?\S+|{SIMPLE_UNIT})", rest))


@lru_cache(maxsize=1024)
def spell(unit: str) -> str:
    """Turns m³/h, m3 h-1, "per m^3" and "/1000 gal" into what pint reads."""
    text = unicodedata.normalize("NFKC", unit).replace("\u2212", "-").replace("·", " ").strip()
    for phrase, plain in _PHRASES.items():
        text = re.sub(phrase, plain, text)  # type: ignore[call-overload]
    text = re.sub(r"(?<=\w)\.(?=[^\W\d]+-\d)|\.$", " ", text).strip()  # mg.L-1
    text = re.sub(r"(?<=[^\W\d])(?:\^|\*\*)?(-?\d)(?![\d.])", r"**\1", text)
    text = re.sub(r"(?i)\s*(/|\bper\b)\s*", "/", text)
    return f"1{text}" if text.startswith("/") else text


def spell_plainly(unit: str, measure: str) -> str:
    """As `spell`, in any case, for a "flow", "load", "price" or "concentration". Raises `ValueError`."""
    text = spell(unit)
    if measure == "concentration":
        text = _MOLAR.get(text, re.sub(r"(?i)^(wt\.? ?%|% ?\(?(w/[wv]|wt)\)?)$", "%", text))
    if (measure, text) != ("load", "mg/d"):
        refuse_doubt(unit, measure)

    def listed(word: re.Match[str]) -> str:
        # A laboratory's MG/L is milligrams, but a utility's MG is a million gallons.
        is_volume = measure in ("flow", "price") or word.start() > 0
        return for_pint(word[0], unit, heeds_case=is_volume and word[0] in _LARGE_VOLUMES)

    return re.sub(WORD, listed, text)


def spell_exactly(unit: str, target: str) -> str:
    """As `spell`, with its case. A user's own model may want a unit that is not listed."""
    own = re.findall(WORD, target)
    return re.sub(WORD, lambda w: w[0] if w[0] in own else for_pint(w[0], unit, heeds_case=True), spell(unit))


def refuse_doubt(unit: str, measure: str) -> None:
    for pattern, doubt in _DOUBTS[measure].items():
        if re.search(pattern, spell(unit)):
            raise ValueError(f"{quoted(unit)} {doubt}")


@lru_cache(maxsize=1024)
def split_basis(unit: str) -> tuple[str, str]:
    """Turns "mg/L as N", "mg N/L" and "mg/L N" into "mg/L" and "N". Either may be empty."""
    text = unicodedata.normalize("NFKC", unit).strip()
    if stated := re.fullmatch(r"(?i)(.*?)[\s,(]*\b(?:expressed )?as ([\w-]+)\)?", text):
        return stated[1], stated[2]
    inner = re.fullmatch(r"([mkμun]?g|lbs?|t)(?:[ -]+|(?=[A-Z]))([A-Z][\w-]*) ?(/.+)?", text)
    if inner and not re.fullmatch(r"(?i)[ldhm]3?-\d", inner[2]):
        return inner[1] + (inner[3] or ""), inner[2]
    after = re.fullmatch(r"(\S+/\S+|(?i:pp[mb])) \(?(?:of )?([A-Z][\w-]*)\)?", text)
    return (after[1], after[2]) if after else (unit, "")


def hardness_degree(unit: str) -> float | None:
    """The mg/L as CaCO3 in a degree of hardness, if `unit` is one."""
    degree = re.fullmatch(r"[°º] ?(\w+)|(dH)", unit.strip())
    return _HARDNESS_DEGREES.get((degree[1] or degree[2]).lower()) if degree and unit != "°F" else None
