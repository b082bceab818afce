"""Generic 8-inch elements, each given as a datasheet gives it: one test, at 25 C.

Each is patterned on a FilmTec element. The SW30HRLE-400's figures are from Dow's product sheet (form
609-00425); those of the others are recalled from theirs. The selectivities are assumed,
from the rejections usual for each kind of membrane, unless they are marked as fitted.
"""

from typing import Any, NamedTuple


class Selectivity(NamedTuple):
    """Permeability of each kind of solute, over that of NaCl."""

    multivalent_cation: float
    multivalent_anion: float
    silica: float
    boron: float
    organic: float  # a neutral solute of 150 g/mol or more
    unknown: float  # a contaminant with no known properties
    nitrate: float  # and nitrite


class Element(NamedTuple):
    options: dict[str, Any]  # what the unit takes for those that a study leaves out
    selectivity: Selectivity


def _element(
    test: tuple[float, float, str, float, float, float], selectivity: Selectivity, **options: float
) -> Element:
    names = ("flow", "rejection", "salt", "concentration", "pressure", "recovery")
    stated = {f"test_{name}": value for name, value in zip(names, test, strict=True)}
    return Element({"area": 37.0, "max_pressure": 41.0, "max_flux": 45.0, **stated, **options}, selectivity)


_DENSE = Selectivity(0.25, 0.2, 1.0, 60.0, 0.3, 1.0, 6.0)
# Fitted to the first stage of a projection by ROSA, for the XLE-440 on a hard well water.
_LOW_ENERGY = _DENSE._replace(multivalent_cation=0.85, multivalent_anion=0.6, nitrate=26.0)
# Makers give such an element about 97 % for nitrate, beside 99.5 % for NaCl (recalled).
_BRACKISH = _LOW_ENERGY._replace(nitrate=6.0)

# Tests: permeate in m3/d, rejection, salt, g/L, bar, recovery.
ELEMENTS = {
    "seawater": _element(  # SW30HRLE-400
        (28.0, 0.998, "NaCl", 32.0, 55.2, 0.08),
        _DENSE._replace(boron=43.0),  # fitted to the sheet's 92 %
        max_pressure=83.0,
        max_flux=36.0,
    ),
    "brackish": _element((40.0, 0.995, "NaCl", 2.0, 15.5, 0.15), _BRACKISH),  # BW30-400
    "low_energy": _element(  # XLE-440
        (53.0, 0.99, "NaCl", 2.0, 8.6, 0.15), _LOW_ENERGY, area=41.0
    ),
    "tight": _element(  # NF90-400
        (28.4, 0.9, "NaCl", 2.0, 4.8, 0.15), Selectivity(0.12, 0.06, 1.0, 40.0, 0.1, 0.3, 2.5)
    ),
    "loose": _element(  # NF270-400
        (47.0, 0.97, "MgSO4", 2.0, 4.8, 0.15), Selectivity(0.25, 0.012, 10.0, 50.0, 0.08, 0.1, 1.5)
    ),
}
