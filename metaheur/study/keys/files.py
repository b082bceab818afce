"""The table that names the files in which other tables are kept."""

from typing import Annotated, Literal

from pydantic import BeforeValidator

from metaheur.study.keys.fields import (
    StudyTable,
    Text,
    key,
)


class FileTable(StudyTable):
    """A CSV file or a sheet. Its path alone may stand for this table."""

    file: str = key(..., "A path from the study's folder, to a CSV file or an .xlsx workbook.")
    sheet: Text | None = key(None, "By default the sheet named like the table, or the only one.")
    encoding: str | None = key(None, 'Of a CSV file that is not Unicode, such as "cp1251".')
    decimal: Literal[".", ","] | None = key(None, "The decimal mark, where the numbers leave it in doubt.")


File = Annotated[FileTable | None, BeforeValidator(lambda v: {"file": v} if isinstance(v, str) else v)]


class FilesTable(StudyTable):
    """Tables that are kept in other files. Their rows join what the study states itself."""

    periods: File = key(None, "One row for each period, in order.")
    freshwater: File = key(None, "One row for each freshwater.")
    sources: File = key(None, "One row for each source.")
    operations: File = key(None, "One row for each operation.")
    tanks: File = key(None, "One row for each tank.")
    treatment: File = key(None, "One row for each treatment.")
    sinks: File = key(None, "One row for each sink.")
    discharge: File = key(None, "One row for each discharge.")
    materials: File = key(None, "One row for each material.")
    vessels: File = key(None, "One row for each vessel.")
    tasks: File = key(None, "One row for each task.")
    heat_stores: File = key(None, "One row for each heat store.")
    links: File = key(None, "Rows of from, to and rule, and of capacity for existing pipes.")
    current: File = key(None, "Rows of from, to and flow: today's pipes. They may have a period.")
    distances: File = key(None, "Rows of from, to and distance, or a matrix.")
