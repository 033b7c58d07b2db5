"""One channel of samples from a text or NumPy file. A long table is read in flat memory."""

import io
import itertools
import math
import re
import tempfile
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import NSFError
from .document import Array, Document, Row, Subject, at_line, counts_rows, trimmed
from .formats import agreed, code, interpret, is_binary, notations, table_format, xilinx
from .formats.cells import Notation
from .formats.comments import Line, lines_of
from .formats.structured import NPY_MAGIC, ZIP_MAGIC, numpy_arrays
from .formats.table import TableReader
from .source import MAX_BYTES, content_of, encoding_of, plain

#: A long table is read in parts of about this many characters. The first shows its layout.
_PART_CHARACTERS = 1 << 18
_BLOCK_SAMPLES = 1 << 16
#: An .npz is compressed, so it is unpacked in memory.
_MAX_NPZ_SAMPLES = 1 << 26
#: The headings that `nsf simulate --save-samples` writes.
_SAVED_HEADINGS = ["input", "output", "clipped"]
_INDEX_HEADING = re.compile(r"[nik#]?|index|idx|row|no\.?|time|t")


class Samples(NamedTuple):
    """A channel, and how it was found. Each call of `blocks` goes through it from the start."""

    description: str
    blocks: Callable[[], Iterator[NDArray]]


@dataclass(frozen=True)
class _Channels:
    """The channels of a table or of several lists. Two are equal if their values are."""

    values: list[Row]
    names: list[str] = field(compare=False)
    #: The place of each among the cells of a row.
    indices: list[int] = field(compare=False)
    format: str = field(compare=False)
    #: The channel to take if none is asked for.
    default: int | None = field(default=None, compare=False)

    def chosen(self, channel: int | None) -> tuple[int, str]:
        """The place of a channel in `values`, and a description."""
        index = channel_index(self.names, self.default if channel is None else channel)
        name = self.names[index] or (str(index + 1) if len(self.names) > 1 else "")
        return index, f"{self.format}, column {name}" if name else self.format


def channel_index(names: list[str], channel: int | None) -> int:
    """The index of a channel that is counted from 1. One without a name has an empty text."""
    if channel is None and len(names) == 1:
        return 0
    if channel is None or not 1 <= channel <= len(names):
        listed = ", ".join(f"{n}: {name[:40]}" for n, name in enumerate(names[:16], 1) if name)
        raise NSFError(
            f"it has {len(names)} channels or columns; choose one with `channel`, "
            f"from 1 to {len(names)}" + (f" ({listed})" if listed else "")
        )
    return channel - 1


@contextmanager
def open_samples(path: Path, channel: int | None, word_bits: int) -> Iterator[Samples]:
    """A channel of a file. `word_bits` is the width of binary words, if the file states none."""
    subject = Subject(grouping=True, years_are_values=True, word_bits=word_bits)
    with path.open("rb") as file, tempfile.TemporaryFile() as spool:
        start = file.read(4096)
        file.seek(0)
        if start.startswith((NPY_MAGIC, ZIP_MAGIC)) or path.suffix.lower() == ".npy":
            yield _from_numpy(path, file, channel, is_archive=start.startswith(ZIP_MAGIC))
        elif is_binary(start, path.suffix):
            yield _from_small_file(path, subject, channel)
        else:
            with io.TextIOWrapper(file, encoding_of(start), errors="replace") as text:
                samples = _from_text(path, _parts(text), subject, channel, spool)
            yield samples


def _from_numpy(path: Path, file: IO[bytes], channel: int | None, *, is_archive: bool) -> Samples:
    if is_archive:
        arrays = {name: x for name, x in numpy_arrays(file, _MAX_NPZ_SAMPLES).items() if x.size > 1}
    else:
        try:
            arrays = {"": np.lib.format.open_memmap(path, mode="r")}
        except Exception as error:  # NumPy has no single type for a damaged header.
            raise NSFError(
                f"it is no plain NumPy array ({error}); write it with numpy.save"
            ) from None
    names, columns = [], []
    for name, array in arrays.items():
        if array.dtype.kind not in "iuf" or array.ndim not in (1, 2) or not array.size:
            raise NSFError(
                f"it holds {array.dtype} in the shape {array.shape}; "
                "give real numbers, with a column for each channel"
            )
        table = array.reshape(-1, 1) if array.size in array.shape else array
        names += [name] * table.shape[1]
        columns += [(table, index) for index in range(table.shape[1])]
    if not columns:
        raise NSFError("it holds no array of samples")
    table, index = columns[chosen := channel_index(names, channel)]
    kind = f"NumPy .npz, array {names[chosen]}" if is_archive else "NumPy .npy"
    return _in_memory(kind, table[:, index])


def _in_memory(description: str, values: NDArray) -> Samples:
    starts = range(0, len(values), _BLOCK_SAMPLES)
    return Samples(description, lambda: (values[k : k + _BLOCK_SAMPLES] for k in starts))


def _spooled(description: str, blocks: Iterable[NDArray], spool: IO[bytes]) -> Samples:
    """Keep the blocks on disk, so that the text is parsed only once."""
    count = 0
    for block in blocks:
        if len(block):
            np.save(spool, block)
            count += 1
    if not count:
        raise NSFError("it holds no row or column of numbers")

    def read() -> Iterator[NDArray]:
        spool.seek(0)
        return (np.load(spool) for _ in range(count))

    return Samples(description, read)


def _parts(text: IO[str]) -> Iterator[str]:
    """The text in parts of whole lines."""
    while part := text.read(_PART_CHARACTERS):
        rest = text.readline(MAX_BYTES)
        if len(rest) == MAX_BYTES:
            raise NSFError(f"it has a line of over {MAX_BYTES >> 20} MiB; write one row a line")
        yield part + rest


def _from_text(
    path: Path, parts: Iterator[str], subject: Subject, channel: int | None, spool: IO[bytes]
) -> Samples:
    head = plain(next(parts, ""))
    if xilinx.is_ila(head.partition("\n")[0]):
        texts = itertools.chain([head], map(plain, parts))
        lines = (line for text in texts for line in text.removesuffix("\n").split("\n"))
        capture = xilinx.IlaCapture(next(lines), next(lines, ""))
        probe = channel_index(capture.probes, channel)
        values = capture.values(lines, probe)
        blocks = iter(lambda: list(itertools.islice(values, _BLOCK_SAMPLES)), [])
        description = f"Vivado ILA capture, {capture.describe(probe)}"
        return _spooled(description, map(_as_array, blocks), spool)
    size = path.stat().st_size
    if size > _PART_CHARACTERS:
        try:
            table = _LongTable(head, subject, channel)
            return _spooled(table.description, table.blocks(parts), spool)
        except NSFError:
            if size > MAX_BYTES:  # A smaller file may still have any other format.
                raise
    return _from_small_file(path, subject, channel)


def _from_small_file(path: Path, subject: Subject, channel: int | None) -> Samples:
    channels = interpret(content_of(path), path.suffix, subject, _channels)
    index, description = channels.chosen(channel)
    return _in_memory(description, _as_array(channels.values[index]))


def _as_array(values: Row) -> NDArray:
    """Whole numbers as integers, so that no bit is lost."""
    if not all(isinstance(value, int) for value in values):
        return np.array([value.real for value in values if value is not None], np.float64)
    try:
        return np.array(values, np.int64)
    except OverflowError:
        raise NSFError("it holds a sample of more than 64 bits") from None


def _channels(document: Document) -> _Channels:
    arrays = [array for array in document.arrays if array.size and not array.is_intermediate]
    # A single named number beside the samples is a note, such as the sample rate.
    arrays = [array for array in arrays if array.size > 1 or not array.name] or arrays
    if not arrays:
        raise NSFError("it holds no row or column of numbers")
    if len(arrays) > 1 and not all(array.name for array in arrays):
        raise NSFError(f"{arrays[1].place()}another list begins here; keep one, or name them all")
    values, names, indices = [], [], []
    for array in arrays:
        for index, cells in _columns(array).items():
            values.append(cells)
            names.append(array.heading(index) or array.name)
            indices.append(index)
    if len(values) == 1 and any(isinstance(x, float) and x % 1 for x in values[0]):
        check_shares(max(abs(x) for x in values[0] if x is not None))
    default = 1 if _is_saved_by_nsf(arrays[0]) else None
    return _Channels(values, names, indices, document.format, default)


def check_shares(peak: float) -> None:
    """Refuse samples with fractions whose largest size is `peak`, unless they are within ±1."""
    if 1 < peak < math.inf:
        raise NSFError(
            f"it has fractions, and values as large as {peak:g}; give whole input codes "
            "(without thousands separators), or shares of full scale from -1 to 1"
        )


def _is_saved_by_nsf(array: Array) -> bool:
    return array.headings == _SAVED_HEADINGS


def _columns(array: Array) -> dict[int, Row]:
    """The channels of an array by their place in a row, without a column that counts the rows."""
    rows = array.rows
    is_ragged = len({len(row) for row in rows}) > 1
    is_one_list = len(rows) == 1 or (array.may_wrap and (is_ragged or not array.name))
    if is_one_list and not _is_saved_by_nsf(array):
        cells = [cell for row in rows for cell in trimmed(row)]
        _check_real(cells, array.place())
        return {0: cells}
    columns = array.columns()
    for index, line in enumerate(rows):
        _check_real([line[i] if i < len(line) else None for i in columns], array.place(index))
    counters = [index for index, column in columns.items() if counts_rows(column.cells)]
    if counters and not _is_saved_by_nsf(array):
        if len(columns) > 1:
            # Only one column is dropped: the samples may be a ramp too.
            named = [i for i in counters if _INDEX_HEADING.fullmatch(columns[i].heading)]
            del columns[(named or counters)[0]]
        elif array.has_remarks:
            raise NSFError(f"{array.place()}it holds a count of rows and words, but no samples")
    return {index: column.cells for index, column in columns.items()}


def _check_real(cells: Row, place: str) -> None:
    if any(cell is None or cell.imag for cell in cells):
        raise NSFError(
            f"{place}the rows differ in length, or a value is missing or complex; "
            "write one real number in each cell, without thousands separators"
        )


class _LongTable:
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

    def _try(self, lines: list[Line], notation: Notation) -> _Channels:
        reader = TableReader(notation)
        reader.feed(lines)
        table = reader.current
        if len(table.rows) < 2 or table.may_wrap or any(x.size > 1 for x in reader.arrays):
            raise self._not_a_table()
        last_row = next(line.text for line in lines if line.number == table.lines[-1])
        channels = _channels(Document(table_format(last_row, notation), [table]))
        self._readers.append(reader)
        return channels

    def blocks(self, parts: Iterable[str]) -> Iterator[NDArray]:
        """The channel, from the first part and then from `parts`."""
        yield _as_array(self._first)
        for part in parts:
            block = self._parsed_by_numpy(part)
            yield self._parsed_by_line(part) if block is None else block
            self._next_line += part.count("\n")

    def _parsed_by_numpy(self, part: str) -> NDArray | None:
        """The channel of a part that holds nothing but plain rows. This is many times faster."""
        if self._reader.ended_by or self._table.has_remarks or not part.isascii():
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
        return _as_array([row[self._index] for row in table.rows[2:]])
