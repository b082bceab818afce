"""`metaheur unit --fit`"""

from pathlib import Path
from typing import Any

from metaheur.analysis.fit.files import FILES, fit_files, study_keys
from metaheur.analysis.fit.fitting import Fit, fit
from metaheur.analysis.fit.kinds import KINDS
from metaheur.cli._terminal import say, show_table, warn
from metaheur.output.views.text import Cell, count, printable
from metaheur.storage import check_folder, write_files


def fit_unit(model: str, path: Path, options: dict[str, Any], out: Path, *, overwrite: bool) -> None:
    check_folder(out, overwrite=overwrite, names=FILES)
    found = fit(model, path, options)
    for warning in found.records.warnings:
        warn(warning)
    write_files(out, fit_files(found))
    say(f"Fitted to {count(len(found.records.places), 'record')}.")
    _show(found)
    if loose := [each.key for each in found.constants if each.error is None]:
        say(printable(f"The records do not fix {', '.join(loose)}. Each of these keeps its default."))
    say(f"\n{study_keys(found)}")
    ageing = " and ".join(KINDS[model].when_new)
    if options.keys().isdisjoint(KINDS[model].when_new):
        say(f"The membranes were taken to be new, and a study ages them from there. If not, set {ageing}.")
    say(f"The keys, the table and the plot are in {out}.")


def _show(found: Fit) -> None:
    errors: list[list[Cell]] = [
        [each.name, 100 * each.error(each.by_default), 100 * each.error(each.fitted)]
        for each in found.figures
    ]
    show_table(["figure", "error by\ndefault (%)", "error when\nfitted (%)"], errors)
    constants: list[list[Cell]] = [
        [key, unit.replace("**", "^"), default, error and value, error and round(100 * error, 1)]
        for key, unit, default, value, error in found.constants
    ]
    show_table(["constant", "unit", "default", "fitted", "standard\nerror (%)"], constants)
