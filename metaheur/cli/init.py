"""metaheur init"""

from pathlib import Path
from typing import Annotated

import typer

from metaheur.cli._terminal import refuse, say
from metaheur.storage import write_files


def init(
    path: Annotated[
        Path | None,
        typer.Argument(metavar="[PATH]", help="A .toml or .xlsx file, or a folder. By default study.toml."),
    ] = None,
    examples: Annotated[
        bool, typer.Option("--examples", help="Copy the example studies to the folder PATH, or to examples.")
    ] = False,
) -> None:
    """Write a study to start from, as commented TOML or as a workbook."""
    if examples:
        folder = path or Path("examples")
        written = _write_new(_examples(folder))
        say(f"Copied {written} files to {folder}. Try: metaheur check {folder / 'pulp_mill.toml'}")
        say(f"For a batch plant, start from {folder / 'batch_dairy.toml'}.")
        return

    from metaheur.study.starter import starter_toml, starter_workbook

    if path is None or path.is_dir() or not path.suffix:
        path = (path or Path()) / "study.toml"
    writers = {".toml": starter_toml, ".xlsx": starter_workbook}
    if path.suffix.lower() not in writers:
        refuse(f"{path}: a study is a .toml file or an .xlsx workbook; end the name with one of those")
    _write_new({path: writers[path.suffix.lower()]()})
    say(f"Wrote {path}. Put your own plant in it, then: metaheur run {path} --out results")


def _examples(folder: Path) -> dict[Path, bytes]:
    from metaheur.study.shipped import examples_folder

    shipped = examples_folder()
    files = (
        file for file in sorted(shipped.rglob("*")) if file.is_file() and "__pycache__" not in file.parts
    )
    return {folder / file.relative_to(shipped): file.read_bytes() for file in files}


def _write_new(contents: dict[Path, bytes]) -> int:
    """Leaves no file half written, and never writes over a file that says something else."""
    there = [path for path in contents if path.exists() or path.is_symlink()]
    if changed := [path for path in there if not path.is_file() or path.read_bytes() != contents[path]]:
        refuse(f"{changed[0]} already exists, so nothing was written; choose another name, or remove it")
    for path in contents.keys() - there:
        write_files(path.parent, {path.name: contents[path]})
    return len(contents)
