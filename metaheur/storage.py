"""The folder of a run: which files are ours, and writing them whole or not at all."""

import contextlib
import errno
import logging
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

RESULT = "result.json"
STUDY = "resolved_study.toml"  # not study.toml, which is what people call their own
FRONT = "front.csv"
REPORT = "report.html"
WORKBOOK = "results.xlsx"
FRONT_PNG, FRONT_SVG, FLOWSHEET = "front.png", "front.svg", "flowsheet.svg"
GANTT = "gantt.svg"  # only of a batch plant
PERIODS = "periods.csv"  # only of a plant with periods
VIEWS = (REPORT, WORKBOOK, FRONT_PNG, FRONT_SVG, FLOWSHEET, GANTT, PERIODS)  # all follow from result.json
FILES = (RESULT, STUDY, FRONT, *VIEWS)
CHECKPOINT = "checkpoint.npz"  # only while a run is unfinished
_LOCK = ".metaheur.lock"


class OutputError(ValueError):
    """A folder of results that cannot be written, or cannot be read."""


def check_folder(folder: Path, *, overwrite: bool = False, names: Iterable[str] = FILES) -> None:
    """Raise `OutputError` unless files of these names could be saved in `folder`. Leaves nothing behind."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise OutputError(f"{nearest} is not a folder; choose another place for the results")
    try:
        # The folders still to be made may have names that this file system refuses.
        missing = folder.absolute().relative_to(nearest.absolute()).parts
        try_writing(nearest, [part for part in missing if part != ".."])
    except OSError as error:
        raise OutputError(f"{folder}: cannot write here ({error.strerror}); choose another folder") from error
    taken = [name for name in names if os.path.lexists(folder / name)]
    for name in taken:
        if (folder / name).is_dir():
            raise OutputError(f"{folder / name} is a folder, where a file of results must go; move it")
    if taken and not overwrite:
        raise OutputError(
            f"{folder} already holds {', '.join(taken)}; choose another folder, or replace "
            f"{'it' if len(taken) == 1 else 'them'} with --overwrite"
        )


def try_writing(folder: Path, below: Sequence[str] = ()) -> None:
    """Raise `OSError` unless a folder can be made in `folder`, with the path `below` in it. Leaves nothing.

    `tempfile` will not do: on Windows it takes "access denied" for a name in use, and tries others for hours.
    """
    trial = folder / f".metaheur-{secrets.token_hex(8)}"
    trial.mkdir()
    try:
        trial.joinpath(*below).mkdir(parents=True, exist_ok=True)
    finally:
        shutil.rmtree(trial, ignore_errors=True)


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other processes out of `folder`. The system lifts the lock if this one is killed."""
    import filelock

    made = [path for path in (folder, *folder.parents) if not path.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(folder / _LOCK)
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise OutputError(
            f"{folder} is in use by another metaheur process; wait for it to end, or choose another folder."
            f" If there is no such process, delete {folder / _LOCK}"
        ) from None
    except (NotImplementedError, OSError) as error:
        if isinstance(error, OSError) and error.errno not in (errno.ENOLCK, errno.ENOSYS):
            raise
        logging.getLogger("metaheur").warning(
            "%s is on a disk with no locks, so let only one run use it", folder
        )
    try:
        drop_drafts(folder)
        yield
    finally:
        with contextlib.suppress(OSError):  # Windows refuses, and filelock then removes it itself
            (folder / _LOCK).unlink()
        lock.release()
        with contextlib.suppress(OSError):
            for path in made:
                path.rmdir()  # if nothing was written


def drop_drafts(folder: Path) -> None:
    """Remove what `write_files` left half written when its process was killed."""
    for draft in folder.glob(f".*.{'[0-9a-f]' * 8}.part"):
        draft.unlink(missing_ok=True)


def write_files(folder: Path, files: Mapping[str, bytes], *, stale: tuple[str, ...] = ()) -> None:
    """Write all the files under temporary names, then drop the `stale` ones and rename in order.

    If a step fails, the folder is put back as it was. A killed process leaves no file half written.
    """
    drafts = {name: _draft(folder, name) for name in files}
    backups = {name: _draft(folder, name) for name in (*stale, *files) if os.path.lexists(folder / name)}
    check_closed(folder / name for name in backups)
    changed: list[str] = []
    name = ""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, draft in drafts.items():
            with draft.open("xb") as file:
                file.write(files[name])
                file.flush()
                os.fsync(file.fileno())
        for name in list(files)[:-1]:  # nothing can fail after the last
            if name in backups:
                shutil.copy2(folder / name, backups[name], follow_symlinks=False)
        for name in stale:
            if name in backups:
                (folder / name).replace(backups[name])
                changed.append(name)
        for name, draft in drafts.items():
            draft.replace(folder / name)
            changed.append(name)
    except OSError as error:
        _put_back(folder, changed, backups)
        raise _cannot_write(folder / name, error, is_there=name in backups) from error
    finally:
        for draft in (*drafts.values(), *backups.values()):
            with contextlib.suppress(OSError):
                draft.unlink()


def check_closed(paths: Iterable[Path]) -> None:
    """Raise `OutputError` if another program holds one of these files, as Excel does on Windows."""
    for path in paths:
        if path.is_file() and not path.is_symlink() and os.access(path, os.W_OK):
            try:
                path.open("r+b").close()
            except PermissionError as error:
                raise _cannot_write(path, error, is_there=True) from error


def _draft(folder: Path, name: str) -> Path:
    return folder / f".{name}.{secrets.token_hex(4)}.part"


def _put_back(folder: Path, changed: list[str], backups: Mapping[str, Path]) -> None:
    for name in changed:
        with contextlib.suppress(OSError):  # the first error is the one to report
            if name in backups:
                backups[name].replace(folder / name)
            else:
                (folder / name).unlink()


def _cannot_write(path: Path, error: OSError, *, is_there: bool) -> OutputError:
    may_be_held = is_there and isinstance(error, PermissionError)
    remedy = "; if it is open in Excel or another program, close it" if may_be_held else ""
    return OutputError(f"{path}: cannot write ({error.strerror}){remedy}")
