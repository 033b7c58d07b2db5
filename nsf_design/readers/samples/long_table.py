"""A table of samples that is read part by part, in flat memory."""

import io
import re
import warnings
from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ...errors import NSFError
from ..document import Document, Subject, at_line
from ..formats import agreed, code, notations, table_format, xilinx
from ..formats.cells import Notation
from ..formats.comments import Line, lines_of
from ..formats.headings import settle_headings
from ..formats.table import TableReader
from ..source import MAX_BYTES, plain
from .channels import Channels, as_array, channels_in


class LongTable:
    """A table that is too long to hold. Its first part shows the layout that all rows must have."""

    def __init__(self, head: str, subject: Subject, channel: int | None) -> None:
        lines = lines_of(head.removesuffix("\n"), subject)
        if code.is_code(lines) or xilinx.is_coe(head):
            raise self._not_a_table()
        self._readers: list[TableReader] = []
        channels = agreed(partial(self._try, lines, way) for way in notations(lines, subject))
        self._reader, self._subject = self._readers[0], subject
        self._table = self._reader.current
        index, self.description = channels.chosen(channel)
        self._first, self._index = channels.values[index], channels.indices[index]
        self._filled = list(self._table.columns())
        last_row = next(line.text for line in lines if line.number == self._table.lines[-1])
        self._delimiter = self._reader.notation.delimiter(last_row)
        self._next_line = lines[-1].number + 1

    @staticmethod
    def _not_a_table() -> NSFError:
        return NSFError(
            f"a text of over {MAX_BYTES >> 20} MiB must be one table, with a row on each line; "
            "save it so, or as .npy"
        )

    def _try(self, lines: list[Line], notation: Notation) -> Channels:
        reader = TableReader(notation)
        reader.feed(lines)
        table = reader.current
        settle_headings(table)
        if len(table.rows) < 2 or table.may_wrap or any(x.size > 1 for x in reader.arrays):
            raise self._not_a_table()
        last_row = next(line.text for line in lines if line.number == table.lines[-1])
        channels = channels_in(Document(table_format(last_row, notation), [table]))
        self._readers.append(reader)
        return channels

    def blocks(self, parts: Iterable[str]) -> Iterator[NDArray]:
        """The channel, from the first part and then from `parts`."""
        yield as_array(self._first)
        for part in parts:
            block = self._parsed_by_numpy(part)
            yield self._parsed_by_line(part) if block is None else block
            self._next_line += part.count("\n")

    def _parsed_by_numpy(self, part: str) -> NDArray | None:
        """The channel of a part that holds nothing but plain rows. This is many times faster."""
        if not (self._reader.takes_plain_rows and part.isascii()):
            return None
        if self._reader.notation.decimal_comma:
            if "." in part or self._delimiter == ",":
                return None
            part = part.replace(",", ".")
        if self._delimiter:
            part = part.replace(self._delimiter + "\n", "\n")
        kind = np.float64 if re.search(r"[.eE]", part) else np.int64
        try:
            with warnings.catch_warnings(action="error"):
                rows = np.loadtxt(
                    io.StringIO(part), kind, None, self._delimiter, quotechar='"', ndmin=2
                )
        except (ValueError, Warning):
            return None
        is_whole = list(range(rows.shape[1])) == self._filled and np.isfinite(rows).all()
        return rows[:, self._index] if is_whole else None

    def _parsed_by_line(self, part: str) -> NDArray:
        # Two rows stay, as the reader treats the first rows of a table differently.
        table = self._table
        del table.rows[2:], table.lines[2:]
        lines = lines_of(plain(part).removesuffix("\n"), self._subject, self._next_line)
        self._reader.feed(lines)
        if self._reader.current is not table:
            raise self._not_a_table()
        for row, line in zip(table.rows[2:], table.lines[2:], strict=True):
            filled = [i for i, cell in enumerate(row) if cell is not None and not cell.imag]
            if filled != self._filled:
                raise at_line(line, "this row lacks a real number, or has more than those above")
        return as_array([row[self._index] for row in table.rows[2:]])
