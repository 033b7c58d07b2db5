"""What a sweep found."""

import csv
import io
from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from nsf_design.plots.axes import axes_or_new, legend

from ..tools.synthesis.targets import TARGETS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The table's columns: the field, its heading and its format.
_COLUMNS = (
    ("name", "design", ""),
    ("snr_db", "SNR dB", ".2f"),
    ("effective_bits", "eff. bits", ".2f"),
    ("level_dbfs", "at dBFS", ".2f"),
    ("adders", "adders", "d"),
    ("cells", "cells", "d"),
    ("fmax_mhz", "MHz", ".1f"),
    ("logic_delay_ns", "logic ns", ".2f"),
    ("structure", "structure", ""),
)
#: A longer table shows only the fronts.
_MAX_ROWS = 40
_MAX_LABELS = 16


@dataclass(frozen=True, kw_only=True)
class SweepPoint:
    """One design of a sweep. If it failed, `error` says why and its figures are `None`.

    snr_db, effective_bits, level_dbfs
        Measured in band on a chirp at `level_dbfs`, the largest level that cannot clip.
    cells, fmax_mhz, logic_delay_ns
        From synthesis; without a target, `cells` is an estimate for the loop filter alone.
    pareto, pareto_for_width
        Whether no other point beats it in SNR, area and speed; and none whose output is as short.
    file
        Its design file, relative to the sweep's folder.
    """

    name: str
    order: int | None
    suppression_db: float | None
    max_gain_db: float | None
    output_bits: int
    structure: str | None
    snr_db: float | None = None
    effective_bits: float | None = None
    level_dbfs: float | None = None
    peak_gain_db: float | None = None
    adders: int | None = None
    cells: int | None = None
    fmax_mhz: float | None = None
    logic_delay_ns: float | None = None
    pareto: bool = False
    pareto_for_width: bool = False
    file: str | None = None
    error: str | None = None

    def _cells(self) -> list[str]:
        values = ((getattr(self, key), spec) for key, _, spec in _COLUMNS)
        return ["" if value is None else format(value, spec) for value, spec in values]


def with_fronts(points: Sequence[SweepPoint]) -> tuple[SweepPoint, ...]:
    measured = [point for point in points if point.snr_db is not None]
    costs = np.array(
        [(-(p.snr_db or 0), p.cells, p.logic_delay_ns or -(p.fmax_mhz or 0)) for p in measured]
    )
    widths = np.array([point.output_bits for point in measured])
    marked = {}
    for point, cost in zip(measured, costs, strict=True):
        better = (costs <= cost).all(axis=1) & (costs < cost).any(axis=1)
        rivals = better & (widths <= point.output_bits)
        marked[point.name] = replace(
            point, pareto=not better.any(), pareto_for_width=not rivals.any()
        )
    return tuple(marked.get(point.name, point) for point in points)


@dataclass(frozen=True, kw_only=True)
class Exploration:
    """All points of a sweep. `resumed` counts those that an earlier run had finished."""

    points: tuple[SweepPoint, ...]
    target: str | None
    resumed: int

    @property
    def front(self) -> tuple[SweepPoint, ...]:
        """The Pareto front, from the smallest design up."""
        return tuple(point for point in self._by_area if point.pareto)

    @property
    def _by_area(self) -> list[SweepPoint]:
        built = (point for point in self.points if point.file)
        return sorted(built, key=lambda point: (point.cells, -(point.snr_db or 0)))

    @property
    def _area(self) -> str:
        if self.target is None:
            return "estimated cells of the loop filter"
        target = TARGETS[self.target]
        return f"{target.unit} on {target.device}" + ("" if target.router else ", by Yosys")

    def to_json(self) -> dict[str, Any]:
        return {
            "target": self.target,
            "area": self._area,
            "resumed": self.resumed,
            "front": [point.name for point in self.front],
            "points": [asdict(point) for point in self.points],
        }

    def _csv(self) -> str:
        names = [field.name for field in fields(SweepPoint)]
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(
            ["estimated_cells" if n == "cells" and not self.target else n for n in names]
        )
        for point in self.points:
            writer.writerow(
                round(v, 3) if isinstance(v, float) else v for v in asdict(point).values()
            )
        return text.getvalue()

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw SNR against area, with a front for each output width, on `ax` or on new axes."""
        ax = axes_or_new(ax)
        points = [point for point in self._by_area if point.snr_db is not None]
        for i, bits in enumerate(sorted({point.output_bits for point in points})):
            own = [point for point in points if point.output_bits == bits]
            cells, snr = np.array([(point.cells, point.snr_db) for point in own]).T
            best = [point.pareto_for_width for point in own]
            ax.step(cells, np.maximum.accumulate(snr), where="post", color=f"C{i}", lw=0.8)
            ax.plot(cells, snr, "o", color=f"C{i}", mfc="none", ms=5, alpha=0.6)
            ax.plot(cells[best], snr[best], "o", color=f"C{i}", ms=5, label=f"{bits} bits")
        for point in self.front if len(self.front) <= _MAX_LABELS else ():
            speed = f", {point.fmax_mhz:.0f} MHz" if point.fmax_mhz else ""
            where = (point.cells or 0, point.snr_db or 0)
            ax.annotate(point.name + speed, where, (4, 4), textcoords="offset points", size=7)
        ax.set(xlabel=f"area ({self._area})", ylabel="in-band SNR (dB)")
        ax.margins(0.12)
        ax.grid(alpha=0.3)
        if points:
            legend(ax)
        return ax

    def __str__(self) -> str:
        built = self._by_area
        shown = [point for point in built if point.pareto_for_width or len(built) <= _MAX_ROWS]
        rows = [[heading for _, heading, _ in _COLUMNS], *(point._cells() for point in shown)]
        columns = [
            [(cell.rjust if spec else cell.ljust)(max(map(len, column))) for cell in column]
            for column, (_, _, spec) in zip(zip(*rows, strict=True), _COLUMNS, strict=True)
            if any(column[1:])
        ]
        marks = [" ", *("*" if p.pareto else "+" if p.pareto_for_width else " " for p in shown)]
        lines = ["  ".join(row).rstrip() for row in zip(marks, *columns, strict=True)]
        lines.append("* on the Pareto front" + ("; + on that of its output width" * ("+" in marks)))
        lines.append(f"area: {self._area}")
        if hidden := len(built) - len(shown):
            lines.append(f"{hidden} points off the fronts are not shown")
        failed = [f"{point.name} failed: {point.error}" for point in self.points if point.error]
        if len(failed) > _MAX_ROWS:
            failed[_MAX_ROWS:] = [f"and {len(failed) - _MAX_ROWS} more failed"]
        return "\n".join((lines if built else []) + failed)
