"""A stimulus from the user's own file: text, NumPy or audio."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..audio.files import reading, scaled_codes
from ..design import Design
from ..errors import NSFError, NSFWarning
from ..model.model import input_codes
from ..ntf.files.source import MAX_BYTES, as_text
from ..ntf.files.table import Block, interpret, is_index
from .stimuli import Stimulus

_AUDIO_SUFFIXES = (".wav", ".flac", ".aif", ".aiff", ".w64", ".caf", ".ogg", ".mp3")
_MAX_TEXT_BYTES = 256 << 20
_SCAN_SAMPLES = 1 << 20


@contextmanager
def from_file(design: Design, path: Path, channel: int | None = None) -> Iterator[Stimulus]:
    """Whole numbers are input codes, others shares of full scale. `channel` counts from 1."""
    bits = design.input_bits
    if path.suffix.lower() in _AUDIO_SUFFIXES:
        with reading(path) as reader:
            column = _column(path, reader.file.channels, channel)
            reader.check_fit(design)
            yield Stimulus(
                path.name, reader.file.frames, lambda a, b: reader.read(b - a, bits)[:, column]
            )
        return

    if not path.is_file():
        raise NSFError(f"there is no file of samples at {path}")
    with _named(path):
        table = _array(path) if path.suffix.lower() == ".npy" else _text(path)
    values = table[:, _column(path, table.shape[1], channel)]
    with _named(path):
        are_codes = _are_codes(values, bits)

    def codes(start: int, stop: int) -> NDArray[np.int64]:
        block = values[start:stop]
        return np.array(block, np.int64) if are_codes else scaled_codes(block, bits)

    yield Stimulus(path.name, len(values), codes)


@contextmanager
def _named(path: Path) -> Iterator[None]:
    try:
        yield
    except NSFError as error:
        raise NSFError(f"{path}: {error}") from None


def _column(path: Path, count: int, channel: int | None) -> int:
    if channel is None and count == 1:
        return 0
    if channel is None or not 1 <= channel <= count:
        raise NSFError(
            f"{path} has {count} channels or columns; choose one with --channel, from 1 to {count}"
        )
    return channel - 1


def _array(path: Path) -> NDArray:
    try:
        array = np.lib.format.open_memmap(path, mode="r")
    except ValueError as error:
        raise NSFError(f"it is no plain NumPy array ({error}); write it with numpy.save") from None
    if array.dtype.kind not in "iuf" or array.ndim not in (1, 2) or not array.size:
        raise NSFError(
            f"it holds {array.dtype} in the shape {array.shape}; "
            "give real numbers, with a column for each channel"
        )
    return array.reshape(-1, 1) if array.size in array.shape else array


def _text(path: Path) -> NDArray:
    size = path.stat().st_size
    if size > _MAX_TEXT_BYTES:
        raise NSFError(f"it is larger than {_MAX_TEXT_BYTES >> 20} MiB; save it as .npy or .wav")
    # One number a line, which is the usual case, is read exactly and fast.
    for kind in (np.int64, np.float64):
        with suppress(ValueError, Warning), warnings.catch_warnings(action="error"):
            column = np.loadtxt(path, kind, comments=("# ", "%"), ndmin=2, encoding="utf-8-sig")
            if column.shape[1] == 1:
                return column
    if size > MAX_BYTES:
        raise NSFError(
            f"a text of over {MAX_BYTES >> 20} MiB must be UTF-8 with one number a line and "
            "nothing else; save it so, or as .npy"
        )
    return np.array(interpret(as_text(path.read_bytes()), (), _columns)).T


def _columns(blocks: list[Block]) -> list[list[float]]:
    columns = []
    for block in blocks:
        found = [column for _, column in block.columns()]
        if len(block.rows) == 1:
            found = [[column[0] for column in found]]
        columns += [column for column in found if not is_index(column)] or found[:1]
    values = [[x.real for x in column if x is not None and not x.imag] for column in columns]
    if any(len(column) != max(map(len, columns)) for column in values):
        raise NSFError(
            "its rows differ in length, or a value is missing or complex; "
            "write one real number a line, without thousands separators"
        )
    return values


def _are_codes(values: NDArray, bits: int) -> bool:
    """Check all values, so that a bad one stops the run before it starts."""
    low, high = values.min(), values.max()
    if not np.isfinite([low, high]).all():
        raise NSFError("it holds a sample that is not a finite number; repair the file")
    blocks = (values[k : k + _SCAN_SAMPLES] for k in range(0, len(values), _SCAN_SAMPLES))
    peak = max(-float(low), float(high))
    if values.dtype.kind == "f":
        if any(np.any(block % 1) for block in blocks):
            if peak > 1:
                raise NSFError(
                    f"it has fractions, and values as large as {peak:g}; give whole input codes "
                    "(without thousands separators), or shares of full scale from -1 to 1"
                )
            return False
        if peak >= 2**53:
            raise NSFError(f"{peak:g} is too large to be exact; write plain integers, one a line")
        if peak == 1:
            warnings.warn(
                "the samples are all -1, 0 or 1, and count as input codes; "
                "for full scale, write the codes, or 0.99999",
                NSFWarning,
                stacklevel=4,
            )
    for extreme in (low, high):
        input_codes([int(extreme)], bits)
    return True
