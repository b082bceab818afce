"""The parts of an .xlsx archive that openpyxl leaves out when it streams a sheet, or is slow on."""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

# Only where cells state their address, as otherwise an empty one keeps the place of the next.
_EMPTY_CELL = re.compile(rb"<(?:\w+:)?c(?= )[^>/]*(?:/>|></(?:\w+:)?c>)")
_UNADDRESSED_CELL = re.compile(rb"<(?:\w+:)?c(?:>|/>| (?![^>]*\br=))")
_EMPTY_ROW = re.compile(rb'<(?:\w+:)?row r="[^>/]*(?:/>|></(?:\w+:)?row>)')
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)""")


class Archive:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        names = [name for name in archive.namelist() if not name.startswith("xl/media/")]
        self.parts = {name: archive.read(name) for name in names}
        targets = {relation: path for relation, _, path in self._related("xl/workbook.xml")}
        self._paths = {
            sheet.attrib["name"]: targets.get(relation, "")
            for sheet in ElementTree.fromstring(self.parts["xl/workbook.xml"]).findall(".//{*}sheet")
            for key, relation in sheet.attrib.items()
            if key.endswith("}id")
        }

    @property
    def is_stale(self) -> bool:
        """A program that writes formulas without working them out stores 0, and asks for a calculation."""
        return re.search(rb'fullCalcOnLoad="(1|true)"', self.parts["xl/workbook.xml"]) is not None

    @property
    def has_formulas(self) -> bool:
        return any(re.search(rb"<(\w+:)?f[ >/]", self._sheet(name)) for name in self._paths)

    def without_empty_cells(self) -> bytes:
        """The archive again. openpyxl would make a cell of every place up to the last one with a colour."""
        sheets, packed = set(self._paths.values()), io.BytesIO()
        with zipfile.ZipFile(packed, "w") as archive:
            for name, data in self.parts.items():
                is_sparse = name in sheets and not _UNADDRESSED_CELL.search(data)
                archive.writestr(name, _EMPTY_ROW.sub(b"", _EMPTY_CELL.sub(b"", data)) if is_sparse else data)
        return packed.getvalue()

    def merged_ranges(self, sheet: str) -> list[str]:
        return [found.decode() for found in _MERGED.findall(self._sheet(sheet))]

    def comments(self, sheet: str) -> Iterator[tuple[str, str]]:
        """The address and the text of each note that is attached to a cell."""
        for _, kind, path in self._related(self._paths.get(sheet, "")):
            if kind.endswith("/comments") and path in self.parts:
                for comment in ElementTree.fromstring(self.parts[path]).findall(".//{*}comment"):
                    yield comment.attrib["ref"], "".join(comment.itertext())

    def _sheet(self, name: str) -> bytes:
        return self.parts.get(self._paths.get(name, ""), b"")

    def _related(self, part: str) -> Iterator[tuple[str, str, str]]:
        """The id, the type and the path of each part that this one refers to."""
        folder, name = posixpath.split(part)
        if listing := self.parts.get(f"{folder}/_rels/{name}.rels"):
            for relation in ElementTree.fromstring(listing):
                path = posixpath.normpath(posixpath.join(folder, relation.attrib["Target"])).lstrip("/")
                yield relation.attrib["Id"], relation.attrib["Type"], path
