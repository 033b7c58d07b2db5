"""Plots written straight to SVG, for the report of a build.

Loading Matplotlib and drawing four plots takes as long as all the rest of a rebuild. `SvgAxes`
takes the few calls of Matplotlib's `Axes` that those plots make, so that each is written only once.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .scales import Scale, limits_around

# In points, with y downward.
_WIDTH, _HEIGHT = 346, 245
_LEFT, _RIGHT, _TOP, _BOTTOM = 46, 334, 20, 210
_FONT_SIZE, _LEGEND_FONT_SIZE = 10, 8
#: A legend's entry is a sample of its line, then its label at about this width a character.
_SAMPLE_WIDTH, _CHARACTER_WIDTH, _LEGEND_GAP = 12, 4.4, 11

#: The outline of each marker around its centre, for a radius r and a diameter d.
_CIRCLE = "m-{r},0a{r},{r} 0 1,0 {d},0a{r},{r} 0 1,0 -{d},0"
_MARKERS = {"o": _CIRCLE, ".": _CIRCLE, "x": "m-{r},-{r}l{d},{d}m0,-{d}l-{d},{d}"}


@dataclass(frozen=True, kw_only=True)
class _Style:
    """The keywords are Matplotlib's."""

    color: str
    lw: float = 1.0
    ls: str = "-"
    alpha: float = 1.0
    ms: float = 5.0
    marker: str = ""
    label: str | None = None
    zorder: int = 2
    is_filled: bool = False

    def path(self, x: NDArray, y: NDArray) -> str:
        """The SVG element through these points of the page. A NaN leaves a gap."""
        steps, command = [], "M"
        for point in zip(x.tolist(), y.tolist(), strict=True):
            if not math.isnan(sum(point)):
                steps.append("{}{:.2f},{:.2f}".format(command, *point))
                command = "L" if self.ls else "M"
            else:
                command = "M"
        if self.marker:
            radius = self.ms / 4 if self.marker == "." else self.ms / 2
            outline = _MARKERS[self.marker].format(r=radius, d=2 * radius)
            steps += [f"M{step[1:]}{outline}" for step in steps]
        fill = self.color if self.is_filled else "none"
        dashes = ' stroke-dasharray="4 2"' if self.ls == "--" else ""
        return (
            f'<path d="{"".join(steps)}" fill="{fill}" stroke="{self.color}" '
            f'stroke-width="{self.lw:g}" opacity="{self.alpha:g}"{dashes}/>'
        )


@dataclass(frozen=True)
class _Curve:
    #: Where `x` or `y` is infinite, the curve reaches the edge of the plot.
    x: NDArray[np.float64]
    y: NDArray[np.float64]
    style: _Style


class _XAxis:
    def __init__(self) -> None:
        self.text_of: Callable[[float, int | None], str] = lambda value, _: f"{value:g}"

    def set_major_formatter(self, text_of: Callable[[float, int | None], str]) -> None:
        self.text_of = text_of


class SvgAxes:
    """Collects what is drawn, and gives it as `svg`. There is always a grid and a legend."""

    def __init__(self) -> None:
        self.xaxis = _XAxis()
        self._curves: list[_Curve] = []
        self._settings: dict[str, Any] = {}

    def plot(self, x: ArrayLike, y: ArrayLike, form: str = "-", **style: Any) -> None:
        for as_it_always_is in ("mfc", "solid_capstyle"):  # Hollow markers, and square line ends.
            style.pop(as_it_always_is, None)
        marker = form.rstrip("-")
        style = {"marker": marker, "ls": form.removeprefix(marker), **style}
        self._curves.append(_Curve(np.asarray(x, float), np.asarray(y, float), _Style(**style)))

    def hlines(self, y: NDArray, starts: NDArray, ends: NDArray, **style: Any) -> None:
        gaps = np.full(len(y), np.nan)
        self.plot(np.transpose([starts, ends, gaps]).ravel(), np.repeat(y, 3), **style)

    def axhline(self, y: float, **style: Any) -> None:
        self.plot([-np.inf, np.inf], [y, y], **style)

    def axvline(self, x: float, **style: Any) -> None:
        self.plot([x, x], [-np.inf, np.inf], **style)

    def axvspan(self, low: float, high: float, **style: Any) -> None:
        y = [-np.inf, np.inf, np.inf, -np.inf]
        self.plot([low, low, high, high], y, is_filled=True, zorder=1, **style)

    def set(self, **settings: Any) -> None:
        if unknown := settings.keys() - {"xlim", "ylim", "xlabel", "ylabel", "xscale", "aspect"}:
            raise TypeError(f"an SVG plot cannot set {unknown}")
        self._settings |= settings

    def set_xlim(self, low: float, high: float) -> None:
        self.set(xlim=(low, high))

    def set_xlabel(self, text: str) -> None:
        self.set(xlabel=text)

    def set_ylabel(self, text: str) -> None:
        self.set(ylabel=text)

    def set_xscale(self, name: str) -> None:
        self.set(xscale=name)

    def set_aspect(self, aspect: str, **_: Any) -> None:
        self.set(aspect=aspect)

    def grid(self, **_: Any) -> None:
        """It is there anyway."""

    def legend(self, **_: Any) -> None:
        """It is there anyway."""

    def svg(self) -> str:
        x_scale, y_scale = self._scales()
        frame = f'x="{_LEFT}" y="{_TOP}" width="{_RIGHT - _LEFT}" height="{_BOTTOM - _TOP}"'
        curves = (
            curve.style.path(_on_page(x_scale, curve.x), _on_page(y_scale, curve.y))
            for curve in sorted(self._curves, key=lambda curve: curve.style.zorder)
        )
        parts = [
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_WIDTH} {_HEIGHT}" '
            f'width="{_WIDTH}pt" height="{_HEIGHT}pt" font-family="sans-serif" '
            f'font-size="{_FONT_SIZE}" stroke-linejoin="round">',
            f'<rect width="{_WIDTH}" height="{_HEIGHT}" fill="white"/>',
            *self._grid_and_labels(x_scale, y_scale),
            f'<clipPath id="frame"><rect {frame}/></clipPath><g clip-path="url(#frame)">',
            *curves,
            f'</g><rect {frame} fill="none" stroke="black" stroke-width="0.8"/>',
            *self._legend(),
            "</svg>",
        ]
        return "\n".join(parts)

    def _scales(self) -> tuple[Scale, Scale]:
        settings, curves = self._settings, self._curves
        x = settings.get("xlim") or limits_around(np.concatenate([curve.x for curve in curves]))
        y = settings.get("ylim") or limits_around(np.concatenate([curve.y for curve in curves]))
        if settings.get("aspect") == "equal":
            size = np.array([_RIGHT - _LEFT, _BOTTOM - _TOP])
            spans = size * max(np.ptp([x, y], axis=1) / size)
            x, y = np.mean([x, y], axis=1)[:, None] + np.outer(spans, [-0.5, 0.5])
        is_log = settings.get("xscale") == "log"
        return Scale(x[0], x[1], _LEFT, _RIGHT, is_log), Scale(y[0], y[1], _BOTTOM, _TOP)

    def _grid_and_labels(self, x_scale: Scale, y_scale: Scale) -> Iterator[str]:
        line = 'stroke="#e7e7e7" stroke-width="0.8"'
        for tick in x_scale.ticks:
            x = float(x_scale(tick))
            yield f'<path d="M{x:.2f},{_TOP}V{_BOTTOM}" {line}/>'
            yield _text(self.xaxis.text_of(tick, None), x, _BOTTOM + 14, "middle")
        for tick in y_scale.ticks:
            y = float(y_scale(tick))
            yield f'<path d="M{_LEFT},{y:.2f}H{_RIGHT}" {line}/>'
            yield _text(f"{tick:g}", _LEFT - 4, y + _FONT_SIZE / 3, "end")
        yield _text(self._settings.get("xlabel", ""), (_LEFT + _RIGHT) / 2, _HEIGHT - 6, "middle")
        label = _text(self._settings.get("ylabel", ""), -(_TOP + _BOTTOM) / 2, 12, "middle")
        yield f'<g transform="rotate(-90)">{label}</g>'

    def _legend(self) -> Iterator[str]:
        styles = {curve.style.label: curve.style for curve in self._curves if curve.style.label}
        widths = [_SAMPLE_WIDTH + _CHARACTER_WIDTH * len(label) + _LEGEND_GAP for label in styles]
        x, y = (_LEFT + _RIGHT - sum(widths)) / 2, _TOP / 2
        yield f'<g font-size="{_LEGEND_FONT_SIZE}">'
        for (label, style), width in zip(styles.items(), widths, strict=True):
            if style.is_filled:
                sample = [(0, -3), (0, 3), (_SAMPLE_WIDTH, 3), (_SAMPLE_WIDTH, -3)]
            else:
                sample = [(0, 0), (_SAMPLE_WIDTH, 0)] if style.ls else [(_SAMPLE_WIDTH // 2, 0)]
            yield style.path(*np.add(sample, (x, y)).T)
            yield _text(label, x + _SAMPLE_WIDTH + 3, y + _LEGEND_FONT_SIZE / 3, "start")
            x += width
        yield "</g>"


def _on_page(scale: Scale, values: NDArray) -> NDArray:
    """Points far off the page are pulled in, yet stay far enough out to keep their lines' slope."""
    return np.clip(scale(values), -100 * _WIDTH, 100 * _WIDTH)


def _text(text: str, x: float, y: float, anchor: str) -> str:
    return f'<text x="{x:.2f}" y="{y:.2f}" text-anchor="{anchor}">{escape(text)}</text>'
