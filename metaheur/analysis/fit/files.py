"""What a fit gives: the keys for a study, each record against the model, and a plot of that."""

import csv
import io
from functools import partial
from typing import Any

import numpy as np
import tomli_w
from matplotlib.figure import Figure

from metaheur.analysis.fit.fitting import Fit
from metaheur.analysis.fit.kinds import KINDS
from metaheur.analysis.single_unit import STUDY_KEYS
from metaheur.output.drawing.figures import PlainTicks, rendered
from metaheur.output.views.text import as_csv_text, printable
from metaheur.study.faults import Faults
from metaheur.study.overrides import put

FILES = KEYS, TABLE, PNG, SVG = "keys.toml", "fit.csv", "fit.png", "fit.svg"
_DIGITS = 4


def study_keys(fit: Fit) -> str:
    """The unit's table. The state in which the records found the membranes is no key of a new unit."""
    table: dict[str, Any] = {"model": fit.model}
    given = {key: value for key, value in fit.options.items() if key.partition(".")[0] not in STUDY_KEYS}
    fitted = {
        each.key: float(f"{each.value:.{_DIGITS}g}") for each in fit.constants if each.error is not None
    }
    for key, value in (given | fitted).items():
        if key not in KINDS[fit.model].when_new:
            put(table, tuple(key.split(".", 1)), value, Faults())
    return tomli_w.dumps({"treatment": {fit.model: table}})


def fit_files(fit: Fit) -> dict[str, bytes]:
    """By name."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["record", "figure", "unit", "measured", "by_default", "fitted"])
    for name, unit, *series in fit.figures:
        for index in np.flatnonzero(np.isfinite(series[0])):
            writer.writerow([index + 1, as_csv_text(name), unit, *(float(own[index]) for own in series)])
    png, svg = rendered(partial(_draw, fit), height_in=0.3 + 2.1 * -(-len(fit.figures) // 2))
    return {KEYS: study_keys(fit).encode(), TABLE: text.getvalue().encode(), PNG: png, SVG: svg}


def _draw(fit: Fit, figure: Figure) -> None:
    for index, (name, unit, measured, by_default, fitted) in enumerate(fit.figures):
        axes = figure.add_subplot(-(-len(fit.figures) // 2), min(len(fit.figures), 2), index + 1)
        axes.axline((float(np.nanmean(measured)),) * 2, slope=1, color="#555555", linewidth=0.6)
        axes.plot(measured, by_default, "x", markersize=3, color="#999999", label="Default")
        axes.plot(measured, fitted, "o", markersize=3, color="#0072b2", label="Fitted")
        axes.set_title(printable(f"{name[0].upper()}{name[1:]} ({unit})"), loc="left", fontsize=8)
        axes.set(xlabel="Measured", ylabel="Model")
        axes.xaxis.set_major_formatter(PlainTicks())
        axes.yaxis.set_major_formatter(PlainTicks())
        axes.locator_params(nbins=4)
    figure.axes[0].legend()
