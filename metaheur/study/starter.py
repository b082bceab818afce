"""The study that `metaheur init` writes: commented TOML, or the same plant as a workbook."""

import io
import tomllib
from collections.abc import Iterator
from importlib.resources import files
from typing import Any

from pydantic.fields import FieldInfo

from metaheur.study.keys.fields import Number, PerContaminant, StudyTable
from metaheur.study.keys.limits import GROUPS
from metaheur.study.keys.nodes import StepTable
from metaheur.study.keys.validate import table_in
from metaheur.study.schema import StudyFile

Rows = list[list[Any]]

# A user who needs one of these adds its column.
_SELDOM_USED = (
    "position", "ph", "min_ph", "max_ph", "max_saturation", "emission_factor", "load_price", "value",
    "load_value", "open_to_air", "modules", "max_reject", "acid", "caustic", "acid_price", "caustic_price",
    "max_volume", "owner",
)  # fmt: skip
_OF_BATCH_PLANTS = (*StepTable.model_fields, "between")


def starter_toml() -> bytes:
    return files(__package__).joinpath("starter.toml").read_bytes()


def starter_workbook() -> bytes:
    from openpyxl import Workbook
    from openpyxl.styles import Font, PatternFill

    book = Workbook()
    book.remove(book.active)
    for title, (about, rows) in _sheets(tomllib.loads(starter_toml().decode())).items():
        sheet = book.create_sheet(title)
        for row in [f"# {about}".replace("`", "")], [], *rows:
            sheet.append(row)
        sheet["A1"].font = Font(italic=True, color="666666")
        sheet.freeze_panes = "B4"
        for head, *cells in sheet.iter_cols(min_row=3):
            head.font, head.fill = Font(bold=True), PatternFill("solid", fgColor="DDEBF7")
            longest = max(len(str(cell.value or "")) for cell in (head, *cells))
            sheet.column_dimensions[head.column_letter].width = max(12, longest + 3)
    saved = io.BytesIO()
    book.save(saved)
    return saved.getvalue()


def _sheets(study: dict[str, Any]) -> dict[str, tuple[str, Rows]]:
    """What each sheet is about, and its rows, the header first."""
    forbidden = study["links"].pop("forbidden")
    settings = {key: value for key, value in study.items() if key not in GROUPS}
    about = "Any key of a study may be added here. A blank value takes its default."
    sheets = {"study": (about, [["key", "value", "unit", "notes"], *_settings(settings, StudyFile)])}
    for group in filter(study.__contains__, GROUPS):
        model = table_in(StudyFile.model_fields[group].annotation) or StudyTable
        about = f"{model.__doc__} A blank limit is no limit.".replace(
            "in the same table", "in further columns"
        )
        if "cost" in model.model_fields:
            about += " For a feed F, an investment or a yearly cost is fixed + linear F + scale F^exponent."
        sheets[group] = (about, _nodes(study[group], model, study["contaminants"]))
    about = "A rule is allowed, forbidden or existing. If any row says allowed, only such links may be built."
    sheets["links"] = (about, [["from", "to", "rule"], *([*pair, "forbidden"] for pair in forbidden)])
    about = (
        "Each pipe of the plant as it runs today, against which paybacks are worked out. It may stay empty."
    )
    sheets["current"] = (about, [["from", "to", "flow (m3/h)", "period"]])
    about = (
        "Seasons, months or shifts, in order. It may stay empty. Give a stream a row for each, under a column"
        " named period. Further columns here may be any key that varies."
    )
    sheets["periods"] = (
        about,
        [["name", "hours", "temperature (degC)", "economics.electricity_price (per kWh)"]],
    )
    about = "Lengths of pipe, priced by links.cost_per_metre. One direction serves for both."
    sheets["distances"] = (about, [["from", "to", "distance (m)"]])
    return sheets


def _settings(stated: dict[str, Any], model: type[StudyTable], prefix: str = "") -> Iterator[list[Any]]:
    for name, value in stated.items():
        field = model.model_fields[name]
        if inner := table_in(field.annotation):
            yield from _settings(value, inner, f"{prefix}{name}.")
        else:
            cell = ", ".join(value) if isinstance(value, list) else value
            yield [prefix + name, cell, _unit(field), field.description]


def _unit(field: FieldInfo) -> str | None:
    units = (kind.unit for kind in field.metadata if isinstance(kind, Number))
    return next(units, "").replace("1/", "per ") or None


def _nodes(nodes: dict[str, Any], model: type[StudyTable], contaminants: list[str]) -> Rows:
    """The keys that these nodes state come first, and then the others that a continuous plant may need."""
    columns: dict[tuple[str, ...], str] = {}
    for name, field in model.model_fields.items():
        if name in (*_OF_BATCH_PLANTS, *_SELDOM_USED):
            continue
        kind = next((kind for kind in field.metadata if isinstance(kind, Number)), None)
        unit = f" ({_unit(field)})" if _unit(field) else ""
        inner = table_in(field.annotation)
        parts = (
            contaminants if isinstance(kind, PerContaminant) else list(inner.model_fields if inner else ())
        )
        columns |= {(name, part): unit for part in parts} if parts else {(name,): unit}
    for name, option in (item for node in nodes.values() for item in node.items()):
        if name not in model.model_fields:
            columns |= (
                {(name, each): "" for each in contaminants} if isinstance(option, dict) else {(name,): ""}
            )

    def value(node: dict[str, Any], key: tuple[str, ...]) -> Any:
        return node.get(key[0], {}).get(key[1]) if len(key) == 2 else node.get(key[0])

    stated = list(dict.fromkeys(name for node in nodes.values() for name in node))
    keys = sorted(columns, key=lambda key: stated.index(key[0]) if key[0] in stated else len(stated))
    header = ["name", *(" ".join(key) + columns[key] for key in keys)]
    return [header, *([name, *(value(node, key) for key in keys)] for name, node in nodes.items())]
