"""An NTF from a file: which arrays it holds, and what they stand for."""

import json
import warnings
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...errors import NSFError, NSFWarning
from ...output import StrPath
from ...spec import Spec
from ..ntf import NTF
from .source import as_text, opened
from .structured import blocks_of, mat_variables
from .table import Block, Row, interpret, is_index, trimmed

CONVENTIONS = ("ntf", "feedback")

_SPELLINGS = {
    "b": ("b", "num", "numerator"),
    "a": ("a", "den", "denominator"),
    "sos": ("sos", "sos matrix", "sections"),
    "zeros": ("z", "zeros"),
    "poles": ("p", "poles"),
    "gain": ("k", "g", "gain", "scale values"),
    "taps": ("taps", "tap", "c", "h", "coefficients", "coefficient", "coeffs", "coefs", "ntf"),
}
_NAMES = {word: name for name, words in _SPELLINGS.items() for word in words}
_SOS_HEADER = ["b0", "b1", "b2", "a0", "a1", "a2"]
_HOW_TO_LABEL = "label the numbers, as in 'b = 1 -2 1' and 'a = 1', or 'sos = ...'"


def _vector(name: str, row: Row) -> NDArray:
    if None in (row := trimmed(row)):
        raise NSFError(
            f"{name} has an empty cell at place {row.index(None) + 1}; write 0 there, or remove it"
        )
    return np.array(row, dtype=complex)


def _rows(block: Block) -> list[NDArray]:
    """The rows, without a margin of empty cells."""
    margin = min(next((i for i, v in enumerate(r) if v is not None), 0) for r in block.rows)
    margin *= len(block.rows) > 1  # In a lone row, an empty first cell may be a lost number.
    return [_vector(block.name or "a row", row[margin:]) for row in block.rows]


def _is_sos(values: NDArray) -> bool:
    return len(values) % 6 == 0 and bool(np.all(values[3::6] == 1))


def _labelled(name: str, block: Block) -> NDArray:
    rows = _rows(block)
    if name in ("zeros", "poles") and {len(row) for row in rows} == {2} and len(rows) > 1:
        return np.array([real + 1j * imag for real, imag in rows])
    values = np.concatenate(rows)
    if name == "sos" and (len(values) % 6 or {len(row) for row in rows} - {1, 6, len(values)}):
        raise NSFError("sos must have rows of six numbers: b0 b1 b2 a0 a1 a2")
    if name != "sos" and len(rows) > 1 and len(rows[0]) > 1 and len(rows[0]) == len(rows[-1]):
        raise NSFError(
            f"{block.name} is a table of {len(rows)} rows; give one row or column, or brackets"
        )
    return values


def _is_counter(heading: str, column: Row) -> bool:
    """1, 2 could be coefficients, unless a heading says otherwise; 0, 1 and 1, 2, 3 are not."""
    if not is_index(column) or _NAMES.get(heading, "gain") != "gain" or heading in _SOS_HEADER:
        return False
    return len(column) > 2 or (len(column) == 2 and (column[0] == 0 or heading != ""))


def _by_shape(block: Block, columns: list[Row]) -> list[dict[str, NDArray]]:
    """What a table without names can be. A denominator is known by its leading 1."""
    readings = []
    if len(columns) == 2 and columns[1][0] == 1:
        readings.append({"b": _vector("b", columns[0]), "a": _vector("a", columns[1])})
        if len(block.rows) > 2:
            return readings
    lines = _rows(block)
    if all(len(line) == 6 and _is_sos(line) for line in lines):
        return [{"sos": np.concatenate(lines)}]
    if len(lines) == 2 and lines[1][0] == 1:
        readings.append({"b": lines[0], "a": lines[1]})
    if len(lines) == 3 and len(lines[0]) == len(lines[1]) and list(lines[2]) == [1]:
        readings.append(dict(zip(("zeros", "poles", "gain"), lines, strict=True)))
    return readings


def _unlabelled(block: Block) -> dict[str, NDArray]:
    """By the headings of the columns, or else by the shape."""
    if len(block.rows) > 2 and block.rows[0][0] is None and is_index(block.rows[0][1:]):
        block = Block(rows=block.rows[1:])  # pandas numbers the columns that have no names.
    rows, columns = block.rows, block.columns()
    if len(rows) > 1:
        columns = [column for column in columns if not _is_counter(*column)]
    if not columns:
        raise NSFError("it holds only a count of rows, and no coefficients")
    by_heading = dict(columns)
    if by_heading.keys() & _SOS_HEADER:
        sos = [_vector(name, by_heading.get(name, [])) for name in _SOS_HEADER]
        if any(len(column) != len(rows) for column in sos):
            raise NSFError(f"every section needs all of {', '.join(_SOS_HEADER)}")
        return {"sos": np.column_stack(sos).ravel()}
    named = {_NAMES[name]: _vector(name, column) for name, column in columns if name in _NAMES}
    if named.keys() & {"b", "taps", "zeros"} and len(columns) > 1 and len(rows) > 1:
        return named

    if len(rows) == 1 or len(columns) == 1:
        taps = _rows(block)[0] if len(rows) == 1 else _vector("the column", columns[0][1])
        if _is_sos(taps) and len(columns) > 1:
            raise NSFError(f"it is ambiguous: this could be taps or sections; {_HOW_TO_LABEL}")
        return {"taps": taps}
    readings = _by_shape(block, [column for _, column in columns])
    if len(readings) > 1:
        raise NSFError(f"it is ambiguous: b and a could be rows or columns; {_HOW_TO_LABEL}")
    if readings:
        return readings[0]
    raise NSFError(
        f"it is ambiguous: {len(rows)} rows of up to {len(columns)} numbers are neither one list, "
        f"nor b and a, nor sections; {_HOW_TO_LABEL}"
    )


def _arrays(blocks: Iterable[Block]) -> dict[str, NDArray]:
    arrays: dict[str, NDArray] = {}
    others = []
    for block in blocks:
        name = _NAMES.get(block.name)
        if name is None or name == "taps":
            others.append(block)
        elif name in arrays:
            raise NSFError(f"it gives {name} twice; keep one filter in the file")
        else:
            arrays[name] = _labelled(name, block)
    if arrays.keys() & {"b", "sos", "zeros"}:
        return arrays
    # A single number under a name that we do not know is a note, such as the sample rate.
    lists = [b for b in others if b.name in ("", *_NAMES) or sum(map(len, b.rows)) > 1]
    if len(lists) != 1 or arrays.keys() & {"a", "poles"}:
        found = ", ".join([*arrays, *(block.name or "numbers" for block in lists)][:8]) or "nothing"
        raise NSFError(f"cannot tell what the filter is, from {found}; {_HOW_TO_LABEL}")
    if not any(lists[0].rows):
        raise NSFError("its list of numbers is empty")
    return _unlabelled(lists[0])


def _from_feedback(arrays: dict[str, NDArray]) -> NTF:
    """H = 1 - G, where G has no direct path."""
    if "taps" not in arrays and "b" not in arrays:
        raise NSFError("the feedback convention takes taps, or b and a; this file holds neither")
    a = arrays.get("a", np.ones(1))
    g = arrays["b"] if "b" in arrays else arrays["taps"]
    if "a" not in arrays and ("taps" in arrays or g[:1].any()):
        g = np.r_[0, g]
    if g[:1].any():
        raise NSFError(
            "a feedback filter has no direct path, so its b must start with 0; put a 0 in front "
            "if b starts at the first delay, or use --convention ntf if this is the NTF"
        )
    length = max(len(a), len(g))
    return NTF.from_ba(np.pad(a, (0, length - len(a))) - np.pad(g, (0, length - len(g))), a)


def _ntf(blocks: Iterable[Block], convention: str) -> NTF:
    arrays = _arrays(blocks)
    if convention == "feedback":
        return _from_feedback(arrays)
    gain = arrays.get("gain", np.ones(1)).prod()
    if "b" in arrays or "taps" in arrays:
        return NTF.from_ba(arrays["b" if "b" in arrays else "taps"], arrays.get("a", 1))
    if "sos" in arrays:
        sos = arrays["sos"].reshape(-1, 6)
        sos[:1, :3] *= gain
        return NTF.from_sos(sos)
    return NTF.from_zpk(arrays["zeros"], arrays.get("poles", []), gain)


def _read(content: bytes, is_mat: bool, convention: str) -> NTF:
    if (content.startswith(b"MATLAB ") and b"\0" in content) or (is_mat and b"\0" in content[:20]):
        return _ntf(blocks_of(mat_variables(content)), convention)
    text = as_text(content)
    try:
        data = json.loads(text)
    except (ValueError, RecursionError):
        return interpret(text, _NAMES, lambda blocks: _ntf(blocks, convention))
    if isinstance(data, dict) and "format_version" in data and "ntf" in data:
        return NTF.from_json(data["ntf"])
    return _ntf(blocks_of(data), convention)


def read_ntf(path: StrPath, *, convention: str = "ntf", spec: Spec | None = None) -> NTF:
    """Read an NTF from a text, CSV, JSON or MATLAB file of at most 1 MiB.

    The file holds one list of coefficients, or b and a, or zeros and poles, or sections. With
    `convention="feedback"` the numbers are the feedback taps c₁, c₂, … of H = 1 - Σ cₖz⁻ᵏ. `spec`
    gives the bands or the weighting to judge the filter by.
    """
    if convention not in CONVENTIONS:
        raise NSFError(f"unknown convention {convention!r}; choose {' or '.join(CONVENTIONS)}")
    with opened(path) as content, warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", NSFWarning)  # Not for readings that are only tried.
        ntf = _read(content, Path(path).suffix.lower() == ".mat", convention)
    return ntf.with_spec(spec)._flagged()
