"""A production schedule as an SVG Gantt chart: batches with their sizes, holds, matches and stocks."""

from collections.abc import Iterator
from itertools import cycle, pairwise

from metaheur.output.document import Json
from metaheur.output.drawing import svg
from metaheur.output.views.text import show

_BAR, _PITCH, _TRACE = 30.0, 44.0, 26.0  # heights: of a batch, from one row to the next, and of a stock
_PER_BATCH, _NARROWEST, _WIDEST = 75.0, 860.0, 3000.0
_TASK_KINDS = ("freshwater", "source", "treatment", "operation", "tank", "sink")  # whose colours tasks borrow
_HEAT, _GREY = svg.COLOURS["reject"][0], svg.COLOURS["discharge"]


def production_chart(document: Json, design: Json) -> str:
    return _ProductionChart(document, design).drawn()


class _ProductionChart:
    def __init__(self, document: Json, design: Json) -> None:
        self.design, self.units, self.horizon = design, document["units"], document["plant"]["horizon"]
        self.water = document["plant"]["batches"]
        stocks = [name for name, stock in design["stocks"].items() if stock["peak"] > 1e-9]
        rows = [
            *(("vessel", name) for name in design["vessels"]),
            *(("heat", name) for name in design["heat_stores"]),
            *(("stock", name) for name in stocks),
        ]
        self.tops = {row: svg.LEGEND + _PITCH * number for number, row in enumerate(rows)}
        self.bottom = svg.LEGEND + _PITCH * len(rows)
        self.left = svg.MARGIN + max([110.0, *(svg.width(svg.shorten(name), 12) + 10 for _, name in rows)])
        busiest = max(
            (sum(lot["vessel"] == name for lot in design["batches"]) for name in design["vessels"]), default=0
        )
        self.width = min(max(_PER_BATCH * busiest, _NARROWEST), _WIDEST)
        tasks = dict.fromkeys(lot["task"] for lot in design["batches"])
        self.colours = dict(zip(tasks, cycle(map(svg.COLOURS.get, _TASK_KINDS))))

    def x(self, time: float) -> float:
        return self.left + self.width * time / self.horizon

    def drawn(self) -> str:
        note = f"Sizes and stocks in {self.units['amount']}; holds are dashed, and washes grey"
        note += f"; arrows pass heat, in {self.units['heat']}" if self.design["matches"] else ""
        parts = (
            svg.text(svg.MARGIN, 20, note, 11),
            *self._axis(),
            *self._bars(),
            *self._traces(),
            *self._matches(),
        )
        return svg.document(self.x(self.horizon) + 2 * svg.MARGIN, self.bottom + 36, "".join(parts))

    def _axis(self) -> Iterator[str]:
        step = next((h for h in (0.1, 0.25, 0.5, 1, 2, 4, 12, 24) if self.width * h / self.horizon > 36), 120)
        for time in (step * n for n in range(int(self.horizon / step + 1e-9) + 1)):
            yield f'<path d="M{self.x(time):.1f} {svg.LEGEND - 6:.0f}V{self.bottom:.0f}" stroke="#e8ebee"/>'
            yield svg.text(self.x(time), self.bottom + 12, show(time), 10, "middle")
        yield svg.text(self.x(self.horizon / 2), self.bottom + 28, "Time (h)", 11, "middle")
        for (_, name), top in self.tops.items():
            yield svg.text(svg.MARGIN, top + 13, svg.shorten(name), 12)

    def _bars(self) -> Iterator[str]:
        for name, vessel in self.design["vessels"].items():
            yield svg.text(
                svg.MARGIN, self.tops["vessel", name] + 26, f"capacity {show(vessel['capacity'])}", 10
            )
        for lot in self.design["batches"]:
            colours = self.colours[lot["task"]] or _GREY
            yield self._bar(lot["vessel"], lot["start"], lot["end"], lot["name"], lot["size"], colours)
            for wash in (
                name for name in lot["steps"].values() if self.water[name]["vessel"] == lot["vessel"]
            ):
                yield self._bar(
                    lot["vessel"], lot["end"], lot["end"] + self.water[wash]["duration"], wash, None, _GREY
                )
        for vessel in self.design["vessels"]:
            holds = [hold for hold in self.design["holds"] if hold["vessel"] == vessel]
            for start, end in pairwise(sorted({hold[key] for hold in holds for key in ("start", "end")})):
                if held := [hold for hold in holds if hold["start"] <= start < hold["end"]]:
                    amount = sum(hold["amount"] for hold in held)
                    yield self._bar(
                        vessel, start, end, held[0]["material"], amount, (_GREY[0], "#fff"), "4 3"
                    )

    def _bar(
        self,
        vessel: str,
        start: float,
        end: float,
        name: str,
        size: float | None,
        colours: tuple[str, str],
        dashes: str = "none",
    ) -> str:
        left, width, top = self.x(start), self.x(end) - self.x(start), self.tops["vessel", vessel]
        lines = (name, 12), ("" if size is None else show(size), 25)
        labels = (
            svg.text(left + width / 2, top + y, text, 10, "middle")
            for text, y in lines
            if svg.width(text, 9) < width
        )
        tip = svg.escaped(f"{name}: {show(start)} to {show(end)} h {lines[1][0]}".strip())
        return (
            f'<g><title>{tip}</title><rect x="{left:.1f}" y="{top:.0f}" width="{width:.1f}"'
            f' height="{_BAR:.0f}" rx="3"'
            f' stroke="{colours[0]}" fill="{colours[1]}" stroke-dasharray="{dashes}"/>{"".join(labels)}</g>'
        )

    def _traces(self) -> Iterator[str]:
        """A stock moves in steps, and a temperature along straight lines."""
        for (kind, name), top in self.tops.items():
            if kind == "vessel":
                continue
            is_stock = kind == "stock"
            points = (
                self.design["stocks"][name]["levels"]
                if is_stock
                else self.design["heat_stores"][name]["temperatures"]
            )
            low, high = 0.0 if is_stock else min(x for _, x in points), max(x for _, x in points)
            heights = [top + _BAR - _TRACE * (x - low) / (high - low or 1.0) for _, x in points]
            moves = (
                f"H{self.x(t):.1f}V{y:.1f}" if is_stock else f"L{self.x(t):.1f} {y:.1f}"
                for (t, _), y in zip(points, heights, strict=True)
            )
            path = f"M{self.left:.0f} {heights[0]:.1f}{''.join(moves)}H{self.x(self.horizon):.1f}"
            colour = _GREY[0] if is_stock else _HEAT
            yield f'<path d="{path}" fill="none" stroke="{colour}" stroke-width="1.5"/>'
            yield svg.text(
                svg.MARGIN, top + 26, f"{show(low)} to {show(high)}{'' if is_stock else ' °C'}", 10
            )

    def _matches(self) -> Iterator[str]:
        lots = {lot["name"]: lot for lot in self.design["batches"]}
        for match in self.design["matches"]:
            ends = [lots.get(match[key]) for key in ("from", "to")]
            shorter = min(filter(None, ends), key=lambda lot: lot["end"] - lot["start"])
            x = self.x(shorter["start"]) + 7
            start, end = (
                self.tops[("vessel", lot["vessel"]) if lot else ("heat", match[key])] + _BAR / 2
                for lot, key in zip(ends, ("from", "to"), strict=True)
            )
            back = -8 if end > start else 8
            yield (
                f"<g><title>{svg.escaped(match['from'])} → {svg.escaped(match['to'])}</title>"
                f'<path d="M{x:.0f} {start:.0f}V{end:.0f}l-3 {back}h6l-3 {-back}"'
                f' stroke="{_HEAT}" fill="{_HEAT}"/></g>'
            )
            if match["amount"]:
                yield svg.text(x + 4, start - back / 8 * (_PITCH / 2) + 3, show(match["amount"], 3), 9)
