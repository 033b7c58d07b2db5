"""The symbols of a block diagram, as SVG."""

from collections.abc import Sequence
from html import escape

LINE_HEIGHT = 15

Point = tuple[float, float]


class Canvas:
    """A drawing of a given width, which grows downward."""

    def __init__(self, width: float) -> None:
        self._width, self._height = width, 0.0
        self._parts: list[str] = []

    def box(
        self, left: float, top: float, width: float, height: float, lines: Sequence[str], kind: str
    ) -> None:
        """A rectangle of the CSS class `kind`, with a title and any notes below it."""
        self._height = max(self._height, top + height)
        self._parts.append(
            f'<rect x="{left:g}" y="{top:g}" width="{width:g}" height="{height:g}" rx="3" '
            f'class="{kind}"/>'
        )
        first_baseline = top + (height - (len(lines) - 1) * LINE_HEIGHT) / 2 + 4
        for i, line in enumerate(lines):
            self._parts.append(
                f'<text x="{left + width / 2:g}" y="{first_baseline + i * LINE_HEIGHT:g}" '
                f'text-anchor="middle" class="{"note" if i else ""}">{escape(line)}</text>'
            )

    def dot(self, x: float, y: float) -> None:
        """Where a wire branches."""
        self._parts.append(f'<circle cx="{x:g}" cy="{y:g}" r="2.5" class="dot"/>')

    def wire(self, points: Sequence[Point]) -> None:
        """A line through `points`, with an arrow at its end."""
        path = " ".join(f"{x:g},{y:g}" for x, y in points)
        self._parts.append(f'<polyline points="{path}" marker-end="url(#head)"/>')

    def svg(self, description: str) -> str:
        return (
            f'<svg class="diagram" viewBox="0 0 {self._width:g} {self._height + 2:g}" role="img" '
            f'aria-label="{escape(description)}"><marker id="head" viewBox="0 0 8 8" refX="8" '
            'refY="4" markerWidth="6" markerHeight="6" orient="auto"><path d="M0,0L8,4L0,8z"/>'
            "</marker>\n" + "\n".join(self._parts) + "</svg>"
        )
