"""What the flowsheet and the Gantt chart are both drawn with."""

import functools
import re
import unicodedata
from html import escape
from itertools import accumulate

from metaheur.output.views.text import printable

# Line and fill for each kind of water, in Okabe and Ito's colours, which colour-blind readers tell apart.
COLOURS = {
    "freshwater": ("#0072b2", "#e0eef6"),
    "source": ("#e69f00", "#fcf3e0"),
    "operation": ("#cc79a7", "#f9eff4"),
    "vessel": ("#cc79a7", "#f9eff4"),
    "no water": ("#b0b8c0", "#ffffff"),
    "tank": ("#5d4fa2", "#e4e1f2"),
    "treatment": ("#009e73", "#e0f3ee"),
    "sink": ("#56b4e9", "#ebf6fc"),
    "discharge": ("#666666", "#ededed"),
    "loss": ("#b0b8c0", "#ffffff"),
    "reject": ("#d55e00", ""),
}
MARGIN, LEGEND = 14.0, 34.0  # around a drawing, and the height of the legend above it
_LONGEST_NAME = 26  # characters; the whole name is in the tooltip


def notice(words: str) -> str:
    """In place of a drawing."""
    return document(240, 48, text(120, 28, words, 12, "middle"))


def legend(kinds: set[str], note: str) -> tuple[str, float]:
    x, parts = MARGIN, []
    for name in filter(kinds.__contains__, COLOURS):
        parts.append(f'<rect x="{x:.0f}" y="11" width="10" height="10" rx="2" fill="{COLOURS[name][0]}"/>')
        parts.append(text(x + 14, 20, name, 11))
        x += width(name, 11) + 22
    return "".join(parts) + text(x + 6, 20, note, 11), x + 6 + width(note, 11)


def document(width: float, height: float, body: str) -> str:
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width:.0f}" height="{height:.0f}"'
        f' viewBox="0 0 {width:.0f} {height:.0f}" font-family="Helvetica, Arial, sans-serif" fill="#1c2630">'
        f'<rect width="100%" height="100%" fill="#fff"/>{body}</svg>'
    )


def stacked(documents: list[str]) -> str:
    """One above the other."""
    if len(documents) == 1:
        return documents[0]
    sizes = [tuple(map(float, re.findall(r'"(\d+)"', one)[:2])) for one in documents]
    tops = list(accumulate((height for _, height in sizes), initial=0.0))
    body = "".join(
        f'<g transform="translate(0 {top:.0f})">{one}</g>' for top, one in zip(tops, documents, strict=False)
    )
    return document(max(width for width, _ in sizes), tops[-1], body)


def text(x: float, y: float, words: str, size: int, anchor: str = "start") -> str:
    return f'<text x="{x:.0f}" y="{y:.1f}" font-size="{size}" text-anchor="{anchor}">{escaped(words)}</text>'


@functools.lru_cache(maxsize=1024)
def escaped(text: str) -> str:
    return escape(printable(text), quote=False)


def shorten(name: str) -> str:
    """Cut in the middle, because names that are alike differ at their ends."""
    name, half = printable(name), _LONGEST_NAME // 2
    return name if len(name) <= _LONGEST_NAME else f"{name[:half]}…{name[1 - half :]}"


@functools.lru_cache(maxsize=1024)
def width(text: str, size: int) -> float:
    """A generous guess, as the font is the reader's."""
    ems = (1.0 if unicodedata.east_asian_width(c) in "WF" else 0.74 if c.isupper() else 0.6 for c in text)
    return size * sum(ems)
