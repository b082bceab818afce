"""A sheet of SVG with boxes, arrows and labels. Positions are in pixels from the top left."""

from html import escape
from typing import NamedTuple

Point = tuple[float, float]


class Colour(NamedTuple):
    line: str
    fill: str


# Okabe and Ito's colours, as in the report's flowsheets.
BLUE = Colour("#0072b2", "#e0eef6")
ORANGE = Colour("#d55e00", "#faebe0")
GREEN = Colour("#009e73", "#e0f3ee")
PINK = Colour("#cc79a7", "#f9eff4")
GREY = Colour("#4a5866", "#f3f6f9")
PLAIN = Colour("#4a5866", "#ffffff")
FAINT = Colour("#aab4be", "#ffffff")
INK = "#1c2733"
LINE_HEIGHT = 17


class Sheet:
    def __init__(self, title: str, width: int, height: int) -> None:
        self._tips: set[str] = set()
        self._parts = [
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" width="{width}"'
            f' height="{height}" font-family="DejaVu Sans, Verdana, sans-serif" font-size="12">',
            f"<title>{escape(title)}</title>",
            f'<rect width="{width}" height="{height}" fill="#ffffff"/>',
        ]

    def text(
        self, at: Point, words: str, *, colour: str = INK, anchor: str = "middle", bold: bool = False
    ) -> None:
        x, y = at
        weight = "bold" if bold else "normal"
        for row, line in enumerate(words.splitlines()):
            self._parts.append(
                f'<text x="{x:g}" y="{y + row * LINE_HEIGHT:g}" fill="{colour}" text-anchor="{anchor}"'
                f' font-weight="{weight}">{escape(line)}</text>'
            )

    def box(self, corner: Point, size: Point, colour: Colour = PLAIN, words: str = "") -> None:
        """The first line of `words` is its heading."""
        (x, y), (width, height) = corner, size
        self._parts.append(
            f'<rect x="{x:g}" y="{y:g}" width="{width:g}" height="{height:g}" rx="4" fill="{colour.fill}"'
            f' stroke="{colour.line}" stroke-width="1.3"/>'
        )
        heading, _, rest = words.partition("\n")
        middle = x + width / 2
        first_row = y + height / 2 + 4 - words.count("\n") * LINE_HEIGHT / 2
        self.text((middle, first_row), heading, bold=True)
        self.text((middle, first_row + LINE_HEIGHT), rest)

    def line(
        self, *points: Point, colour: Colour = PLAIN, width: float = 1.6, dashed: bool = False, tip: str = ""
    ) -> None:
        route = " ".join(f"{x:g},{y:g}" for x, y in points)
        dashes = ' stroke-dasharray="6 4"' if dashed else ""
        self._parts.append(
            f'<polyline points="{route}" fill="none" stroke="{colour.line}" stroke-width="{width:g}"'
            f"{dashes}{tip}/>"
        )

    def arrow(self, *points: Point, colour: Colour = PLAIN, width: float = 1.6, dashed: bool = False) -> None:
        name = f"tip-{colour.line[1:]}"
        if name not in self._tips:
            self._tips.add(name)
            self._parts.append(
                f'<marker id="{name}" viewBox="0 0 10 10" refX="9" refY="5" markerWidth="10"'
                ' markerHeight="10" markerUnits="userSpaceOnUse" orient="auto">'
                f'<path d="M0 1L10 5L0 9z" fill="{colour.line}"/></marker>'
            )
        self.line(*points, colour=colour, width=width, dashed=dashed, tip=f' marker-end="url(#{name})"')

    def svg(self) -> str:
        return "\n".join([*self._parts, "</svg>\n"])
