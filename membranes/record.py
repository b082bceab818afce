"""Frozen dataclasses that are pytrees, and the fields that describe a unit's options."""

import dataclasses
from typing import Any, Literal, NamedTuple, dataclass_transform

import jax


class Range(NamedTuple):
    """Bounds of a design variable. Equal bounds fix it."""

    low: float
    high: float


class Option(NamedTuple):
    """The one description of a unit's option, from which a study's validation and reference follow."""

    kind: Literal["number", "per_contaminant", "variable", "choice"]
    doc: str
    unit: str = ""  # as pint spells it; "" is a pure number
    low: float = 0.0  # least value that makes sense
    high: float = float("inf")
    above_low: bool = False  # the least value itself is refused
    is_price: bool = False  # its default is in US dollars


def option(default: Any, doc: str, unit: str = "", **limits: Any) -> Any:
    """A number. It is traced, so changing it compiles nothing. `None` means "work it out"."""
    return _field(default, Option("number", doc, unit, **limits))


def price(default: float | None, doc: str) -> Any:
    """An amount of money. A study in another currency converts the default, which is in US dollars."""
    return _field(default, Option("number", doc, is_price=True))


def per_contaminant(doc: str, unit: str = "", **limits: Any) -> Any:
    """A (contaminant,) array, NaN where a study gives no value, or `None` where it gives none at all."""
    return _field(None, Option("per_contaminant", doc, unit, **limits))


def variable(default: tuple[float, float] | None, doc: str, unit: str = "", **limits: Any) -> Any:
    """The `Range` of a design variable. A study gives `[low, high]`, or one number to fix it."""
    return _field(default and Range(*default), Option("variable", doc, unit, **limits))


def choice(default: Any, doc: str) -> Any:
    """A `bool`, `int` or `Literal` that selects equations, and so is fixed at compile time."""
    return _field(default, Option("choice", doc), static=True)


def static(default: Any = dataclasses.MISSING) -> Any:
    """A hashable field that is structure rather than data."""
    return dataclasses.field(default=default, metadata={"static": True})


def _field(default: Any, described: Option, static: bool = False) -> Any:
    return dataclasses.field(default=default, metadata={"option": described, "static": static})


@dataclass_transform(frozen_default=True, kw_only_default=True)
class Record:
    """Subclasses are frozen, keyword-only dataclasses that pass through `jit` and `vmap`."""

    def __init_subclass__(cls) -> None:
        jax.tree_util.register_dataclass(dataclasses.dataclass(frozen=True, kw_only=True, eq=False)(cls))

    @classmethod
    def options(cls) -> dict[str, Option]:
        """The fields that a study may set, by name."""
        fields = dataclasses.fields(cls)  # type: ignore[arg-type]
        return {f.name: f.metadata["option"] for f in fields if "option" in f.metadata}
