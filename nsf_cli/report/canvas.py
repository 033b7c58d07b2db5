"""The symbols of a block diagram, as SVG."""

from html import escape
from typing import NamedTuple

_ADDER_RADIUS = 10
_LINE_HEIGHT = 15


class Shape(NamedTuple):
    """Something that wires end at: its centre, and half its size."""

    x: float
    y: float
    dx: float = 0
    dy: float = 0


Point = tuple[float, float]


class Canvas:
    def __init__(self, width: int) -> None:
        self._width, self._height = width, 0.0
        self._parts: list[str] = []

    def text(self, x: float, y: float, text: str, anchor: str = "start", kind: str = "") -> None:
        self._height = max(self._height, y)
        self._parts.append(
            f'<text x="{x:g}" y="{y + 4:g}" text-anchor="{anchor}" class="{kind}">'
            f"{escape(text)}</text>"
        )

    def box(self, x: float, y: float, width: float, *lines: str, kind: str = "") -> Shape:
        height = len(lines) * _LINE_HEIGHT + 8
        self._parts.append(
            f'<rect x="{x - width / 2:g}" y="{y - height / 2:g}" width="{width:g}" '
            f'height="{height}" rx="3" class="{kind}"/>'
        )
        for i, line in enumerate(lines):
            offset = (i - (len(lines) - 1) / 2) * _LINE_HEIGHT
            self.text(x, y + offset, line, "middle", "note" if i else "")
        return Shape(x, y, width / 2, height / 2)

    def delay(self, x: float, y: float) -> Shape:
        return self.box(x, y, 30, "z⁻¹", kind="register")

    def adder(self, x: float, y: float) -> Shape:
        self._parts.append(f'<circle cx="{x:g}" cy="{y:g}" r="{_ADDER_RADIUS}"/>')
        self.text(x, y, "+", "middle")
        return Shape(x, y, _ADDER_RADIUS, _ADDER_RADIUS)

    def dot(self, x: float, y: float) -> Shape:
        self._parts.append(f'<circle cx="{x:g}" cy="{y:g}" r="2.5" class="dot"/>')
        return Shape(x, y)

    def wire(self, start: Shape, end: Shape, *corners: Point, arrow: bool = False) -> Shape:
        """From one shape's edge to another's, with an arrow unless it ends at a mere point."""
        points = [start[:2], *corners, end[:2]]
        points[0], points[-1] = _edge(start, points[1]), _edge(end, points[-2])
        self._height = max(self._height, *(y for _, y in points))
        path = " ".join(f"{x:g},{y:g}" for x, y in points)
        head = ' marker-end="url(#head)"' if arrow or end.dx else ""
        self._parts.append(f'<polyline points="{path}"{head}/>')
        return end

    def svg(self, description: str) -> str:
        return (
            f'<svg class="diagram" viewBox="0 0 {self._width} {self._height + 20:g}" role="img" '
            f'aria-label="{escape(description)}"><marker id="head" viewBox="0 0 8 8" refX="8" '
            'refY="4" markerWidth="6" markerHeight="6" orient="auto"><path d="M0,0L8,4L0,8z"/>'
            "</marker>\n" + "\n".join(self._parts) + "</svg>"
        )


def _edge(shape: Shape, toward: Point) -> Point:
    x, y = toward
    return (
        shape.x + shape.dx * ((x > shape.x) - (x < shape.x)),
        shape.y + shape.dy * ((y > shape.y) - (y < shape.y)),
    )
