"""Where the boxes and pipes of a flowsheet go: a layered drawing in the manner of Sugiyama's.

Water runs from left to right, one column for each step. A pipe that crosses a column has a slot of its own
there, so it never runs through a box. A recycle turns about and runs back through slots in the same way.
"""

from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from typing import NamedTuple

Edge = tuple[int, int]  # from one box to another, by index

PORT_PITCH = 15.0  # between the pipes on a side of a box; a label fits in it
_BOX_HEIGHT, _BOX_MARGIN, _PIPE_PITCH = 36.0, 16.0, 11.0
_SWEEPS = 4


@dataclass(eq=False, slots=True)
class _Slot:
    """A box, or a pipe on its way through a column."""

    column: int
    room: float  # height, with its margins
    y: float = 0.0  # of the middle
    left: list["_Slot"] = field(default_factory=list)
    right: list["_Slot"] = field(default_factory=list)
    beside: "_Slot | None" = None  # the box at which a recycle turns about


class Box(NamedTuple):
    column: int
    top: float
    height: float


class Route(NamedTuple):
    start: float  # y at the right side of its first box
    through: list[tuple[int, float]]  # (column, y) of each slot, in the direction of flow
    end: float  # y at the left side of its second box
    is_recycle: bool


class Arrangement(NamedTuple):
    boxes: list[Box]
    routes: list[Route]
    height: float


def find_recycles(boxes: int, edges: list[Edge], flows: list[float]) -> frozenset[int]:
    """Indices of edges that close a loop when the largest flows are followed first, from the supplies on."""
    leaving: list[list[int]] = [[] for _ in range(boxes)]
    by_flow = sorted(range(len(edges)), key=lambda i: -flows[i])
    for i in by_flow:
        leaving[edges[i][0]].append(i)
    fed = {end for _, end in edges}
    seen: set[int] = set()
    recycles = set()
    for root in sorted((edges[i][0] for i in by_flow), key=fed.__contains__):
        path = {} if root in seen else {root: iter(leaving[root])}
        while path:
            box = next(reversed(path))
            seen.add(box)
            if (edge := next(path[box], None)) is None:
                del path[box]
            elif (end := edges[edge][1]) in path:
                recycles.add(edge)
            elif end not in seen:
                path[end] = iter(leaving[end])
    return frozenset(recycles)


def lay_out(boxes: int, edges: tuple[Edge, ...], recycles: frozenset[int]) -> Arrangement:
    columns = _columns(boxes, [edge for i, edge in enumerate(edges) if i not in recycles], edges)
    leaving: list[list[int]] = [[] for _ in range(boxes)]
    entering: list[list[int]] = [[] for _ in range(boxes)]
    for i, (a, b) in enumerate(edges):
        leaving[a].append(i)
        entering[b].append(i)
    heights = [
        max(_BOX_HEIGHT, PORT_PITCH * max(len(a), len(b)) + 6) for a, b in zip(leaving, entering, strict=True)
    ]
    slots = [_Slot(column, height + _BOX_MARGIN) for column, height in zip(columns, heights, strict=True)]
    chains = [_chain(slots[a], slots[b], i in recycles) for i, (a, b) in enumerate(edges)]
    height = _arrange([*slots, *(slot for chain in chains for slot in chain[1:-1])])

    starts: dict[int, float] = {}
    ends: dict[int, float] = {}
    for slot, out, into in zip(slots, leaving, entering, strict=True):
        starts |= _ports(slot, {i: (i in recycles, chains[i][1].y) for i in out})
        ends |= _ports(slot, {i: (i in recycles, chains[i][-2].y) for i in into})
    return Arrangement(
        [Box(slot.column, slot.y - size / 2, size) for slot, size in zip(slots, heights, strict=True)],
        [
            Route(starts[i], [(slot.column, slot.y) for slot in chain[1:-1]], ends[i], i in recycles)
            for i, chain in enumerate(chains)
        ],
        height,
    )


def _columns(boxes: int, forward: list[Edge], edges: tuple[Edge, ...]) -> list[int]:
    """Each box just after the last that feeds it, and each supply just before the first that it feeds."""
    columns = [0] * boxes
    while late := [(a, b) for a, b in forward if columns[b] <= columns[a]]:
        for a, b in late:
            columns[b] = max(columns[b], columns[a] + 1)
    for supply in set(range(boxes)) - {b for _, b in edges}:
        columns[supply] = min((columns[b] for a, b in forward if a == supply), default=1) - 1
    return columns


def _chain(start: _Slot, end: _Slot, is_recycle: bool) -> list[_Slot]:
    """The two boxes, with a slot between them in each column that the pipe crosses."""
    crossed = range(start.column, end.column - 1, -1) if is_recycle else range(start.column + 1, end.column)
    through = [_Slot(column, _PIPE_PITCH) for column in crossed]
    if is_recycle:
        through[0].beside, through[-1].beside = start, end
    for a, b in pairwise(through[::-1] if is_recycle else [start, *through, end]):
        a.right.append(b)
        b.left.append(a)
    return [start, *through, end]


def _arrange(slots: list[_Slot]) -> float:
    """Sweep to and fro, drawing each slot level with its neighbours. Returns the height of the drawing."""
    columns: list[list[_Slot]] = [[] for _ in range(max(slot.column for slot in slots) + 1)]
    for slot in slots:
        columns[slot.column].append(slot)
    for sweep in range(2 * _SWEEPS):
        for column in columns[::-1] if sweep % 2 else columns:
            wanted: dict[_Slot, float] = {}
            for slot in sorted(column, key=lambda slot: slot.beside is not None):
                behind, ahead = (slot.right, slot.left) if sweep % 2 else (slot.left, slot.right)
                # The early sweeps look one way, which untangles; the last look both ways, which straightens.
                near = behind + ahead if sweep >= 2 * _SWEEPS - 2 else behind or ahead
                if slot.beside:
                    wanted[slot] = wanted[slot.beside] + 1e-6
                else:
                    wanted[slot] = sum(other.y for other in near) / len(near) if near else slot.y
            column.sort(key=wanted.__getitem__)
            _stack(column, wanted)
    top = min(slot.y - slot.room / 2 for slot in slots)
    for slot in slots:
        slot.y -= top
    return max(slot.y + slot.room / 2 for slot in slots)


def _stack(column: list[_Slot], wanted: dict[_Slot, float]) -> None:
    """The nearest places to those wanted at which no slots overlap, by pooling adjacent violators."""
    bottoms = accumulate(slot.room for slot in column)
    offsets = [bottom - slot.room / 2 for slot, bottom in zip(column, bottoms, strict=True)]
    pools: list[tuple[float, int]] = []  # (mean shift, number of slots)
    for slot, offset in zip(column, offsets, strict=True):
        shift, size = wanted[slot] - offset, 1
        while pools and pools[-1][0] > shift:
            other, more = pools.pop()
            shift, size = (shift * size + other * more) / (size + more), size + more
        pools.append((shift, size))
    shifts = (shift for shift, size in pools for _ in range(size))
    for slot, offset, shift in zip(column, offsets, shifts, strict=True):
        slot.y = offset + shift


def _ports(box: _Slot, targets: dict[int, tuple[bool, float]]) -> dict[int, float]:
    """The y of each edge on one side of a box, in an order that keeps them from crossing there."""

    def place(edge: int) -> tuple[float, float]:
        is_recycle, y = targets[edge]
        return ((1 if y > box.y else -1), -y) if is_recycle else (0, y)  # turns nest, at the corners

    first = box.y - PORT_PITCH * (len(targets) - 1) / 2
    return {edge: first + PORT_PITCH * n for n, edge in enumerate(sorted(targets, key=place))}
