"""Keeps a search between two batches on disk, and puts a new search where the saved one stood."""

import time
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import deepcopy
from pathlib import Path

from metaheur.runs.checkpoint_format import (
    FORMAT,
    Arrays,
    Header,
    SearchState,
    decode,
    encode,
    findings,
    is_exact,
    read,
)
from metaheur.search.archive import Entry
from metaheur.search.driver import Run
from metaheur.search.finisher import Status
from metaheur.search.space import Space
from metaheur.storage import CHECKPOINT, OutputError, write_files
from metaheur.study import Study
from metaheur.study.changes import changes
from networks.design import Audit

INTERVAL_S, LONGEST_INTERVAL_S = 5.0, 15.0  # between writes
IDLE = 50  # within that range, so many times as long as the last write took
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
        self._unwritten: tuple[Run, SearchState] | None = None
        self._due, self._is_failing = 0.0, False

    def begin(self, run: Run) -> None:
        """Claim the folder for this study. A disk that is full already raises `OutputError`."""
        self._write(run, _capture(run))

    def keep(self, run: Run) -> None:
        """Note where the search stands, and write it if a write is due."""
        self._unwritten = run, _capture(run)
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

    def restore(self, run: Run) -> None:
        """Put a new run where the saved one stood or, if other code wrote it, start that from its designs."""
        with self.reading():
            header, arrays = self.opened(run.study)
            if is_exact(header):
                _apply(decode(run.space, header, arrays), run)
                return
            networks, rounds, run.history = findings(run.space, header, arrays)
        tally = run.search.tally
        tally.rounds = rounds
        for last in run.history[-1:]:
            tally.explored, tally.evaluations = run.params.jobs_in(last.generations), last.evaluations
        run.search.take_up(networks)

    def _write(self, run: Run, state: SearchState) -> None:
        start = time.monotonic()
        try:
            write_files(self.path.parent, {self.path.name: encode(run.study, run.space, state)})
        finally:
            taken = time.monotonic() - start
            self.seconds += taken
            self._due = time.monotonic() + min(max(INTERVAL_S, IDLE * taken), LONGEST_INTERVAL_S)


def _capture(run: Run) -> SearchState:
    search, archive, exploration = run.search, run.search.archive, run.exploration
    return SearchState(
        entries={
            "front": archive.front,
            "alternatives": list(archive.alternatives.values()),
            "untreated": [search.untreated] if search.untreated else [],
            "optima": archive.optima,
        },
        batches=[*(batch.jobs for batch in search.under_way), *search.waiting, *search.postponed],
        attempts=set(search.attempts),
        tally=deepcopy(search.tally),
        history=list(run.history),
        population=exploration.algorithm.snapshot() if exploration else {},
        population_generations=exploration.generations if exploration else 0,
    )


def _apply(state: SearchState, run: Run) -> None:
    search, archive, entries = run.search, run.search.archive, _rechecked(state.entries, run.space)
    archive.front, archive.optima = entries["front"], entries["optima"]
    archive.alternatives = {entry.built.units: entry for entry in entries["alternatives"]}
    search.untreated = next(iter(entries["untreated"]), None)
    search.waiting.extend(state.batches)
    search.attempts, search.tally, run.history = state.attempts, state.tally, state.history
    if run.exploration:
        run.exploration.algorithm.restore(state.population)
        run.exploration.generations = state.population_generations
        search.elites = run.exploration.elites()


def _rechecked(entries: dict[str, list[Entry]], space: Space) -> dict[str, list[Entry]]:
    """The checker passes each design again, so that no result rests on the file's word."""
    audits: dict[bytes, Audit] = {}  # a design may be in several groups

    def whole(entry: Entry) -> Entry:
        outcome, network = entry.outcome, entry.outcome.network
        if outcome.status is not Status.PASSED:
            return entry
        key = network.flows.tobytes() + network.settings.tobytes()
        audits[key] = audits.get(key) or space.audit(network)
        if not audits[key].is_feasible:
            raise CheckpointError(f"a design in {CHECKPOINT} no longer passes the checker; {_REMEDY}")
        return entry._replace(outcome=outcome._replace(audit=audits[key]))

    # An optimum is only ever a start, and is not reported.
    return {group: own if group == "optima" else list(map(whole, own)) for group, own in entries.items()}
