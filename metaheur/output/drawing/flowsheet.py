"""A design as an SVG flowsheet, for the report and for print."""

import functools
from collections.abc import Iterator
from itertools import accumulate
from typing import NamedTuple

from metaheur.output.batch import is_batch
from metaheur.output.document import Json, flow_unit
from metaheur.output.drawing import svg
from metaheur.output.drawing.flowsheet_layout import Edge, Route, find_recycles, lay_out
from metaheur.output.production import seen_from
from metaheur.output.views.choices import title_of
from metaheur.output.views.text import show

_STUB, _BEND, _ARROW = 56.0, 46.0, 10.0  # the three parts of the gap between columns
_TITLE = 22.0  # its height
_PAGE = 1300.0  # the width that a drawing may spread to
_LOSSES = {"operation": "evaporation", "treatment": "sludge or air"}
_LEAST_LOSS = 1e-6  # share of a node's inflow; less is round-off

_Point = tuple[float, float]
_Rectangle = tuple[float, float, float, float]  # left, top, width, height


class _Node(NamedTuple):
    kind: str
    node: str


class _Link(NamedTuple):
    outlet: str
    inlet: str
    flow: float
    nodes: tuple[_Node, _Node]
    kind: str  # of the water
    exists: bool = False
    number: int = 0  # in the table of streams. A loss has none


class _Pipe(NamedTuple):
    start: _Point
    end: _Point
    path: str
    is_recycle: bool


class _Frame(NamedTuple):
    """The geometry, which designs with the same pipes share."""

    boxes: list[_Rectangle]
    pipes: list[_Pipe]
    width: float
    height: float


def flowsheet(document: Json, design: Json | None, *, only_new: bool = False) -> str:
    if design is None:
        return svg.notice("No feasible design")
    plant, unit = seen_from(document, design)["plant"], document["units"]["flow"]
    links = _drawn_links(plant, design)
    if not links:
        return svg.notice("No water flows")
    passing = _passing(links, [link.flow for link in links])
    if "periods" in design:  # its pipes do not all carry their most at once
        each = [_passing(links, own) for own in _flows_by_period(plant, design, links).values()]
        passing, unit = {node: max(own[node] for own in each) for node in passing}, "m3"
    if only_new:
        new = _new_pipes(document, design)
        links = [link for link in links if link.number in new]
    index = {node: i for i, node in enumerate(dict.fromkeys(node for link in links for node in link.nodes))}
    edges = [(index[link.nodes[0]], index[link.nodes[1]]) for link in links]
    flows = [link.flow for link in links]
    recycles = find_recycles(len(index), edges, flows)
    captions = [_size(node, design, unit) or show(passing[node]) for node in index]
    widths = (
        max(svg.width(svg.shorten(n.node), 12), svg.width(c, 10))
        for n, c in zip(index, captions, strict=True)
    )
    frame = _frame(tuple(max(width + 14, 56.0) for width in widths), tuple(edges), recycles)

    pipes, labels, largest, measure = [], [], max(flows), flow_unit(document["units"])
    for link, (a, b), pipe in zip(links, edges, frame.pipes, strict=True):
        tip = svg.escaped(f"{link.outlet} → {link.inlet}: {show(link.flow)} {measure}")
        group = f'<g class="pipe n{a} n{b}">'
        line = _pipe(pipe, svg.COLOURS[link.kind][0], _width(link.flow / largest), link.exists)
        pipes.append(f"{group}<title>{tip}</title>{line}</g>")
        labels.append(f"{group}{_label(pipe.start, show(link.flow, 3), link.number)}</g>")
    boxes = [
        f'<g class="node" data-node="n{i}">{_box(node, frame.boxes[i], captions[i])}</g>'
        for node, i in index.items()
    ]
    what = "Amounts" if is_batch(plant) else "Greatest flows" if "periods" in design else "Flows"
    note = f"{what} in {measure}, after each stream's number"
    note += "; recycles are dashed" if recycles else ""
    note += "; existing pipes are hollow" if any(link.exists for link in links) else ""
    legend, legend_width = svg.legend({each.kind for each in links} | {each.kind for each in index}, note)
    drawing = f'<g transform="translate(0 {svg.LEGEND:.0f})">{"".join((*pipes, *labels, *boxes))}</g>'
    names = [document["name"], title_of(document, design)]
    if only_new:
        names.append("new pipes")
    title = ", ".join(filter(None, names))
    heading = svg.text(svg.MARGIN, frame.height + 42 + _TITLE / 2, title, 13)
    width = max(frame.width, legend_width, svg.width(title, 13)) + svg.MARGIN
    return svg.document(width, frame.height + 42 + _TITLE, legend + drawing + heading)


def has_new_pipes(document: Json, design: Json) -> bool:
    """Whether a view of them alone would show some of its pipes, and not all."""
    return 0 < len(_new_pipes(document, design)) < len(design["links"])


def _new_pipes(document: Json, design: Json) -> set[int]:
    """The numbers of those that neither exist, nor are in the baseline."""
    baseline = document.get("current") or document.get("no_reuse") or {"links": []}
    known = {(link["from"], link["to"]) for link in baseline["links"]}
    links = enumerate(design["links"], 1)
    return {number for number, link in links if link.get("new") and (link["from"], link["to"]) not in known}


def period_labels(document: Json, design: Json) -> dict[str, Json]:
    """By period: what turns the `flowsheet` into that period's, by its pipes and boxes in order."""
    plant, links = document["plant"], _drawn_links(document["plant"], design)
    largest, labels = max((link.flow for link in links), default=1.0), {}
    for name, flows in _flows_by_period(plant, design, links).items():
        levels = {tank: own["level"] for tank, own in design["periods"][name]["tanks"].items()}
        labels[name] = {
            "pipes": [[show(flow, 3), round(_width(flow / largest), 1)] for flow in flows],
            "boxes": [
                f"ends {show(levels.get(node.node, 0.0), 3)} m3" if node.kind == "tank" else show(flow)
                for node, flow in _passing(links, flows).items()
            ],
        }
    return labels


def _width(share: float) -> float:
    return 1.2 + 6 * share


def _drawn_links(plant: Json, design: Json) -> list[_Link]:
    if "periods" not in design:
        return sorted(_batch_links(plant, design) if is_batch(plant) else _links(plant, design))
    losses = (
        link for own in design["periods"].values() for link in _links(plant, own) if link.kind == "loss"
    )
    greatest = {link[:2]: link for link in sorted(losses)}
    return sorted([*(link for link in _links(plant, design) if link.kind != "loss"), *greatest.values()])


def _flows_by_period(plant: Json, design: Json, links: list[_Link]) -> dict[str, list[float]]:
    flows = {
        name: {link[:2]: link.flow for link in _links(plant, own)} for name, own in design["periods"].items()
    }
    return {name: [own.get(link[:2], 0.0) for link in links] for name, own in flows.items()}


def _passing(links: list[_Link], flows: list[float]) -> dict[_Node, float]:
    """What each box takes, or else gives."""
    given = dict.fromkeys((node for link in links for node in link.nodes), 0.0)
    taken = given.copy()
    for link, flow in zip(links, flows, strict=True):
        given[link.nodes[0]] += flow
        taken[link.nodes[1]] += flow
    return {node: taken[node] or given[node] for node in given}


def _links(plant: Json, design: Json) -> Iterator[_Link]:
    rejects = {node["reject"] for node in plant["treatment"].values()}
    for number, link in enumerate(design["links"], 1):
        nodes = _Node(**plant["outlets"][link["from"]]), _Node(**plant["inlets"][link["to"]])
        kind = "reject" if link["from"] in rejects else nodes[0].kind
        yield _Link(link["from"], link["to"], link["flow"], nodes, kind, link.get("new") is False, number)
    # What leaves through no pipe is drawn too, so that every box balances.
    for name, inlet in design["inlets"].items():
        node = _Node(**plant["inlets"][name])
        given = (
            stream
            for outlet, stream in design["outlets"].items()
            if _Node(**plant["outlets"][outlet]) == node
        )
        lost = inlet["flow"] - sum(stream["flow"] for stream in given)
        if node.kind in _LOSSES and lost > _LEAST_LOSS * inlet["flow"]:
            yield _Link(name, _LOSSES[node.kind], lost, (node, _Node("loss", _LOSSES[node.kind])), "loss")


def _batch_links(plant: Json, design: Json) -> Iterator[_Link]:
    """Its pipes, between vessels, tanks and membranes."""
    outlets = plant["outlets"]
    rejects = {outlets[node["reject"]]["place"] for node in plant["treatment"].values() if node["reject"]}
    nodes = {
        port["place"]: _Node(port["kind"], port["stands_for"])
        for port in (*outlets.values(), *plant["inlets"].values())
    }
    nodes |= {batch["vessel"]: _Node("vessel", batch["vessel"]) for batch in plant["batches"].values()}
    for number, pipe in enumerate(design["pipes"], 1):
        start, end = nodes[pipe["from"]], nodes[pipe["to"]]
        kind = "reject" if pipe["from"] in rejects else start.kind
        yield _Link(pipe["from"], pipe["to"], pipe["amount"], (start, end), kind, number=number)


def _size(node: _Node, design: Json, unit: str) -> str | None:
    """Of a tank, or of a batch plant's membrane."""
    if node.kind == "tank":
        return f"holds {show(design['tanks'][node.node]['volume'], 3)} {unit}"
    if node.kind == "treatment" and "membranes" in design:
        return f"peak {show(max(design['membranes'][node.node]['rates'].values()), 3)} {unit}/h"
    return None


def _pipe(pipe: _Pipe, colour: str, width: float, exists: bool) -> str:
    dashes = ' stroke-dasharray="7 3"' if pipe.is_recycle else ""
    x, y = pipe.end
    bore = f'<path d="{pipe.path}" fill="none" stroke="#fff" stroke-width="{width:.1f}"/>' if exists else ""
    return (
        f'<path d="{pipe.path}" fill="none" stroke="{colour}" stroke-width="{width + 1.6 * exists:.1f}"'
        f' opacity=".7"{dashes}/>{bore}'
        f'<path d="M{x:.0f} {y:.1f}l-8 {-3 - width / 2:.1f}v{6 + width:.1f}z" fill="{colour}"/>'
    )


def _label(port: _Point, flow: str, number: int) -> str:
    (x, y), wide = port, svg.width(str(number), 9) + 5 if number else 0.0
    plate = f'x="{x + 3:.0f}" y="{y - 6:.1f}" width="{wide + svg.width(flow, 10) + 3:.0f}" height="12" rx="2"'
    badge = f'x="{x + 3:.0f}" y="{y - 6:.1f}" width="{wide:.0f}" height="12" rx="6"'
    digits = svg.text(x + 3 + wide / 2, y + 3.2, str(number), 9, "middle")
    label = f'<rect {plate} fill="#fff" opacity=".9"/>{svg.text(x + 5 + wide, y + 3.5, flow, 10)}'
    return f'{label}<rect {badge}/><g fill="#fff">{digits}</g>' if number else label


def _box(node: _Node, place: _Rectangle, caption: str) -> str:
    (left, top, width, height), (outline, fill) = place, svg.COLOURS[node.kind]
    x, y = left + width / 2, top + height / 2
    return (
        f"<title>{svg.escaped(node.node)} ({svg.escaped(node.kind)})</title>"
        f'<rect x="{left:.0f}" y="{top:.1f}" width="{width:.0f}" height="{height:.0f}" rx="4"'
        f' fill="{fill}" stroke="{outline}" stroke-width="1.4"/>'
        f"{svg.text(x, y - 2, svg.shorten(node.node), 12, 'middle')}"
        f"{svg.text(x, y + 11, caption, 10, 'middle')}"
    )


@functools.lru_cache(maxsize=256)
def _frame(needs: tuple[float, ...], edges: tuple[Edge, ...], recycles: frozenset[int]) -> _Frame:
    """`needs` is the least width of each box."""
    layout = lay_out(len(needs), edges, recycles)
    widths = [0.0] * (max(box.column for box in layout.boxes) + 1)
    for need, box in zip(needs, layout.boxes, strict=True):
        widths[box.column] = max(widths[box.column], need)
    start = svg.MARGIN + (_BEND if any(layout.boxes[b].column == 0 for _, b in edges) else 0)
    # Pipes with far to climb run side by side unless they have room to slope.
    bend = max(_BEND, min(layout.height / 3, _PAGE / len(widths) - 100))
    lefts = accumulate((width + _STUB + bend + _ARROW for width in widths), initial=start)
    sides = [(left, left + width) for left, width in zip(lefts, widths, strict=False)]
    pipes = []
    for (a, b), route in zip(edges, layout.routes, strict=True):
        first, last = layout.boxes[a].column, layout.boxes[b].column
        ports = (sides[first][1], route.start), (sides[last][0], route.end)
        pipes.append(_Pipe(*ports, _path(route, sides, first, last), route.is_recycle))
    boxes = [(sides[column][0], top, widths[column], height) for column, top, height in layout.boxes]
    turns = any(layout.boxes[a].column == len(sides) - 1 for a, _ in edges)
    return _Frame(boxes, pipes, sides[-1][1] + (_STUB + _BEND if turns else 0), layout.height)


def _path(route: Route, sides: list[tuple[float, float]], first: int, last: int) -> str:
    """Level beside the columns and curved in the gaps. A recycle makes a half turn at each end."""
    x, y = sides[first][1] + _STUB, route.start
    steps = [f"M{sides[first][1]:.0f} {y:.1f}H{x:.0f}"]
    levels = [(sides[column][0] - _ARROW, sides[column][1] + _STUB, to) for column, to in route.through]
    if route.is_recycle:
        levels = [(right, left, to) for left, right, to in levels]
    levels.append((sides[last][0] - _ARROW, sides[last][0] - 7, route.end))
    for enter, leave, to in levels:
        bulge = min(12 + abs(to - y) / 4, _BEND) * (1 if leave < enter else -1)
        pull = x + bulge if enter == x else (x + enter) / 2
        steps.append(f"C{pull:.0f} {y:.1f} {pull:.0f} {to:.1f} {enter:.0f} {to:.1f}H{leave:.0f}")
        x, y = leave, to
    return "".join(steps)
