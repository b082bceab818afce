"""Arguments that several commands take."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from metaheur.cli._terminal import refuse, warn

if TYPE_CHECKING:
    from metaheur.study import Study

StudyPath = Annotated[Path, typer.Argument(metavar="STUDY", help="The study file.")]
Folder = Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a run.")]
Which = Annotated[
    str,
    typer.Argument(metavar="DIR:N", help="Design N of a run, its alternative AN, or its proposed design."),
]
Sets = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change one key of the study, as in freshwater.river.price=0.8. KEY+=VALUE adds to a list.",
    ),
]
Out = Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder for the results.")]
Resume = Annotated[
    bool, typer.Option("--resume", help="Go on with the work in DIR, or start if there is none.")
]
Overwrite = Annotated[
    bool, typer.Option("--overwrite", help="Replace the results in DIR. Other files there are kept.")
]


def check_out(out: Path, *, resume: bool, overwrite: bool) -> None:
    """Refuse at once what could only fail later. What `out` holds is judged when it is locked."""
    from metaheur.storage import check_folder

    if resume and overwrite:
        refuse("--resume goes on with the work in the folder, and --overwrite discards it; give one of them")
    check_folder(out, overwrite=True)


def read_study(path: Path, sets: list[str] | None, **search: Any) -> "Study":
    """The study with each `--set` applied, then the flags that stand for keys of [search]."""
    from metaheur.study import load_study, parse_overrides

    flags = {f"search.{key}": value for key, value in search.items() if value is not None}
    study = load_study(path, parse_overrides(sets or ()) | flags)
    for warning in study.warnings:
        warn(warning)
    return study
