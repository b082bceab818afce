"""A run that lives in a folder: it is checkpointed there, and its results are saved there."""

import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from metaheur.output.document import Json, read_document, to_document
from metaheur.output.save import save_document
from metaheur.production.run import ProductionRun
from metaheur.running import AnyRun
from metaheur.runs.checkpoint import Checkpoint
from metaheur.runs.schedule_checkpoint import ScheduleCheckpoint
from metaheur.search.driver import Run
from metaheur.storage import CHECKPOINT, RESULT, STUDY, OutputError, check_folder
from metaheur.study import Study
from metaheur.study.changes import changes


def run_in_folder(
    study: Study, folder: Path, *, resume: bool, views: bool, warn: Callable[[str], None], **options: Any
) -> Json:
    """`prepare_run`, then `search_and_save`."""
    run = prepare_run(study, folder, resume=resume, warn=warn, **options)
    return search_and_save(run, folder, views=views)


def prepare_run(
    study: Study, folder: Path, *, resume: bool, warn: Callable[[str], None], **options: Any
) -> AnyRun:
    """The caller has made sure that `folder` may be written. `options` are those of `Run`."""
    resume = resume and (folder / CHECKPOINT).exists()
    if study.factory:
        return ProductionRun(study, checkpoint=ScheduleCheckpoint(folder, warn), resume=resume, **options)
    return Run(study, checkpoint=Checkpoint(folder, warn), resume=resume, **options)


def search_and_save(run: AnyRun, folder: Path, *, views: bool) -> Json:
    """Returns the saved document. The checkpoint goes only when the search has ended and that is on disk."""
    result = run.result()
    document = to_document(result)
    try:
        save_document(document, result.study, folder, overwrite=True, views=views)
    except OutputError as error:
        raise OutputError(f"{error}. The checkpoint is kept: when that is mended, use --resume") from error
    if result.stopped_by in ("stall", "generations"):
        (folder / CHECKPOINT).unlink(missing_ok=True)
    return document


def check_unused(folder: Path) -> None:
    """Raise `OutputError` if a new run would replace anything in `folder`."""
    if (folder / CHECKPOINT).exists():
        raise OutputError(
            f"{folder} holds the checkpoint of an unfinished run; go on with --resume, "
            "start again with --overwrite, or choose another folder"
        )
    check_folder(folder)


def finished_run(study: Study, folder: Path) -> Json | None:
    """The result in a folder that leaves nothing to resume. Raises `OutputError` if it is another study's."""
    if (folder / CHECKPOINT).exists():
        return None
    if not ((folder / RESULT).exists() and (folder / STUDY).exists()):
        check_folder(folder)
        return None
    try:
        saved = tomllib.loads((folder / STUDY).read_text("utf-8"))
    except ValueError as error:
        raise OutputError(f"{folder / STUDY} is damaged: {error}") from error
    if changed := changes(saved, study):
        raise OutputError(
            f"the study has changed since the results in {folder} were written: {changed}. "
            "Choose another folder, or replace them with --overwrite"
        )
    document = read_document(folder)
    if document.get("stopped_by") not in ("stall", "generations"):
        raise OutputError(
            f"{folder} holds the results of an unfinished run, but no {CHECKPOINT}; "
            "choose another folder, or replace them with --overwrite"
        )
    return document
