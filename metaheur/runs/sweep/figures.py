"""The fronts of a sweep together, their spread over seeds, and what each point proposes."""

from functools import partial
from itertools import groupby
from textwrap import shorten

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from metaheur.output.drawing.figures import PlainTicks, rendered
from metaheur.output.views.tables import objective_label, plot_axes
from metaheur.output.views.text import printable, show
from metaheur.runs.sweep.convergence import draw_convergence
from metaheur.runs.sweep.indicators import Yardstick, yardsticks
from metaheur.runs.sweep.table import MOST_LABELLED, PointSummary, spelled

Case = list[PointSummary]  # one for each seed
_TALL_IN = 4.6


def figures(standings: list[PointSummary]) -> dict[str, bytes]:
    """By file name. Points with other objectives or units than the first could not share its axes."""
    found = [each for each in standings if each.designs]
    found = [each for each in found if each.labels == found[0].labels]
    cases = [list(case) for _, case in groupby(found, lambda each: each.point.case)]
    if not cases:
        return {}
    pictures = {"fronts": rendered(partial(_draw_fronts, cases))}
    if any(len(case) > 1 for case in cases):
        pictures["spread"] = rendered(partial(_draw_spread, cases), _TALL_IN)
    if len(cases) > 1 and not all(key.startswith("search.") for key in found[0].point.values):
        pictures["proposals"] = rendered(partial(_draw_proposals, cases), _TALL_IN)
    if len(cases) <= MOST_LABELLED and all(each.rounds for each in found):
        named = {_name(case): case for case in cases}
        pictures["convergence"] = rendered(partial(draw_convergence, named, yardsticks(found)), _TALL_IN)
    return {
        f"{name}.{kind}": data
        for name, own in pictures.items()
        for kind, data in zip(("png", "svg"), own, strict=True)
    }


def hypervolumes(case: Case) -> list[float]:
    """Of each seed's front, in per cent of that of all the seeds' fronts together."""
    measure = Yardstick([each.values for each in case])
    return [100 * measure.hypervolume(each.values) for each in case]


def _name(case: Case) -> str:
    return shorten(", ".join(map(_brief, case[0].point.values.values())), 48)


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
    is_labelled, handles = len(cases) <= MOST_LABELLED, []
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
        axes.legend(
            handles,
            list(map(_name, cases)),
            title="\n".join(map(printable, keys)),
            title_fontsize=7,
            markerscale=2,
        )


def _brief(value: object) -> str:
    return show(value) if isinstance(value, float) and np.isfinite(value) else spelled(value)


def _draw_proposals(cases: list[Case], figure: Figure) -> None:
    """The cost and the payback of each point's proposed design, coloured by its units."""
    labels, (title, places) = cases[0][0].labels, _abscissa(cases)
    points = [(place, each) for place, case in zip(places, cases, strict=True) for each in case]
    sets = list(dict.fromkeys(each.treatment[each.proposed] for _, each in points))
    panels = {"cost": objective_label(labels, "cost"), "payback_years": "Payback (years)"}
    column = figure.subplots(len(panels), sharex=True)
    for axes, (name, label) in zip(column, panels.items(), strict=True):
        for units in sets:
            own = [
                (x, each.front[name][each.proposed])
                for x, each in points
                if each.treatment[each.proposed] == units
            ]
            axes.plot(*zip(*own, strict=True), "o", markersize=4)
        axes.set_ylabel(printable(label))
        axes.yaxis.set_major_formatter(PlainTicks())
    names = [shorten(printable(units), 48) for units in sets[:MOST_LABELLED]]
    column[0].legend(
        column[0].lines[: len(names)], names, title="Units of the proposed design", title_fontsize=7
    )
    column[-1].set_xlabel(title)
    column[-1].xaxis.set_major_locator(MaxNLocator(integer=title == "Case", min_n_ticks=1))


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
