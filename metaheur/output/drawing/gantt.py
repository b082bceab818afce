"""A batch plant's design as an SVG Gantt chart: batches, transfers and tank levels on one axis of time."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

from metaheur.output.batch import Json, batch_kind, ends
from metaheur.output.drawing import svg
from metaheur.output.drawing.production_chart import production_chart
from metaheur.output.production import seen_from
from metaheur.output.views.text import show

_BAR, _LEVELS, _GAP = 22.0, 48.0, 42.0  # heights; the gap between rows holds two short arrows
_STUB, _LANE = 17.0, 7.0  # the length of a short arrow, and the pitch of arrows side by side
_PAD = 26.0  # on each side of the horizon, where a cycle shows its neighbours
_PER_INSTANT, _NARROWEST, _WIDEST = 70.0, 860.0, 2400.0
_TICKS_H = (1 / 600, 1 / 60, 0.05, 0.1, 0.25, 0.5, 1, 2, 4, 6, 12, 24, 48, 120, 240)
_BATCHES = ("source", "operation", "sink")

_Point = tuple[float, float]


class _Row(NamedTuple):
    top: float
    bottom: float


class _Canvas:
    """Which parts of the drawing are taken, as a mask of x for each strip of y."""

    _STRIP = 3

    def __init__(self) -> None:
        self._strips: dict[int, int] = defaultdict(int)

    def _cover(self, left: float, top: float, right: float, bottom: float) -> tuple[range, int]:
        strips = range(round(top / self._STRIP), round(bottom / self._STRIP))
        return strips, ((1 << round(right - left)) - 1) << max(round(left), 0)

    def is_free(self, *box: float) -> bool:
        strips, mask = self._cover(*box)
        return not any(self._strips[strip] & mask for strip in strips)

    def take(self, *box: float) -> None:
        strips, mask = self._cover(*box)
        for strip in strips:
            self._strips[strip] |= mask


def gantt(document: Json, design: Json | None) -> str:
    """A schedule's production stands above its water."""
    if not design:
        return svg.notice("No feasible design")
    document = seen_from(document, design)
    charts = [production_chart(document, design)] if "batches" in design else []
    charts += [_GanttChart(document, design).drawn()] if document["plant"]["batches"] else []
    return svg.stacked(charts)


class _GanttChart:
    def __init__(self, document: Json, design: Json) -> None:
        self.design, self.plant, self.unit = design, document["plant"], document["units"]["flow"]
        batches, horizon = self.plant["batches"], self.plant["horizon"]
        self.transfers = [transfer for transfer in design["transfers"] if transfer["time"] is not None]
        # A baseline may overrun a single horizon.
        last = max(design["starts"][name] + batch["duration"] for name, batch in batches.items())
        self.span = horizon if self.plant["cyclic"] else max(horizon, last)
        instants = {transfer["time"] for transfer in self.transfers}
        self.width = min(max(_PER_INSTANT * len(instants), _NARROWEST), _WIDEST)

        self.titles = dict(self._titles())
        self.rows, y = {}, svg.LEGEND + _GAP / 2
        for kind, name in self.titles:
            self.rows[kind, name] = row = _Row(y, y + (_LEVELS if kind == "tank" else _BAR))
            y = row.bottom + _GAP
        self.bottom = y - _GAP / 2
        widest = max(svg.width(svg.shorten(text), 12) for lines in self.titles.values() for text in lines)
        self.left = svg.MARGIN + widest + 8 + _PAD
        self.classes: dict[str, str] = {}  # by which the report follows a thing's arrows
        self.arrows, self.solids = _Canvas(), _Canvas()
        self.kinds: set[str] = set()

    def _titles(self) -> Iterator[tuple[tuple[str, str], tuple[str, ...]]]:
        for batch in self.plant["batches"].values():
            yield ("vessel", batch["vessel"]), (batch["vessel"],)
        for name, unit in self.design["membranes"].items():
            yield ("treatment", name), (name, f"peak {show(max(unit['rates'].values()), 3)} {self.unit}/h")
        for name, tank in self.design["tanks"].items():
            vessel = self.plant["tanks"][name]["vessel"]
            level = (
                f"level, 0 to {show(tank['volume'], 3)} {self.unit}" if tank["volume"] else "holds nothing"
            )
            yield ("tank", name), (name, *([f"{vessel}, while idle"] if vessel else []), level)

    def x(self, time: float) -> float:
        return self.left + self.width * time / self.span

    def drawn(self) -> str:
        self.solids.take(0, 0, self.left - _PAD, self.bottom)
        things = [*self._batches(), *self._slots(), *self._levels()]
        # Short arrows first, so that they stay next to their batches.
        order = sorted(self.transfers, key=lambda t: all(port["moment"] for port in ends(t, self.plant)))
        routes = [(transfer, self._route(transfer)) for transfer in order]
        arrows = [self._arrow(transfer, *route) for transfer, route in routes]
        labels = [self._label(transfer, *route) for transfer, route in routes]
        note = f"Amounts in {self.unit}" + ("; the cycle repeats" if self.plant["cyclic"] else "")
        legend, legend_width = svg.legend(self.kinds, note)
        right = self.x(self.span) + _PAD
        body = "".join((legend, *self._axes(), *things, *self._neighbours(), *arrows, *labels))
        return svg.document(max(right, legend_width) + 2 * svg.MARGIN, self.bottom + 40, body)

    def _axes(self) -> Iterator[str]:
        left, right, top = self.left - _PAD, self.x(self.span) + _PAD, svg.LEGEND
        for n, (key, row) in enumerate(self.rows.items()):
            if n % 2 == 0:
                band = row.top - _GAP / 2, right - svg.MARGIN, row.bottom - row.top + _GAP
                yield _rectangle(svg.MARGIN, *band, "#f6f8fa")
            lines = self.titles[key]
            first = (row.top + row.bottom) / 2 + 4 - 6.5 * (len(lines) - 1)
            for i, line in enumerate(lines):
                yield svg.text(left - 6, first + 13 * i, svg.shorten(line), 10 if i else 12, "end")
        step = next((h for h in _TICKS_H if self.width * h / self.span >= 50), self.span / 10)
        for n in range(math.floor(self.span / step + 1e-9) + 1):
            yield f'<path d="M{self.x(n * step):.1f} {top}V{self.bottom + 4:.0f}" stroke="#dde3e8"/>'
            yield svg.text(self.x(n * step), self.bottom + 16, show(n * step), 11, "middle")
        for time in 0, self.plant["horizon"]:
            yield f'<path d="M{self.x(time):.1f} {top}V{self.bottom + 4:.0f}" stroke="#8b97a2"/>'
        yield svg.text(self.x(self.span / 2), self.bottom + 32, "Time (h)", 12, "middle")

    def _neighbours(self) -> Iterator[str]:
        """Veils what belongs to the cycles before and after."""
        for left in (self.left - _PAD, self.x(self.span) + 1) if self.plant["cyclic"] else ():
            veil = _rectangle(left, svg.LEGEND, _PAD - 1, self.bottom - svg.LEGEND, "#fff")
            yield f'<g opacity=".6" pointer-events="none">{veil}</g>'

    def _thing(self, name: str, kind: str, tip: str, shapes: str) -> str:
        self.kinds.add(kind)
        node = self.classes.setdefault(name, f"n{len(self.classes)}")
        return f'<g class="node" data-node="{node}"><title>{svg.escaped(tip)}</title>{shapes}</g>'

    def _box(self, left: float, top: float, right: float, bottom: float, kind: str) -> str:
        self.solids.take(left, top, right, bottom)
        outline, fill = svg.COLOURS[kind]
        return _rectangle(left, top, right - left, bottom - top, fill, outline)

    def _batches(self) -> Iterator[str]:
        horizon, edges = self.plant["horizon"], (self.left - _PAD, self.x(self.span) + _PAD)
        for name, batch in self.plant["batches"].items():
            start, duration = self.design["starts"][name], batch["duration"]
            kind, row = batch_kind(name, self.plant) or "no water", self.rows["vessel", batch["vessel"]]
            starts = (
                [start % horizon + lap * horizon for lap in (-1, 0, 1)] if self.plant["cyclic"] else [start]
            )
            shapes = []
            for time in starts:
                spare = max(10 - self.width * duration / self.span, 0) / 2  # an instant is drawn too
                left, right = self.x(time) - spare, self.x(time + duration) + spare
                if right > edges[0] and left < edges[1]:
                    shapes.append(
                        self._box(max(left, edges[0]), row.top, min(right, edges[1]), row.bottom, kind)
                    )
                    left, right = max(left, self.left), min(right, self.x(self.span))
                    number = name.removeprefix(batch["step"]).strip()
                    shapes.append(_fitted(left, right, row.bottom - 7, svg.shorten(name), number))
            tip = f"{name}: {show(start)} to {show(start + duration)} h"
            yield self._thing(name, kind, tip, "".join(shapes))

    def _slots(self) -> Iterator[str]:
        for name, unit in self.design["membranes"].items():
            row, peak = self.rows["treatment", name], max(unit["rates"].values())
            for slot, rate in unit["rates"].items():
                span = self.plant["membranes"][name]["slots"][slot]
                left, right, text = self.x(span["start"]), self.x(span["end"]), show(rate, 3)
                self.solids.take(left, row.top, right, row.bottom)
                bar = self._box(left, row.bottom - max(_BAR * rate / peak, 1), right, row.bottom, "treatment")
                label = _fitted(left, right, row.bottom - 7, f"{text} {self.unit}/h", text)
                tip = (
                    f"{name}: {show(rate)} {self.unit}/h from {show(span['start'])} to {show(span['end'])} h"
                )
                yield self._thing(name, "treatment", tip, bar + label)

    def _levels(self) -> Iterator[str]:
        outline, fill = svg.COLOURS["tank"]
        for name, tank in self.design["tanks"].items():
            row, scale = self.rows["tank", name], _LEVELS / (tank["volume"] or 1.0)
            points = " ".join(
                f"{self.x(t):.1f},{row.bottom - scale * level:.1f}" for t, level in tank["levels"]
            )
            left, right = self.left, self.x(self.plant["horizon"])
            self.solids.take(left, row.top, right, row.bottom)
            shapes = _rectangle(left, row.top, right - left, _LEVELS, "none", "#c5cdd4") + (
                f'<polygon points="{left:.1f},{row.bottom} {points} {right:.1f},{row.bottom}" fill="{fill}"/>'
                f'<polyline points="{points}" fill="none" stroke="{outline}" stroke-width="1.6"/>'
            )
            yield self._thing(name, "tank", f"{name}: up to {show(tank['volume'])} {self.unit}", shapes)

    def _row(self, port: Json) -> _Row | None:
        if port["kind"] in _BATCHES:
            return self.rows["vessel", port["place"]]
        return self.rows.get((port["kind"], port["stands_for"]))

    def _lane(self, x: float, side: int, y: float, other_y: float) -> float:
        """The nearest x on one side of `x` where an upright line meets no other."""
        top, bottom = sorted((y, other_y))
        lanes = (x + side * (4 + _LANE * n) for n in count())
        x = next(x for x in lanes if x < 3 or self.arrows.is_free(x - 3, top, x + 3, bottom))
        self.arrows.take(x - 3, top, x + 3, bottom)
        return x

    def _route(self, transfer: Json) -> tuple[_Point, _Point]:
        """Its tail and its head. Water leaves just before its instant and enters just after."""
        giver, taker = ends(transfer, self.plant)
        start, end = self._row(giver), self._row(taker)
        x = self.x((transfer["time"] + (transfer["until"] or transfer["time"])) / 2)
        if start is None or end is None:
            row = start or end
            assert row
            tail, head = (row.bottom, row.bottom + _STUB) if start else (row.top - _STUB, row.top)
        elif start == end:
            tail = head = start.top
        else:
            tail, head = (start.bottom, end.top) if start.top < end.top else (start.top, end.bottom)
        if giver["kind"] in _BATCHES and taker["kind"] in _BATCHES:
            reach = _STUB if head > tail else -_STUB
            back = head - _STUB if head >= tail else head + _STUB
            return (self._lane(x, -1, tail, tail + reach), tail), (self._lane(x, 1, back, head), head)
        x = self._lane(x, 1 if giver["kind"] in ("freshwater", "tank") else -1, tail, head)
        return (x, tail), (x, head)

    def _kind(self, transfer: Json) -> str:
        giver, taker = ends(transfer, self.plant)
        return "discharge" if taker["kind"] == "discharge" else giver["kind"]

    def _group(self, transfer: Json) -> str:
        names = (port["stands_for"] for port in ends(transfer, self.plant))
        return f'<g class="pipe {" ".join(self.classes.get(name, "") for name in names)}">'

    def _arrow(self, transfer: Json, tail: _Point, head: _Point) -> str:
        self.kinds.add(kind := self._kind(transfer))
        (x, y), (to_x, to_y), colour = tail, head, svg.COLOURS[kind][0]
        down = 1 if to_y >= y else -1
        bend = (y + to_y) / 2 if to_y != y else y - 1.3 * _STUB
        dashes = ' stroke-dasharray="2 2"' if not transfer["piped"] or transfer["until"] else ""
        when = " to ".join(show(transfer[key]) for key in ("time", "until") if transfer[key] is not None)
        tip = f"{transfer['from']} → {transfer['to']}: {show(transfer['amount'])} {self.unit}, {when} h"
        return (
            f"{self._group(transfer)}<title>{svg.escaped(tip)}</title>"
            f'<path d="M{x:.1f} {y:.0f}C{x:.1f} {bend:.0f} {to_x:.1f} {bend:.0f}'
            f' {to_x:.1f} {to_y - 5 * down:.0f}" fill="none" stroke="{colour}" stroke-width="1.5"{dashes}/>'
            f'<path d="M{to_x:.1f} {to_y:.0f}l-3.2 {-7 * down}h6.4z" fill="{colour}"/></g>'
        )

    def _label(self, transfer: Json, tail: _Point, head: _Point) -> str:
        """Beside its arrow and near its batch, if there is room. The tooltip and the table have them all."""
        text = show(transfer["amount"], 3)
        giver, _ = ends(transfer, self.plant)
        side = 1 if giver["kind"] in ("freshwater", "tank") else -1
        (x, y), (far_x, far_y) = (head, tail) if side > 0 else (tail, head)
        length, wide = max(abs(far_y - y), _STUB), svg.width(text, 10) + 2
        way = 1 if far_y > y else -1
        stops = [(x + (far_x - x) * (d > length / 2), y + way * d) for d in range(9, int(length) - 4, 6)]
        boxes = [
            (left, at - 5.5, left + wide, at + 5.5)
            for near, at in stops
            for left in (near + 4, near - 4 - wide)[::side]
        ]
        box = next((box for box in boxes if self.solids.is_free(*box) and self.arrows.is_free(*box)), None)
        if not (box := box or next((box for box in boxes if self.solids.is_free(*box)), None)):
            return ""
        self.solids.take(*box)
        plate = _rectangle(box[0], box[1], wide, 11, "#fff")
        words = svg.text(box[0] + wide / 2, box[3] - 2, text, 10, "middle")
        colour = svg.COLOURS[self._kind(transfer)][0]
        return f'{self._group(transfer)}<g opacity=".8">{plate}</g><g fill="{colour}">{words}</g></g>'


def _rectangle(left: float, top: float, width: float, height: float, fill: str, outline: str = "none") -> str:
    size = f'x="{left:.1f}" y="{top:.1f}" width="{width:.1f}" height="{height:.1f}"'
    return f'<rect {size} fill="{fill}" stroke="{outline}"/>'


def _fitted(left: float, right: float, y: float, *texts: str) -> str:
    """The first of the texts that has room."""
    text = next((text for text in texts if text and svg.width(text, 11) <= right - left), None)
    return svg.text((left + right) / 2, y, text, 11, "middle") if text else ""
