"""The picture of the front, sized for one column of a journal."""

import io
import warnings
from collections.abc import Callable

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import Formatter

from metaheur.output.document import Json
from metaheur.output.views.tables import baselines, floor_in_view, in_view, objective_label, plot_axes
from metaheur.output.views.text import printable, show

_STYLE = {
    "font.size": 8,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e8ebee",
    "legend.frameon": False,
    "legend.fontsize": 7,
    "text.parse_math": False,  # a currency may be $
    "svg.fonttype": "none",  # text stays editable
    "svg.hashsalt": "metaheur",  # the same result gives the same file
}
_BLUE, _ORANGE, _GREY = "#0072b2", "#d55e00", "#555555"


class PlainTicks(Formatter):
    """Whole figures on each tick, with no offset or power of ten to overlook."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return show(round(x, 12), 9)


def front_figures(document: Json) -> tuple[bytes, bytes]:
    """As PNG and as SVG."""
    return rendered(lambda figure: _draw(figure, figure.add_subplot(), document))


def rendered(draw: Callable[[Figure], object], height_in: float = 3.3) -> tuple[bytes, bytes]:
    """What `draw` puts on a figure one column wide, as PNG and as SVG."""
    png, svg = io.BytesIO(), io.BytesIO()
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():  # type: ignore[list-item]
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure(figsize=(4.6, height_in), dpi=300)
        FigureCanvasAgg(figure)
        draw(figure)
        figure.tight_layout(pad=0.6)
        figure.set_layout_engine(None)  # or each save would draw twice
        figure.savefig(png, format="png", pil_kwargs={"compress_level": 3})
        figure.savefig(svg, format="svg", metadata={"Date": None})
    return png.getvalue(), svg.getvalue()


def _draw(figure: Figure, axes: Axes, document: Json) -> None:
    x, y, colour = plot_axes(document)
    axes.set_xlabel(printable(objective_label(document, x)))
    axes.set_ylabel(printable(objective_label(document, y)))
    designs = document["designs"]
    if not designs:
        axes.set(xticks=[], yticks=[])
        axes.text(0.5, 0.5, "No feasible design", ha="center", va="center", transform=axes.transAxes)
        return

    def values(name: str, among: list[Json]) -> list[float]:
        return [design["objectives"][name] for design in among]

    def mark(design: Json, label: str, marker: str, size: float, edge: str) -> None:
        at = values(x, [design]), values(y, [design])
        axes.plot(*at, marker, markersize=size, markerfacecolor="none", markeredgecolor=edge, label=label)

    shade = values(colour, designs) if colour else _BLUE
    label = "Designs" if len(designs) > 1 else "Design"
    points = axes.scatter(values(x, designs), values(y, designs), s=11, c=shade, linewidths=0, label=label)
    if colour:
        figure.colorbar(points, label=printable(objective_label(document, colour)), format=PlainTicks())
    for design in designs:
        if design.get("proposed") and designs[1:]:
            mark(design, f"Proposed (design {design['number']})", "*", 11, _ORANGE)
        if design["knee"]:
            mark(design, f"Knee (design {design['number']})", "o", 8, _GREY)
    for (title, other), marker in zip(in_view(document, baselines(document)).items(), "sD^v", strict=False):
        if {x, y} <= other["objectives"].keys():
            mark(other, title + (" (breaks limits)" if other["violations"] else ""), marker, 6, _GREY)
    if floor := floor_in_view(document):
        axes.axvline(floor, color=_GREY, lw=0.8, ls="--", label="Freshwater floor")
    axes.xaxis.set_major_formatter(PlainTicks())
    axes.yaxis.set_major_formatter(PlainTicks())
    axes.locator_params(nbins=6)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, borderaxespad=0.2, handletextpad=0.4)
