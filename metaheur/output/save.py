"""Writes the files of a run."""

import csv
import io
import os
from pathlib import Path
from typing import TYPE_CHECKING

from metaheur import storage as names
from metaheur.output.batch import is_batch
from metaheur.output.document import Json, dump_document, to_document
from metaheur.output.views.period_tables import period_records
from metaheur.output.views.tables import front_records
from metaheur.output.views.text import as_csv_text, printable
from metaheur.storage import OutputError, check_folder, write_files

if TYPE_CHECKING:
    from metaheur.output.result import Result
    from metaheur.study import Study

_EMPTY_FRONT = ("design", "cost", "freshwater")


def save_result(result: "Result", folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Write every file of a run into `folder`, which is made if need be.

    Raises `OutputError` if a file of one of their names is there already, unless `overwrite` is set.
    No file of any other name is touched.
    """
    save_document(to_document(result), result.study, Path(folder), overwrite=overwrite)


def save_document(
    document: Json, study: "Study", folder: Path, *, overwrite: bool, views: bool = True
) -> None:
    import tomli_w

    check_folder(folder, overwrite=overwrite)
    # The designs are safe on disk before anything is drawn, and no picture of an older run outlives them.
    record = {
        names.STUDY: tomli_w.dumps(study.document).encode(),
        names.FRONT: _front(document),
        names.RESULT: dump_document(document),
    }
    write_files(folder, record, stale=names.VIEWS)
    if not views:
        return
    try:
        write_files(folder, _views(document))
    except OutputError as error:
        raise OutputError(f"{error}; the designs are saved in {names.RESULT} and {names.FRONT}") from error


def _views(document: Json) -> dict[str, bytes]:
    from metaheur.output.drawing.flowsheet import flowsheet
    from metaheur.output.drawing.gantt import gantt
    from metaheur.output.drawing.process import begin_front_figures
    from metaheur.output.report import report
    from metaheur.output.views.choices import proposed
    from metaheur.output.views.workbook import workbook

    figures = begin_front_figures(document)
    drawings = {names.FLOWSHEET: flowsheet} | ({names.GANTT: gantt} if is_batch(document["plant"]) else {})
    views = {
        names.REPORT: report(document),
        **{name: draw(document, proposed(document)).encode() for name, draw in drawings.items()},
        names.WORKBOOK: workbook(document),
    }
    if "periods" in document["plant"]:
        views[names.PERIODS] = _periods(document)
    views[names.FRONT_PNG], views[names.FRONT_SVG] = figures()
    return views


def _front(document: Json) -> bytes:
    return _csv(front_records(document["designs"]), _EMPTY_FRONT)


def _periods(document: Json) -> bytes:
    records = [
        {"design": design["number"], **{printable(key): value for key, value in record.items()}}
        | {"period": as_csv_text(str(record["period"]))}
        for design in document["designs"]
        for record in period_records(document, design)
    ]
    return _csv(records, ("design", "period"))


def _csv(records: list[Json], if_empty: tuple[str, ...]) -> bytes:
    columns, text = dict.fromkeys(key for record in records for key in record) or if_empty, io.StringIO()
    writer = csv.DictWriter(text, list(columns), lineterminator="\n")
    writer.writeheader()
    writer.writerows(records)
    return text.getvalue().encode()
