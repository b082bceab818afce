"""Keeps a search between two rounds on disk, and puts a new search where the saved one stood."""

import time
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import deepcopy
from pathlib import Path
from typing import Any

import numpy as np

from metaheur.result import Progress
from metaheur.runs.checkpoint_format import FORMAT, Arrays, Header, State, decode, encode, read
from metaheur.search.archive import Entry
from metaheur.search.finisher import Network, Status, matrix
from metaheur.search.rounds import Search
from metaheur.storage import CHECKPOINT, OutputError, write_files
from metaheur.study import Study
from metaheur.study.changes import changes
from networks.design import Audit

INTERVAL_S = 5.0  # between writes, at least
IDLE = 50  # and at least so many times as long as the last write took
_REMEDY = "delete it to start again, or use --overwrite"


class CheckpointError(OutputError):
    """A checkpoint that cannot be resumed."""


class CheckpointFile:
    """The checkpoint of one folder. `warn` hears of a write that failed, which does not stop the search."""

    def __init__(self, folder: Path, warn: Callable[[str], None]) -> None:
        self.path, self.warn = folder / CHECKPOINT, warn

    def opened(self, study: Study) -> tuple[Header, Arrays]:
        """Raises `CheckpointError` if it is of a later release, or of another study."""
        header, arrays = read(self.path)
        if header["format"] not in range(1, FORMAT + 1):
            raise CheckpointError(
                f"{self.path} has format {header['format']!r}, and this metaheur reads formats 1 to "
                f"{FORMAT}; resume with the version that wrote it, or {_REMEDY}"
            )
        if changed := changes(header["study"], study):
            raise CheckpointError(
                f"the study has changed since {self.path} was written: {changed}. Resume with the study "
                "as it was, or start again with --overwrite"
            )
        return header, arrays

    @contextmanager
    def reading(self) -> Iterator[None]:
        try:
            yield
        except (OutputError, PermissionError):
            raise
        except (zipfile.BadZipFile, EOFError, OSError, LookupError, TypeError, ValueError) as error:
            raise CheckpointError(f"{self.path} is truncated or damaged; {_REMEDY}") from error


class Checkpoint(CheckpointFile):
    """Of the search of a water network."""

    def __init__(self, folder: Path, warn: Callable[[str], None]) -> None:
        super().__init__(folder, warn)
        self.seconds = 0.0  # spent on writing
        self._unwritten: tuple[dict[str, Any], State] | None = None
        self._due, self._is_failing = 0.0, False

    def begin(self, search: Search, starts: list[Network]) -> None:
        """Claim the folder for this study. A disk that is full already raises `OutputError`."""
        self._write(search.problem.study.document, _capture(search, starts, []))

    def keep(self, search: Search, history: list[Progress]) -> None:
        """Note the end of a complete round, and write it if a write is due."""
        self._unwritten = search.problem.study.document, _capture(search, [], history)
        if time.monotonic() >= self._due:
            self.flush()

    def flush(self) -> None:
        if self._unwritten is None:
            return
        try:
            self._write(*self._unwritten)
        except OutputError as error:
            if not self._is_failing:
                self.warn(f"{error}. The search goes on, and the last checkpoint stands; free some space")
            self._is_failing = True
        else:
            self._unwritten, self._is_failing = None, False

    def restore(self, search: Search) -> tuple[list[Network], list[Progress]]:
        """Put a new search where the saved one stood. Returns the designs to start from, and the history."""
        with self.reading():
            header, arrays = self.opened(search.problem.study)
            state = decode(header, arrays)
            state = _rechecked(state if header["format"] == FORMAT else _mended(state, search), search)
            _apply(state, search)
        return state.starts, state.history

    def _write(self, study: dict[str, Any], state: State) -> None:
        start = time.monotonic()
        try:
            write_files(self.path.parent, {self.path.name: encode(study, state)})
        finally:
            taken = time.monotonic() - start
            self.seconds += taken
            self._due = time.monotonic() + max(INTERVAL_S, IDLE * taken)


def _capture(search: Search, starts: list[Network], history: list[Progress]) -> State:
    exploration, archive = search.exploration, search.archive
    return State(
        front=archive.front,
        reserve=archive.reserve,
        rivals=[entry for entries in archive.rivals.values() for entry in entries],
        alternatives=list(archive.alternatives.values()),
        untreated=[Entry(0, 0, search.untreated)] if search.untreated else [],
        immigrants=list(search.immigrants),
        starts=list(starts),
        attempts=set(search.planner.attempts),
        population=exploration.algorithm.snapshot(),
        tried=exploration.tried.copy(),
        generations=exploration.generations,
        tally=deepcopy(search.tally),
        history=list(history),
    )


def _apply(state: State, search: Search) -> None:
    archive, exploration = search.archive, search.exploration
    archive.front, archive.reserve, archive.rivals = state.front, state.reserve, {}
    for entry in state.rivals:
        archive.rivals.setdefault(entry.units, []).append(entry)
    search.untreated = state.untreated[0].outcome if state.untreated else None
    archive.alternatives = {entry.units: entry for entry in state.alternatives}
    search.immigrants = state.immigrants
    search.planner.attempts.update(state.attempts)
    exploration.restore(state.population)
    exploration.tried, exploration.generations = state.tried, state.generations
    search.tally = state.tally


def _mended(state: State, search: Search) -> State:
    """A design is finished again if the models, corrected since format 1, now rate it otherwise."""
    layout = search.layout

    def widened(network: Network) -> Network:
        """The concentrations are only a first guess, and may lack the row of carbon."""
        if network.quality.size == layout.n_inner * layout.n_contaminants:
            return network
        return search.exploration.network(matrix(layout, network.flows), network.settings)

    def holds(entry: Entry) -> bool:
        outcome = entry.outcome
        if outcome.status is not Status.PASSED:
            return widened(outcome.network) is outcome.network
        audit = search.finisher.audit(outcome.network)
        objectives = [audit.objectives.get(name, 0.0) for name in search.objectives]
        is_the_same = np.allclose(objectives, outcome.objectives, rtol=1e-8)
        return audit.is_feasible and is_the_same and widened(outcome.network) is outcome.network

    judged = [(entry, holds(entry)) for entry in state.front]
    failed = [entry.outcome.network for entry, is_sound in judged if not is_sound]
    return state._replace(
        front=[entry for entry, is_sound in judged if is_sound],
        reserve=list(filter(holds, state.reserve)),
        untreated=list(filter(holds, state.untreated)),
        starts=list(map(widened, state.starts + failed)),
    )


def _rechecked(state: State, search: Search) -> State:
    """The checker passes each design again, so that no result rests on the file's word."""
    audits: dict[bytes, Audit] = {}  # a design may be in several groups

    def whole(entry: Entry) -> Entry:
        outcome, network = entry.outcome, entry.outcome.network
        if outcome.status is Status.PASSED:
            key = network.flows.tobytes() + network.settings.tobytes()
            audits[key] = audits.get(key) or search.finisher.audit(network)
            if not audits[key].is_feasible:
                raise CheckpointError(f"a design in {CHECKPOINT} no longer passes the checker; {_REMEDY}")
            outcome = outcome._replace(audit=audits[key])
        return entry._replace(outcome=outcome, units=search.unit_set(network))

    return state._replace(
        front=list(map(whole, state.front)),
        reserve=list(map(whole, state.reserve)),
        rivals=list(map(whole, state.rivals)),
        alternatives=list(map(whole, state.alternatives)),
        untreated=list(map(whole, state.untreated)),
    )
