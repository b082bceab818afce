"""Derives a treatment's keys from its unit class, so that a study knows no technology."""

import dataclasses
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from typing import Annotated, Any, get_type_hints

import numpy as np
from pydantic import Field, create_model

from membranes import OptionError, Range, Site, Unit
from membranes.record import Option
from membranes.registry import built_in, find
from metaheur.study.faults import Faults, Key, quoted
from metaheur.study.keys.fields import Bounds, Context, Flag, Number, PerContaminant, Whole, key
from metaheur.study.keys.nodes import ChemistryTable, TreatmentTable
from metaheur.study.keys.validate import read_table
from metaheur.study.measures import CONCENTRATION, FLOW, LOAD, is_unit

# A user's own unit may have had an option of one of these names first. It then keeps that meaning.
YIELDING_KEYS = (
    "investment", "price", "existing", "modules", "required", *ChemistryTable.model_fields,
    "emission_factor", "max_reject", "acid", "caustic", "acid_price", "caustic_price",
    "max_temperature", "ph_range", "has_energy_recovery",
)  # fmt: skip
_NUMBERS = {"number": Number, "variable": Bounds, "per_contaminant": PerContaminant}


def table_for(cls: type[Unit]) -> type[TreatmentTable]:
    """The keys that all treatments share, and the options of this one."""
    return _table_for(cls)  # type: ignore[arg-type]  # mypy takes a dataclass's class for unhashable


def shared_keys(table: TreatmentTable) -> TreatmentTable:
    """The keys that every treatment has, at their defaults where the unit has an option of the same name."""
    own = type(table).__annotations__ if type(table) is not TreatmentTable else {}
    stated = table.model_fields_set & TreatmentTable.model_fields.keys() - own.keys()
    return TreatmentTable.model_construct(**{name: getattr(table, name) for name in stated})


def tables_on_offer(texts: Iterable[str]) -> list[type[TreatmentTable]]:
    """The tables of all built-in units, and of the users' own units that any of these texts names."""
    classes = [cls for variants in built_in().values() for cls in variants.values()]
    for text in sorted(texts):
        with suppress(OptionError):
            classes += [] if text in built_in() else [find(text)]
    return [table_for(cls) for cls in classes]


@cache
def _table_for(cls: type[Unit]) -> type[TreatmentTable]:
    defaults = {field.name: field.default for field in dataclasses.fields(cls)}  # type: ignore[arg-type]
    fields: dict[str, Any] = {}
    for name, option in cls.options().items():
        if name in TreatmentTable.model_fields and name not in YIELDING_KEYS:
            raise TypeError(f"{cls.__name__}.{name} hides a key that every treatment has; rename it")
        default = ... if defaults[name] is dataclasses.MISSING else defaults[name]
        fields[name] = (_annotation(cls, name, option, default), key(default, option.doc))
    return create_model(cls.__name__, __base__=TreatmentTable, **fields)


def _annotation(cls: type[Unit], name: str, option: Option, default: Any) -> Any:
    if option.kind != "choice":
        unit = next((u for u in (FLOW, CONCENTRATION, LOAD) if is_unit(option.unit, u)), option.unit)
        return Annotated[Any, _NUMBERS[option.kind](unit, option.low, option.high, option.above_low)]
    hint = get_type_hints(cls)[name]
    if hint in (int, int | None):  # a count of slices or steps, which the compiled program grows with
        return Annotated[Whole, Field(ge=0 if default == 0 else 1, le=10_000)]
    return Flag if hint is bool else hint


def read_treatment(
    name: str, stated: dict[str, Any], context: Context, faults: Faults
) -> tuple[type[Unit] | None, TreatmentTable | None]:
    """The class that a table names, and the table validated against it."""
    where = ("treatment", name)
    cls = _find(stated.get("model"), stated.get("variant"), where, faults)
    if cls is None:  # its options cannot be judged
        shared = {k: v for k, v in stated.items() if k in TreatmentTable.model_fields}
        return None, read_table(TreatmentTable, shared, where, context, faults)
    for option in stated.keys() - table_for(cls).model_fields.keys():
        if others := [v for v, other in built_in().get(cls.model, {}).items() if option in other.options()]:
            faults.add(
                (*where, option), f"not an option of this variant; it needs variant = {quoted(others[0])}"
            )
    return cls, read_table(table_for(cls), stated, where, context, faults)


def _find(model: Any, variant: Any, where: Key, faults: Faults) -> type[Unit] | None:
    if model is None:
        faults.add((*where, "model"), f"missing; the models are {', '.join(built_in())}")
    if not isinstance(model, str) or not isinstance(variant, str | None):
        return None
    try:
        return find(model, variant)
    except OptionError as error:
        faults.add((*where, error.option), error.cause)
        return None


def build_unit(cls: type[Unit], table: TreatmentTable, site: Site) -> Unit:
    """Raises `OptionError`."""
    options = {}
    for name, option in cls.options().items():
        if name in table.model_fields_set:
            value = getattr(table, name)
            if option.kind == "variable":
                value = Range(*value)
            elif option.kind == "per_contaminant":
                value = np.array([value.get(species.name, np.nan) for species in site.species])
            options[name] = value
    return cls(site=site, **options).resolve()
