"""One channel of samples from a text or NumPy file."""

import io
import itertools
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...errors import NSFError
from ..document import Subject
from ..formats import interpret, is_binary, xilinx
from ..formats.structured import NPY_MAGIC, ZIP_MAGIC, numpy_arrays
from ..source import MAX_BYTES, content_of, encoding_of, plain
from .channels import as_array, channel_index, channels_in
from .long_table import LongTable

#: A long table is read in parts of about this many characters. The first shows its layout.
_PART_CHARACTERS = 1 << 18
_BLOCK_SAMPLES = 1 << 16
#: An .npz is compressed, so it is unpacked in memory.
_MAX_NPZ_SAMPLES = 1 << 26


class Samples(NamedTuple):
    """A channel, and how it was found. Each call of `blocks` goes through it from the start."""

    description: str
    blocks: Callable[[], Iterator[NDArray]]


@contextmanager
def open_samples(path: Path, channel: int | None, word_bits: int) -> Iterator[Samples]:
    """A channel of a file. `word_bits` is the width of binary words, if the file states none."""
    subject = Subject(grouping=True, any_integer=True, word_bits=word_bits)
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
    if (start := xilinx.ila_start(head)) is not None:
        return _from_ila(itertools.chain([head], map(plain, parts)), start, channel, spool)
    size = path.stat().st_size
    if size > _PART_CHARACTERS:
        try:
            table = LongTable(head, subject, channel)
            return _spooled(table.description, table.blocks(parts), spool)
        except NSFError:
            if size > MAX_BYTES:  # A smaller file may still have any other format.
                raise
    return _from_small_file(path, subject, channel)


def _from_ila(parts: Iterable[str], start: int, channel: int | None, spool: IO[bytes]) -> Samples:
    """A probe of a capture, which has `start` lines of titles above its headings."""
    all_lines = (line for part in parts for line in part.removesuffix("\n").split("\n"))
    lines = itertools.islice(all_lines, start, None)
    capture = xilinx.IlaCapture(next(lines), next(lines, ""), start + 1)
    probe = channel_index(capture.probes, channel)
    values = capture.values(lines, probe)
    blocks = iter(lambda: list(itertools.islice(values, _BLOCK_SAMPLES)), [])
    return _spooled(f"Vivado ILA capture, {capture.describe(probe)}", map(as_array, blocks), spool)


def _from_small_file(path: Path, subject: Subject, channel: int | None) -> Samples:
    channels = interpret(content_of(path), path.suffix, subject, channels_in)
    index, description = channels.chosen(channel)
    return _in_memory(description, as_array(channels.values[index]))
