"""A study, and the ways to get one."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import tomli_w

from metaheur.study.document import plain, with_defaults
from metaheur.study.faults import Faults, StudyError, Use
from metaheur.study.files.tables import read_in_tables, read_study_file
from metaheur.study.former_units import with_former_units
from metaheur.study.keys.limits import check_size, count_of, has_periods, unit_names
from metaheur.study.measures import Units
from metaheur.study.overrides import apply_overrides, split_key
from metaheur.study.schema import SearchTable, StudyFile, SweepTable

if TYPE_CHECKING:
    from networks.design import Audit, Design
    from networks.plant import Plant
    from networks.production.factory import Factory

_READ_FIRST = (("tables",), ("contaminants",), ("units",))


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """A plant, and how to search it. Get one from `load_study` or `study_from_dict`."""

    plant: "Plant"  # in m3/h, g/m3 and g/h
    baseline: "Plant"  # in which today's network and the one with no reuse are judged
    units: Units
    warnings: tuple[str, ...]
    tables: StudyFile  # internal: the keys as validated, in internal units
    _stated: dict[str, Any]  # with other files read in and overrides applied
    _read: Faults = field(default_factory=Faults)  # where its values came from, and doubts about them
    current: "Design | None" = None  # the plant as it is today
    factory: "Factory | None" = None  # of a study with tasks. Each schedule then has a water plant of its own
    doubts: tuple[str, ...] = ()  # of a result's study: why it would be refused today

    @staticmethod
    def from_dict(mapping: Mapping[str, Any]) -> "Study":
        """From what a TOML file would hold. Raises `StudyError` with all that is wrong with it."""
        return study_from_dict(mapping)

    def __repr__(self) -> str:
        return f"<Study {self.name!r}: {len(self.plant.outlets)} outlets, {len(self.plant.inlets)} inlets>"

    def __reduce__(self) -> tuple[Any, ...]:
        return _finish, (self._stated, self._read)  # the tables of treatments are classes made at run time

    @property
    def name(self) -> str:
        return self.tables.name

    @property
    def currency(self) -> str:
        return self.tables.economics.currency

    @property
    def search(self) -> SearchTable:
        return self.tables.search

    @property
    def sweep(self) -> SweepTable | None:
        return self.tables.sweep

    @property
    def account(self) -> tuple[Use, ...]:
        """What was done with each sheet, column and row of its tables."""
        return tuple(self._read.account)

    @property
    def document(self) -> dict[str, Any]:
        """The study as plain data that needs no other file, with its defaults written out."""
        return with_defaults(deepcopy(self._stated), self.tables)

    @property
    def as_written(self) -> dict[str, Any]:
        """Internal: `document` without the defaults."""
        return deepcopy(self._stated)

    def save(self, path: str | PathLike[str]) -> None:
        """Writes `document` as TOML, which loads as the same plant."""
        Path(path).write_bytes(tomli_w.dumps(self.document).encode())

    def with_overrides(self, overrides: Mapping[str, Any]) -> "Study":
        """A copy with other values at these dotted keys. `None` removes a key."""
        return _finish(deepcopy(self._stated), self._read, overrides)

    def restated(self, stated: dict[str, Any]) -> "Study":
        """Internal: from a changed `as_written`."""
        return _finish(stated, self._read)

    def with_pipes_of(self, design: "Audit | Design") -> "Study":
        """A copy that allows only a design's pipes and requires its units. Flows and settings stay free."""
        if self.tables.train or self.tables.batch:
            raise StudyError("the pipes of a train or of a batch plant cannot be kept")
        from networks.design import Audit

        flows = (design.design if isinstance(design, Audit) else design).flows
        stated, fed = self.as_written, {inlet for _, inlet in flows}
        stated["links"] = stated.get("links", {}) | {"only": [list(pipe) for pipe in flows]}
        for name, table in stated.get("treatment", {}).items():
            is_built = [unit in fed for unit in unit_names(name, count_of(table))]
            table |= {"required": True} if all(is_built) else {} if any(is_built) else {"count": 0}
        return self.restated(stated)


def load_study(path: str | PathLike[str], overrides: Mapping[str, Any] | None = None) -> Study:
    """Reads a TOML file or a workbook. Raises `StudyError` with all that is wrong with it."""
    faults = Faults(str(Path(path)))
    return _finish(_stated(Path(path), faults), faults, overrides, Path(path).parent)


def load_saved_study(path: Path) -> Study:
    """That of a result. What would give a wrong result is among its `doubts`, and no error."""
    faults = Faults(str(path), is_saved=True)
    stated = _stated(path, faults)
    while True:
        try:
            return _finish(deepcopy(stated), faults, folder=path.parent)
        except StudyError as error:
            before, stated = stated, with_former_units(stated, str(error))
            if stated == before:
                raise


def _stated(path: Path, faults: Faults) -> dict[str, Any]:
    return plain({"name": path.stem} | read_study_file(path, faults), faults)


def study_from_dict(data: Mapping[str, Any]) -> Study:
    """As `load_study`, from what the file would hold. Other files are found from the working directory."""
    if not isinstance(data, Mapping):
        raise StudyError(f"a study is a mapping of keys to values, not a {type(data).__name__}")
    faults = Faults()
    return _finish(plain(data, faults), faults)


def _finish(
    stated: dict[str, Any], faults: Faults, overrides: Mapping[str, Any] | None = None, folder: Path = Path()
) -> Study:
    faults = faults.copy()
    changes = {key: plain(value, faults) for key, value in (overrides or {}).items()}
    # These decide how the tables are read. The others change what has been read.
    early = [key for key in changes if split_key(key, stated)[:1] in _READ_FIRST]
    apply_overrides(stated, {key: changes.pop(key) for key in early}, faults)
    if "tables" in stated:
        read_in_tables(stated, folder, faults)
    apply_overrides(stated, changes, faults)
    if isinstance(
        stated.get("search"), dict
    ):  # saved studies hold this key, of a stage that no longer exists
        stated["search"].pop("refine", None)
    check_size(stated, faults)
    # These import JAX, which a study that is too large need not wait for.
    from metaheur.study.build.periods import build_periods
    from metaheur.study.build.plant import build

    read = faults.copy()
    tables, units, plant, baseline, current, factory = (build_periods if has_periods(stated) else build)(
        stated, faults
    )
    warnings, doubts = (tuple(dict.fromkeys(lines)) for lines in (faults.warnings, faults.doubts))
    return Study(plant, baseline, units, warnings, tables, stated, read, current, factory, doubts)
