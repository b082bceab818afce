"""Hypervolume against evaluations and against seconds: each case's median, and its range over the seeds."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from metaheur.output.drawing.figures import PlainTicks
from metaheur.runs.sweep.indicators import Yardstick
from metaheur.runs.sweep.table import PointSummary
from networks.plant import Vector

_MOMENTS = 200  # on each axis, at which the seeds are compared


def draw_convergence(
    cases: dict[str, list[PointSummary]], measures: dict[int, Yardstick], figure: Figure
) -> None:
    """`cases` are by their names in the legend."""
    panels = figure.subplots(2, sharey=True)
    for axes, effort in zip(panels, ("evaluations", "seconds"), strict=True):
        for index, (name, case) in enumerate(cases.items()):
            curves = [_curve(each, measures[each.point.number], effort) for each in case]
            first, last = min(spent[0] for spent, _ in curves), max(spent[-1] for spent, _ in curves)
            moments = np.geomspace(first, last * 1.1, _MOMENTS)
            reached = [
                np.r_[0.0, shares][np.searchsorted(spent, moments, "right")] for spent, shares in curves
            ]
            median, low, high = np.percentile(reached, [50, 0, 100], axis=0)
            axes.plot(moments, median, drawstyle="steps-post", color=f"C{index}", linewidth=1.2, label=name)
            axes.fill_between(moments, low, high, step="post", color=f"C{index}", alpha=0.2, linewidth=0)
            axes.plot(moments[-1], median[-1], "o", markersize=3, color=f"C{index}")
        axes.set(xscale="log", xlabel=effort.capitalize(), ylabel="Hypervolume (% of the best)")
        axes.xaxis.set_major_formatter(PlainTicks())
        axes.xaxis.set_minor_formatter(NullFormatter())
    if len(cases) > 1:
        panels[0].legend(panels[0].lines[::2], list(cases))


def _curve(standing: PointSummary, measure: Yardstick, effort: str) -> tuple[Vector, Vector]:
    """(round,) what had been spent by its end, and the per cent of the hypervolume by then."""
    spent = np.array([getattr(each, effort) for each in standing.rounds], float)
    least = 1.0 if effort == "evaluations" else 1e-3  # the axis is logarithmic
    return spent.clip(least), 100 * np.array([measure.hypervolume(each.front) for each in standing.rounds])
