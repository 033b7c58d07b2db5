"""The points of a sweep as a table: in text for the terminal, and as CSV."""

import csv
import io
from collections.abc import Sequence
from dataclasses import astuple, fields

from .point import SweepPoint

#: The text table's columns: the field, its heading, and the format of a number.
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


def text_row(point: SweepPoint) -> list[str]:
    """The entries of one point in the text table."""
    values = ((getattr(point, name), number_format) for name, _, number_format in _COLUMNS)
    return ["" if value is None else format(value, spec) for value, spec in values]


def text_table(points: Sequence[SweepPoint]) -> list[str]:
    """The lines of a table with its legend. Columns that no point fills are left out."""
    marks = [_mark(point) for point in points]
    rows = [text_row(point) for point in points]
    columns = [[" ", *marks]]
    for index, (_, heading, number_format) in enumerate(_COLUMNS):
        entries = [row[index] for row in rows]
        if any(entries):
            width = max(map(len, [heading, *entries]))
            align = str.rjust if number_format else str.ljust
            columns.append([align(entry, width) for entry in [heading, *entries]])
    legend = "* on the Pareto front"
    if "+" in marks:
        legend += "; + on that of its output width"
    return [*("  ".join(row).rstrip() for row in zip(*columns, strict=True)), legend]


def _mark(point: SweepPoint) -> str:
    if point.pareto:
        return "*"
    return "+" if point.pareto_for_width else " "


def points_csv(points: Sequence[SweepPoint], *, is_synthesized: bool) -> str:
    """All fields of all points. An area that is only estimated says so in its heading."""
    headings = [field.name for field in fields(SweepPoint)]
    if not is_synthesized:
        headings[headings.index("cells")] = "estimated_cells"
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(headings)
    for point in points:
        writer.writerow(round(v, 3) if isinstance(v, float) else v for v in astuple(point))
    return text.getvalue()
