"""Named arrays out of JSON and MATLAB files."""

import io
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...errors import NSFError
from .table import Block, Row, parse_number

_MAX_DEPTH = 4
_MAX_ELEMENTS = 10_000


def _scalar(value: Any) -> complex | None:
    if isinstance(value, dict) and len(value) == 2:
        parts = [
            value.get(short, value.get(long)) for short, long in (("re", "real"), ("im", "imag"))
        ]
        real, imag = map(_scalar, parts)
        return None if real is None or imag is None else real + 1j * imag
    if isinstance(value, str):
        return parse_number(value.replace(" ", ""), decimal_comma="." not in value)
    if isinstance(value, bool) or not isinstance(value, int | float | complex):
        return None
    return complex(value) if abs(value) < 1e300 else complex(math.inf)


def _row(name: str, values: list[Any]) -> Row:
    row = [_scalar(value) for value in values]
    if any(value is not None for value in row) and None in row:
        raise NSFError(f"{name or 'the list'} holds {values[row.index(None)]!r:.40}, not a number")
    return [] if None in row else row


def blocks_of(data: Any, name: str = "", depth: int = 0) -> Iterator[Block]:
    """Every number, list of numbers or matrix in nested data, under the key that holds it."""
    if isinstance(data, np.ndarray | np.generic):
        data = data.tolist()
    if _scalar(data) is not None:
        yield Block(name, rows=[[_scalar(data)]])
    elif isinstance(data, dict) and depth < _MAX_DEPTH:
        for key, value in data.items():
            yield from blocks_of(value, key.strip().lower(), depth + 1)
    elif isinstance(data, list):
        if any(isinstance(item, list) for item in data):
            rows = [_row(name, item if isinstance(item, list) else [item]) for item in data]
        else:
            rows = [_row(name, data)]
        if any(rows) and not all(rows):
            raise NSFError(f"{name or 'the list'} has a row without numbers")
        if any(rows) or not data:
            yield Block(name, rows=rows)


def mat_variables(content: bytes) -> dict[str, Any]:
    from scipy.io import loadmat, whosmat

    if b"MATLAB 7.3" in content[:20]:
        raise NSFError("it is a MATLAB 7.3 (HDF5) file; save it again with save(..., '-v7')")
    try:
        sizes = {name: math.prod(shape) for name, shape, _ in whosmat(io.BytesIO(content))}
        names = [name for name, size in sizes.items() if size <= _MAX_ELEMENTS]
        variables = loadmat(io.BytesIO(content), variable_names=names, simplify_cells=True)
    except Exception as error:  # SciPy has no single type for a damaged file.
        raise NSFError(
            f"it is not a readable MATLAB file ({error}); save plain arrays, not tf or zpk objects"
        ) from None
    return {name: value for name, value in variables.items() if not name.startswith("__")}
