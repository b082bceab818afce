import json
from typing import Annotated

import typer

from metaheur.cli._options import Sets, Which
from metaheur.cli._terminal import INFEASIBLE, refuse, say, show_table, warn
from metaheur.output.views.text import count, printable


def rate(
    which: Which,
    sets: Sets = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the design as result.json has it.")] = False,
) -> None:
    """Work out a saved design under a changed study, with no search."""
    from metaheur.output.chosen import chosen
    from metaheur.study import parse_overrides

    changes, (folder, document, saved, title) = parse_overrides(sets or ()), chosen(which)

    from metaheur.analysis.rating import with_payback
    from metaheur.output.document import reading
    from metaheur.output.load import audit_of, breaches, saved_study
    from metaheur.output.views.comparison import figure_table
    from metaheur.runs.compilation_cache import use_compilation_cache
    from networks.xla import devices

    use_compilation_cache()
    devices.start(cpu_only=True)
    before = saved_study(folder, document)
    study = before.with_overrides(changes) if changes else before
    for warning in (*study.doubts, *(line for line in study.warnings if line not in before.warnings)):
        warn(warning)
    if [period.name for period in study.plant.periods] != list(saved.get("periods", ())):
        refuse("--set: a design has flows only for its own periods; run the study again to change those")
    with reading(folder):
        design = with_payback(study, audit_of(study, saved | {"binding": []}))
    now = design.document()
    if as_json:
        print(json.dumps(now["designs"][0], indent=1))
    else:
        say(f"{title} of {folder}, with the same flows and settings.")
        figures = figure_table(["As saved", "Now"], [(document, saved), (now, now["designs"][0])])
        show_table(figures.columns, figures.rows)
        broken = breaches(study, design)
        say(f"\nIt breaks {count(len(broken), 'limit')}:" if broken else "\nIt meets every limit.")
        for line in broken:
            say(f"  {printable(line)}")
    if not design.is_feasible:
        raise typer.Exit(INFEASIBLE)
