"""Units of measure: what a study states, and the m3/h, g/m3 and g/h that everything else uses."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import TYPE_CHECKING, Any, TypeVar

from metaheur.study import unit_list, unit_names
from metaheur.study.faults import quoted
from metaheur.study.unit_list import UnknownUnitError
from metaheur.study.unit_names import spell, split_basis

if TYPE_CHECKING:
    from membranes.water.species import Species

FLOW, CONCENTRATION, LOAD, PER_VOLUME = "m3/h", "mg/L", "g/h", "1/m3"
Values = TypeVar("Values")  # a float or an array

# The usual spellings need no pint, whose start-up is slow. Water weighs 1000 kg/m3.
_SAME = {
    FLOW: ("m**3/h", "t/h"),
    CONCENTRATION: ("mg/l", "g/m**3", "ppm"),
    LOAD: ("g/h",),
    PER_VOLUME: ("1/m**3", "1/t"),
}
_EXPECTED = {
    FLOW: "a flow, such as m3/h, L/s, t/d, gpm or MGD",
    CONCENTRATION: "a concentration, such as mg/L, ppm, mmol/L or meq/L",
    LOAD: "a load, such as g/h, kg/d or kmol/h",
    PER_VOLUME: "a price for a volume, such as /m3 or /kgal",
    "": "a pure number; leave it out, or use %",
}
_AMOUNTS = {FLOW: "an amount of water, such as m3, t or kg", LOAD: "an amount, such as g, kg or kmol"}
_MEASURES = {FLOW: "flow", CONCENTRATION: "concentration", LOAD: "load", PER_VOLUME: "price"}


@cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry(on_redefinition="ignore")
    for definition in unit_list.DEFINITIONS:
        registry.define(definition)
    return registry


def is_unit(unit: str, target: str) -> bool:
    """Whether a unit option's `unit` is another spelling of FLOW, CONCENTRATION or LOAD."""
    return spell(unit).lower().replace("hour", "h") in _SAME[target][: 1 if target == FLOW else 2]


def _quantity(value: float, spelled: str, unit: str) -> Any:
    unknown = UnknownUnitError(f"unknown unit {quoted(unit)}")
    # Only names and one-digit powers, as pint would evaluate any arithmetic.
    if len(spelled) > 100 or not re.fullmatch(r"(1/)?([^\W\d]|[%/() ]|\*(?!\*)|(?<!\d)\*\*-?\d)*", spelled):
        raise unknown
    registry = _registry()  # a broken installation is no unknown unit
    try:
        return registry.Quantity(value, registry.parse_units(spelled))
    except Exception:  # pint lets the errors of its tokenizer and of arithmetic through
        raise unknown from None


@lru_cache(maxsize=1024)
def scale(unit: str, target: str) -> tuple[float, str]:
    """The size of `unit` in `target`, and what that still has to be multiplied by: "", "mol" or "eq" in g."""
    if unit == target:
        return 1.0, ""
    try:
        if (spelled := unit_names.spell_plainly(unit, _MEASURES[target])) in _SAME[target]:
            return 1.0, ""
        given = _quantity(1.0, spelled, unit)
    except UnknownUnitError as error:
        has_suggestion = "?" in str(error)
        advice = "" if has_suggestion else f"; expected {_EXPECTED[target]}"
        raise ValueError(f"{error}{advice}") from None
    known = _registry().Quantity
    bridges = {
        FLOW: ["1", "m**3/t"],
        PER_VOLUME: ["1", "t/m**3"],
        CONCENTRATION: ["1", "t/m**3"],
        LOAD: ["1"],
    }
    for basis in ("", "mol", "eq") if target in (CONCENTRATION, LOAD) else ("",):
        for bridge in bridges[target]:
            bridged = given * known(bridge) * known(f"g/{basis}" if basis else "1")
            if bridged.is_compatible_with(_SAME[target][0]):
                return float(f"{bridged.m_as(_SAME[target][0]):.15g}"), basis
    raise ValueError(f"{quoted(unit)} is not {_EXPECTED[target]}")


def hourly(amount: str, target: str) -> str:
    """The unit of so much each hour, for a batch plant's amount of a FLOW or a LOAD. Raises `ValueError`."""
    plain, basis = split_basis(amount) if target == LOAD else (amount, "")
    try:
        scale(rate := f"{plain.strip()}/h", target)
    except ValueError as error:
        if " could " in str(error):
            raise
        raise ValueError(f"{quoted(amount)} is not {_AMOUNTS[target]}, as a batch plant needs") from None
    return f"{rate} as {basis}" if basis else rate


def grams(basis: str, species: "Species | None") -> float | None:
    """Mass of a mole or of an equivalent, where it is known."""
    if not basis:
        return 1.0
    if species is None or not species.molar_mass_g_mol or (basis == "eq" and not species.equivalents):
        return None
    return species.molar_mass_g_mol / (species.equivalents if basis == "eq" else 1)


def fits(unit: str, target: str) -> bool:
    """Whether `unit` is of the kind of `target`. One with two senses is, so that its cause gets named."""
    try:
        check_unit(unit, target)
    except ValueError as error:
        return " could " in str(error) and target in _MEASURES
    return True


def check_unit(unit: str, target: str) -> None:
    """Raises `ValueError` unless some contaminant could be measured in `unit`."""
    if target == CONCENTRATION and unit_names.hardness_degree(unit):
        return
    if target in (CONCENTRATION, LOAD):
        unit = split_basis(unit)[0] or target
    convert(0.0, unit, target)


def convert(value: float, unit: str, target: str, species: "Species | None" = None) -> float:
    """A value in `unit`, restated in `target`. Raises `ValueError` with the cause."""
    if target in _SAME:
        return _with_species(value, unit, target, species)
    if unit == target:
        return value
    if "kg" in target:  # of CO2, which is all that a price or a factor of emission can be about
        unit = re.sub(r"(?i)[ -]?(of )?CO[2₂](-?eq?)?", "", unit)
    spelled, wanted = spell(unit), spell(target)
    if spelled == wanted:
        return value
    if (spelled, wanted) == ("%", ""):
        return value / 100
    if wanted == "degC" and spelled in ("C", "F"):
        unit = f"deg{spelled}"
    unit_names.refuse_doubt(unit, "")
    try:
        return _restate(value, unit_names.spell_exactly(unit, target), unit, target)
    except ValueError as error:
        try:  # case tells mPa from MPa, so it is ignored only where the unit fails as written, like H or BAR
            return _restate(value, unit_names.spell_plainly(unit, ""), unit, target)
        except ValueError:
            raise error from None


def _with_species(value: float, unit: str, target: str, species: "Species | None") -> float:
    if species is None or unit == target:
        factor, counted = scale(unit, target)
        if counted and value != 0:
            raise ValueError(f"{unit} cannot be turned into mass here; state this value in {target}")
        return value * factor
    from metaheur.study import bases  # imports JAX, as whatever holds a species already has

    if target == CONCENTRATION and (degree := unit_names.hardness_degree(unit)):
        value, unit = value * degree, "mg/L as CaCO3"
    plain, basis = split_basis(unit)
    try:
        factor, counted = scale(plain, target)
    except ValueError as error:
        raise ValueError(bases.why_no_mass(species.name) or str(error)) from None
    if basis and not counted:
        return value * factor * bases.rebased(species, basis)
    mass = grams(counted, species) or bases.grams_of_sum(species, counted)
    if mass is None and value != 0:
        needs = "molar_mass and charge" if counted == "eq" else "molar_mass"
        remedy = f"give {needs} under [species.{species.name}], or state this value in {target}"
        raise ValueError(f"{unit} cannot be turned into mass here; {remedy}")
    return value * factor * (mass or 0.0)


def _restate(value: float, spelled: str, unit: str, target: str) -> float:
    given = _quantity(value, spelled, unit)
    try:
        return float(given.m_as(spell(target)))
    except TypeError:  # the base of pint's errors of dimension
        raise ValueError(f"{quoted(unit)} is not {_EXPECTED.get(target, f'a unit like {target}')}") from None


@dataclass(frozen=True)
class Units:
    """The units of a study's bare numbers and of its results. `to_` converts from m3/h, g/m3 and g/h.

    Where a study is molar, a contaminant that has no molar mass is shown by mass. In a batch study flows
    and loads are amounts, and stand for the mean rates that they make over the horizon.
    """

    flow: str
    concentration: str
    load: str
    species: Mapping[str, "Species"]
    horizon_h: float | None = None

    def convert(self, value: float, unit: str, target: str, contaminant: str | None = None) -> float:
        """A value in `unit`, restated in `target`. Raises `ValueError` with the cause."""
        if self.horizon_h and target in (FLOW, LOAD):
            value, unit = value / self.horizon_h, hourly(unit, target)
        return value if unit == target else convert(value, unit, target, self.species.get(contaminant or ""))

    def from_flow(self, flow: Values) -> Values:
        return flow * self.convert(1.0, self.flow, FLOW)  # type: ignore[operator, return-value]

    def to_flow(self, flow_m3_h: Values) -> Values:
        return flow_m3_h / self.from_flow(1.0)  # type: ignore[operator, return-value]

    def to_concentration(self, concentration_g_m3: Values, contaminant: str) -> Values:
        size = convert(
            1.0, self.concentration_label(contaminant), CONCENTRATION, self.species.get(contaminant)
        )
        return concentration_g_m3 / size  # type: ignore[operator, return-value]

    def to_load(self, load_g_h: Values, contaminant: str) -> Values:
        size = self.convert(1.0, self.load_label(contaminant), LOAD, contaminant)
        return load_g_h / size  # type: ignore[operator, return-value]

    def concentration_label(self, contaminant: str) -> str:
        return self._label(self.concentration, CONCENTRATION, contaminant)

    def load_label(self, contaminant: str) -> str:
        return self._label(self.load, LOAD, contaminant)

    def _label(self, unit: str, target: str, contaminant: str) -> str:
        is_amount = self.horizon_h and target == LOAD
        basis = scale(hourly(unit, target) if is_amount else unit, target)[1]
        return unit if grams(basis, self.species.get(contaminant)) else "g" if is_amount else target
