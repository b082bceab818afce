from pathlib import Path
from typing import Annotated

import typer

from metaheur.cli._options import Overwrite, Which
from metaheur.cli._terminal import say
from metaheur.storage import check_folder, write_files


def export(
    which: Which,
    out: Annotated[Path, typer.Option("--out", metavar="FOLDER", help="The folder for its files.")],
    overwrite: Overwrite = False,
) -> None:
    """Write one design as a workbook, a numbered drawing and its basis."""
    from metaheur.output.chosen import chosen
    from metaheur.output.document import reading
    from metaheur.output.export import FILES, exported

    choice = chosen(which)
    check_folder(out, overwrite=overwrite, names=FILES)
    with reading(choice.folder):
        files = exported(choice)
    write_files(out, files, stale=FILES)
    say(f"{choice.title} of {choice.folder} is in {out}: {', '.join(files)}.")
