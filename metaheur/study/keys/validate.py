"""Validates a study piece by piece, so that one fault does not hide the others."""

from collections.abc import Iterator
from functools import cache
from typing import Annotated, Any, Literal, TypeVar, get_args, get_origin

from pydantic import TypeAdapter, ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from metaheur.study.faults import Faults, Key, quoted, suggest
from metaheur.study.keys.fields import Context, StudyTable
from metaheur.study.keys.nodes import StepTable
from metaheur.study.schema import StudyFile

T = TypeVar("T", bound=StudyTable)

_EXPECTED = {
    "bool_type": "true or false",
    "dict_type": "a table",
    "int_type": "a whole number",
    "list_type": "a list",
    "model_type": "a table",
    "string_type": "text in quotes",
    "tuple_type": "a list",
}


def read_table(model: type[T], stated: Any, key: Key, context: Context, faults: Faults) -> T | None:
    """The table without its faulty keys, which are recorded; `None` if it cannot do without them."""
    try:
        return model.model_validate(stated, context=context)
    except ValidationError as error:
        found = error.errors()
    for detail in found:
        faults.add((*key, *detail["loc"]), _cause(detail, model, faults))
    faulty = {detail["loc"][0] for detail in found if detail["loc"]}
    if not faulty or any(
        field.is_required() and name in faulty for name, field in model.model_fields.items()
    ):
        return None
    return model.model_validate({k: v for k, v in stated.items() if k not in faulty}, context=context)


def read_top(name: str, stated: dict[str, Any], context: Context, faults: Faults) -> Any:
    """A field of `StudyFile`, with defaults in place of what is at fault."""
    field = StudyFile.model_fields[name]
    default = None if field.is_required() else field.default
    if name not in stated:
        if field.is_required():
            faults.add((name,), f"missing; add it above the first table ({field.description})")
        return default
    value, model = stated[name], table_in(field.annotation)
    if model and get_origin(field.annotation) is not dict:
        return read_table(model, value, (name,), context, faults) or default
    if model:
        tables = (
            (k, read_table(model, v, (name, k), context, faults)) for k, v in named(name, stated, faults)
        )
        return {k: table for k, table in tables if table is not None}
    try:
        return _adapter(name).validate_python(value, context=context)
    except ValidationError as error:
        for detail in error.errors():
            faults.add((name, *detail["loc"]), _cause(detail, StudyFile, faults))
        return default


def named(group: str, stated: dict[str, Any], faults: Faults) -> Iterator[tuple[str, dict[str, Any]]]:
    """The tables `[group.NAME]`."""
    tables = stated.get(group, {})
    if not isinstance(tables, dict):
        remedy = (
            f"; a file goes under [tables], as {group} = {quoted(tables)}" if isinstance(tables, str) else ""
        )
        faults.add((group,), f"expected tables headed [{group}.NAME]{remedy}")
        return
    for name, table in tables.items():
        if isinstance(table, dict):
            yield name, table
        else:
            faults.add((group, name), f"expected a table; put the keys under a name, as in [{group}.NAME]")


def unknown_key(name: str, model: type[StudyTable], faults: Faults) -> str:
    top = StudyFile.model_fields.get(name)
    if model is not StudyFile and top and not table_in(top.annotation):
        return "unknown key here; if it is meant for the whole study, move it above the first table"
    return f"unknown key; {faults.suggest(name, everyday_first(model), 'keys here')}"


def everyday_first(model: type[StudyTable]) -> dict[str, FieldInfo]:
    """A table's fields, with those that only a batch plant has at the end."""
    is_step = issubclass(model, StepTable)
    return dict(
        sorted(model.model_fields.items(), key=lambda item: is_step and item[0] in StepTable.model_fields)
    )


def table_in(annotation: Any) -> type[StudyTable] | None:
    """The table that a field holds, alone, optionally or by name."""
    tables = (part for part in parts_of(annotation) if get_origin(part) is None and isinstance(part, type))
    return next((table for table in tables if issubclass(table, StudyTable)), None)


def choices_in(annotation: Any) -> list[Any]:
    return [
        choice for part in parts_of(annotation) if get_origin(part) is Literal for choice in get_args(part)
    ]


def parts_of(annotation: Any) -> Iterator[Any]:
    yield annotation
    for argument in get_args(annotation):
        yield from parts_of(argument)


@cache
def _adapter(name: str) -> TypeAdapter[Any]:
    field = StudyFile.model_fields[name]
    return TypeAdapter(Annotated[field.annotation, *field.metadata, None])  # type: ignore[arg-type]


def _cause(detail: ErrorDetails, model: type[StudyTable], faults: Faults) -> str:
    """Pydantic's finding in an engineer's words."""
    kind, value, field = detail["type"], detail["input"], None
    for part in detail["loc"]:
        if field is not None:
            model = table_in(field.annotation) or model
        field = model.model_fields.get(str(part), field)
    if kind == "value_error":
        return str(detail["ctx"]["error"])
    if kind == "extra_forbidden":
        return unknown_key(str(detail["loc"][-1]), model, faults)
    if kind == "missing":
        return "missing; give it a value"
    if kind == "literal_error" and field is not None:
        choices = map(str, choices_in(field.annotation))
        return f"{quoted(value)} is not a choice; {suggest(str(value), choices, 'choices')}"
    if kind in _EXPECTED:
        return f"expected {_EXPECTED[kind]}, not {quoted(value)}"
    return f"{detail['msg'].replace('Input should', 'must')}, not {quoted(value)}"
