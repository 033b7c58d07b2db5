"""A weighting curve from a file."""

import re

from ...errors import NSFError
from ...output import StrPath
from ...spec import Weighting
from .source import as_text, opened
from .table import Block, interpret, is_index

_LAYOUT = "give two columns: the frequency in Hz, and the gain in dB"


def _curve(blocks: list[Block]) -> Weighting:
    if len(blocks) == 1:
        columns = blocks[0].columns()
        if len(blocks[0].rows) == 2 < len(columns):
            columns = [("", row) for row in blocks[0].rows]
    else:
        columns = [(block.name, [value for row in block.rows for value in row]) for block in blocks]
    in_hz = [column for column in columns if re.search("hz|freq", column[0])]
    in_db = [column for column in columns if re.search("db|gain|weight|level|mag", column[0])]
    if len(in_hz) == len(in_db) == 1 and in_hz != in_db:
        columns = in_hz + in_db
    elif len(columns) == 3 and is_index(columns[0][1]):
        del columns[0]
    if len(columns) != 2:
        raise NSFError(f"it has numbers in {len(columns)} column(s); {_LAYOUT}")
    (heading, frequencies), (_, gains) = columns
    unit = 1e3 if "khz" in heading else 1.0
    points: dict[float, float] = {}
    for i in range(max(len(frequencies), len(gains))):
        frequency, gain = (
            column[i] if i < len(column) else None for column in (frequencies, gains)
        )
        if frequency is None or gain is None or frequency.imag or gain.imag:
            raise NSFError(f"point {i + 1} lacks a real frequency or gain; {_LAYOUT}")
        if points.setdefault(frequency.real * unit, gain.real) != gain.real:
            raise NSFError(f"it gives two gains at {frequency.real * unit:g} Hz; keep one")
    # Out of order is more likely a misread number than a choice, so only a falling list is turned.
    ordered = list(points.items())
    if ordered[0] > ordered[-1]:
        ordered.reverse()
    return Weighting(tuple(hz for hz, _ in ordered), tuple(gain for _, gain in ordered))


def read_weighting(path: StrPath) -> Weighting:
    """Read a curve from a text or CSV file: frequencies in Hz (or kHz, if the heading says so),
    and the gain in dB of the ear or filter that the noise will pass."""
    with opened(path) as content:
        text = re.sub(r"(?i)(?<=\d) ?k(?:hz)?\b", "e3", as_text(content))
        return interpret(re.sub(r"(?i)(?<=\d) ?(?:hz|db)\b", "", text), (), _curve)
