import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from metaheur.cli._options import Overwrite
from metaheur.cli._terminal import refuse, say, show_table
from metaheur.storage import STUDY, check_folder, write_files

if TYPE_CHECKING:
    from metaheur.output.chosen import Chosen


def compare(
    first: Annotated[str, typer.Argument(metavar="A:N", help="Design N of a run, or its proposed design.")],
    second: Annotated[str, typer.Argument(metavar="B:M", help="Another, of the same run or of another.")],
    out: Annotated[
        Path | None, typer.Option(metavar="PAGE", help="Write an .html file, or compare.html in a folder.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Show the keys, figures, units and pipes in which two designs differ."""
    from metaheur.output.chosen import chosen
    from metaheur.output.document import reading
    from metaheur.output.drawing.flowsheet import flowsheet
    from metaheur.output.pages import page
    from metaheur.output.views.comparison import figure_table, key_table, part_table

    pair, titles = [chosen(first), chosen(second)], ["A", "B"]
    studies = [_study(each.folder) for each in pair]
    _check_one_plant(pair, studies)
    if out:
        out = out if out.suffix.lower() in (".html", ".htm") else out / "compare.html"
        check_folder(out.parent, overwrite=overwrite, names=[out.name])
    headings = [
        f"{title}: {each.title} of {each.folder.name or each.folder}"
        for title, each in zip(titles, pair, strict=True)
    ]
    sides = [(each.document, each.design) for each in pair]
    with reading(pair[0].folder):
        tables = [key_table(titles, studies), figure_table(titles, sides), part_table(titles, sides)]
    say("\n".join(headings))
    for title, columns, rows in tables:
        show_table([column.replace(": ", ":\n").replace(" (", "\n(") for column in columns], rows, title)
        if not rows:
            say(f"\n{title}: nothing differs.")
    if out:
        drawings = {heading: flowsheet(*side) for heading, side in zip(headings, sides, strict=True)}
        write_files(out.parent, {out.name: page(". ".join(headings), tables, drawings)})
        say(f"\nWrote {out}")


def _study(folder: Path) -> dict[str, Any]:
    try:
        return tomllib.loads((folder / STUDY).read_text("utf-8-sig"))
    except ValueError as error:
        refuse(f"{folder / STUDY} is damaged: {error}")


def _check_one_plant(pair: "list[Chosen]", studies: list[dict[str, Any]]) -> None:
    """A stream or two may have been added or renamed."""
    folders = f"{pair[0].folder} and {pair[1].folder}"
    groups = "sources", "sinks", "operations", "tasks"
    ours, theirs = ({name for group in groups for name in study.get(group, {})} for study in studies)
    if 2 * len(ours & theirs) < max(len(ours), len(theirs)):
        lone = ", ".join(map(repr, sorted(ours ^ theirs)[:4]))
        refuse(
            f"{folders} are runs of different plants: most of their streams are in only one, such as {lone}"
        )
    for key in "currency", "flow", "time":
        if (one := pair[0].document["units"].get(key)) != (other := pair[1].document["units"].get(key)):
            refuse(
                f"{folders} cannot be compared: the unit of {key} is {one} in one, and {other} in the other"
            )
