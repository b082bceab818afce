"""The folder of a sweep.

`sweep.json` is written once, before any search. From then on each point's own folder says how far it got.
"""

import contextlib
import json
import os
from pathlib import Path

from metaheur.output.document import Json, read_document
from metaheur.runs.sweep.plan import SweepPoint
from metaheur.storage import CHECKPOINT, FILES, OutputError, check_closed, drop_drafts, write_files
from metaheur.study import Study
from metaheur.study.changes import changes

FORMAT = 1
PLAN, TABLE, POINTS = "sweep.json", "sweep.csv", "points"
INDICATORS = "points.csv"
FIGURES = tuple(
    f"{name}.{kind}" for name in ("fronts", "spread", "proposals", "convergence") for kind in ("png", "svg")
)


def point_folder(folder: Path, point: SweepPoint) -> Path:
    return folder / POINTS / f"{point.number:04}"


def saved_result(folder: Path, point: SweepPoint) -> Json | None:
    """`None` if the point has no result, or a damaged one."""
    try:
        return read_document(point_folder(folder, point))
    except OutputError:
        return None


def claim(
    folder: Path, study: Study, points: list[SweepPoint], *, resume: bool, overwrite: bool
) -> list[SweepPoint]:
    """Make a locked folder this sweep's. Returns its points, which on resuming are those that were saved."""
    if resume and (folder / PLAN).exists():
        for path in _point_folders(folder):
            drop_drafts(path)
        return _saved_points(folder / PLAN, study)
    ours = [folder / name for name in (PLAN, TABLE, INDICATORS, *FIGURES)]
    ours += [path / name for path in _point_folders(folder) for name in (CHECKPOINT, *FILES)]
    taken = [path for path in ours if os.path.lexists(path)]
    if taken and not overwrite:
        resuming = "go on with --resume, " if taken[0].name == PLAN else ""
        raise OutputError(
            f"{folder} already holds {taken[0].relative_to(folder)}; {resuming}choose another folder, "
            "or replace the sweep with --overwrite"
        )
    check_closed(taken)
    # The plan goes first, so that what a kill leaves is never taken for this sweep's.
    write_files(folder, {}, stale=(PLAN, TABLE, INDICATORS, *FIGURES))
    for path in taken:
        path.unlink(missing_ok=True)
    for path in _point_folders(folder):
        with contextlib.suppress(OSError):  # it holds files of the user's
            path.rmdir()
    plan = {"format": FORMAT, "study": study.document, "points": [point._asdict() for point in points]}
    write_files(folder, {PLAN: json.dumps(plan, indent=1, default=str).encode() + b"\n"})
    return points


def _point_folders(folder: Path) -> list[Path]:
    return sorted(path for path in folder.glob(f"{POINTS}/*") if path.name.isdigit() and path.is_dir())


def _saved_points(path: Path, study: Study) -> list[SweepPoint]:
    """A sample may differ between releases of NumPy, so it is read and not drawn again."""
    try:
        plan = json.loads(path.read_bytes())
        if plan["format"] != FORMAT:
            raise OutputError(
                f"{path} has format {plan['format']!r}, and this metaheur reads format {FORMAT}; "
                "use the version that wrote it"
            )
        if changed := changes(plan["study"], study, of_sweep=True):
            raise OutputError(
                f"the study has changed since {path} was written: {changed}. Resume with the study as it "
                "was, choose another folder, or start again with --overwrite"
            )
        return [SweepPoint(**point) for point in plan["points"]]
    except OutputError:
        raise
    except (LookupError, TypeError, ValueError) as error:
        raise OutputError(f"{path} is truncated or damaged; start again with --overwrite") from error
