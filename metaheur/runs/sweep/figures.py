"""The fronts of a sweep together, and their spread over seeds."""

from functools import partial
from itertools import groupby
from textwrap import shorten

import moocore
import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from metaheur.output.drawing.figures import PlainTicks, rendered
from metaheur.output.views.tables import objective_label, plot_axes
from metaheur.output.views.text import printable, show
from metaheur.runs.sweep.folder import FIGURES
from metaheur.runs.sweep.table import Standing, spelled

Case = list[Standing]  # one for each seed
_MOST_LABELLED = 8  # cases in a legend; more get a colour bar


def figures(standings: list[Standing]) -> dict[str, bytes]:
    """By file name. Points with other objectives or units than the first could not share its axes."""
    found = [each for each in standings if each.designs]
    found = [each for each in found if each.labels == found[0].labels]
    cases = [list(case) for _, case in groupby(found, lambda each: each.point.case)]
    pictures = rendered(partial(_draw_fronts, cases)) if cases else ()
    if any(len(case) > 1 for case in cases):
        pictures += rendered(partial(_draw_spread, cases), height_in=4.6)  # type: ignore[assignment]
    return dict(zip(FIGURES, pictures, strict=False))


def hypervolumes(case: Case) -> list[float]:
    """Of each seed's front, in per cent of that of all the seeds' fronts together."""
    names = case[0].labels["objectives"]
    fronts = [np.column_stack([each.front[name] for name in names]) for each in case]
    pooled = np.concatenate(fronts)
    low, span = pooled.min(0), np.maximum(np.ptp(pooled, axis=0), 1e-3 * np.abs(pooled).max(0) + 1e-300)
    *each, whole = (moocore.hypervolume((front - low) / span, ref=1.1) for front in (*fronts, pooled))
    return [100 * volume / whole for volume in each]


def _abscissa(cases: list[Case]) -> tuple[str, list[float]]:
    """The swept value if there is only one and it is a number, or else the number of the case."""
    points = [case[0].point for case in cases]
    if len(points[0].values) == 1:
        (key,) = points[0].values
        if all(type(point.values[key]) in (int, float) for point in points):
            return printable(key), [point.values[key] for point in points]
    return "Case", [point.case for point in points]


def _draw_fronts(cases: list[Case], figure: Figure) -> None:
    axes, labels = figure.add_subplot(), cases[0][0].labels
    x, y, _ = plot_axes(labels)
    title, places = _abscissa(cases)
    shades = ScalarMappable(Normalize(min(places), max(places)), colormaps["viridis"])
    is_labelled, handles = len(cases) <= _MOST_LABELLED, []
    for index, (case, place) in enumerate(zip(cases, places, strict=True)):
        colour = f"C{index}" if is_labelled else shades.to_rgba(np.array(place))
        across, up = (np.concatenate([each.front[name] for each in case]) for name in (x, y))
        handles += axes.plot(across, up, "o", markersize=2.8, markeredgewidth=0, color=colour)
    axes.set(xlabel=printable(objective_label(labels, x)), ylabel=printable(objective_label(labels, y)))
    axes.xaxis.set_major_formatter(PlainTicks())
    axes.yaxis.set_major_formatter(PlainTicks())
    axes.locator_params(nbins=6)
    keys = cases[0][0].point.values
    if not is_labelled:
        figure.colorbar(shades, ax=axes, label=title, format=PlainTicks())
    elif keys:
        names = [shorten(", ".join(map(_brief, case[0].point.values.values())), 48) for case in cases]
        axes.legend(handles, names, title="\n".join(map(printable, keys)), title_fontsize=7, markerscale=2)


def _brief(value: object) -> str:
    return show(value) if isinstance(value, float) and np.isfinite(value) else spelled(value)


def _draw_spread(cases: list[Case], figure: Figure) -> None:
    """A dot for each seed: the least of each objective, and how much of the pooled front it found."""
    labels = cases[0][0].labels
    panels = {
        f"Least: {objective_label(labels, name)}": [[each.front[name].min() for each in c] for c in cases]
        for name in labels["objectives"][:3]
    }
    if len(labels["objectives"]) > 1:
        panels["Hypervolume (% of all seeds together)"] = [hypervolumes(case) for case in cases]
    title, places = _abscissa(cases)
    column = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    for axes, (name, by_case) in zip(column, panels.items(), strict=True):
        lows, highs = [min(seeds) for seeds in by_case], [max(seeds) for seeds in by_case]
        axes.vlines(places, lows, highs, linewidth=0.8)
        axes.plot(np.repeat(places, list(map(len, by_case))), np.concatenate(by_case), "o", ms=3, alpha=0.6)
        # Round-off between seeds that agree must not fill the panel.
        (bottom, top), least = axes.get_ylim(), 1e-3 * max(highs)
        if top - bottom < least:
            axes.set_ylim((top + bottom - least) / 2, (top + bottom + least) / 2)
        axes.set_title(printable(name), loc="left", fontsize=8)
        axes.yaxis.set_major_formatter(PlainTicks())
    column[-1].set_xlabel(title)
    column[-1].xaxis.set_major_locator(MaxNLocator(integer=title == "Case", min_n_ticks=1))
