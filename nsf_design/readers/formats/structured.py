"""Formats with a parser of their own: JSON, MATLAB's .mat, and NumPy's .npy and .npz."""

import io
import json
import math
import warnings
import zipfile
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ...errors import NSFError
from ..document import Array, Number, Row, Subject, array_name
from .cells import Notation

NPY_MAGIC, ZIP_MAGIC = b"\x93NUMPY", b"PK\x03\x04"
_MAX_DEPTH = 8
_MAX_ELEMENTS = 1 << 18


class Wrapped(list):
    """Lines of numbers in one pair of brackets: the rows of a matrix, or one long list."""


def arrays_in(data: Any, name: str = "", depth: int = 0) -> list[Array]:
    """Every value in nested data, under the key that holds it."""
    if isinstance(data, np.ndarray | np.generic):
        data = data.tolist()
    if data is None:
        return []
    if (number := _number(data)) is not None:
        return [Array(name, [[number]])]
    if isinstance(data, dict) and depth < _MAX_DEPTH:
        return [
            array
            for key, value in data.items()
            for array in arrays_in(value, array_name(key), depth + 1)
        ]
    array = _from_list(data, name) if isinstance(data, list) else None
    return [array or Array(name, text=data[:40] if isinstance(data, str) else "other data")]


def _number(value: Any) -> Number | None:
    if isinstance(value, dict) and len(value) == 2:
        parts = value.get("re", value.get("real")), value.get("im", value.get("imag"))
        real, imag = (None if isinstance(part, dict) else _number(part) for part in parts)
        return None if real is None or imag is None else real + 1j * imag
    if isinstance(value, str):
        notation = Notation(Subject(), decimal_comma="." not in value)
        cells = notation.cells(value) if len(value) < 100 and "\n" not in value else []
        return notation.number(cells[0]) if len(cells) == 1 else None
    if isinstance(value, bool) or not isinstance(value, int | float | complex):
        return None
    return math.inf if isinstance(value, int) and abs(value) > 1e300 else value


def _from_list(items: list[Any], name: str) -> Array | None:
    """A row, a matrix, or a table of records. `None` if the list holds something else."""
    if not items:
        return Array(name, [[]])
    if all(isinstance(item, dict) and _number(item) is None for item in items):
        keys = list(items[0])
        rows = [[_number(item.get(key)) for key in keys] for item in items]
        if any(list(item) != keys for item in items) or any(None in row for row in rows):
            return None
        return Array(name, rows, headings=[array_name(key) for key in keys])
    if any(isinstance(item, list) for item in items):
        rows = [_row(name, item if isinstance(item, list) else [item]) for item in items]
    else:
        rows = [_row(name, items)]
    if not any(rows):
        return None
    if not all(rows):
        raise NSFError(f"{name or 'the list'} has a row without numbers")
    return Array(name, rows, may_wrap=isinstance(items, Wrapped))


def _row(name: str, values: list[Any]) -> Row:
    """The numbers of a row, which is empty if it has none."""
    row = [_number(value) for value in values]
    if row.count(None) == len(row):
        return []
    if None in row:
        value = values[row.index(None)]
        shown = "a list" if isinstance(value, list | dict) else f"{value!r:.40}"
        raise NSFError(f"{name or 'the list'} holds {shown}, not a number")
    return row


def json_data(text: str) -> dict[str, Any] | list[Any] | None:
    """The object or list that `text` is, or `None` if it is not JSON."""

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        data: dict[str, Any] = {}
        for key, value in pairs:
            if data.setdefault(key, value) is not value:
                raise NSFError(f"it gives {key[:40]} twice; keep one")
        return data

    try:
        data = json.loads(text, object_pairs_hook=without_repeats)
    except NSFError:
        raise
    except (ValueError, RecursionError):
        return None
    return data if isinstance(data, dict | list) else None


def mat_variables(content: bytes) -> dict[str, Any]:
    """The variables of a .mat file. A text stands in for each that is too large to be read."""
    from scipy.io import loadmat, whosmat

    if b"MATLAB 7.3" in content[:20]:
        raise NSFError("it is a MATLAB 7.3 (HDF5) file; save it again with save(..., '-v7')")
    try:
        with warnings.catch_warnings(action="ignore"):
            sizes = {name: math.prod(shape) for name, shape, _ in whosmat(io.BytesIO(content))}
            names = [name for name, size in sizes.items() if size <= _MAX_ELEMENTS]
            variables = loadmat(io.BytesIO(content), variable_names=names, simplify_cells=True)
    except Exception as error:  # SciPy has no single type for a damaged file.
        raise NSFError(
            f"it is not a readable MATLAB file ({error}); save plain arrays, not tf or zpk objects"
        ) from None
    return {
        name: variables.get(name, f"{size} values")
        for name, size in sizes.items()
        if not name.startswith("__")
    }


def numpy_arrays(file: IO[bytes], max_elements: int = _MAX_ELEMENTS) -> dict[str, NDArray]:
    """The arrays of an .npz file by name, or that of an .npy file under an empty name."""
    try:
        is_archive = file.read(len(ZIP_MAGIC)) == ZIP_MAGIC
        file.seek(0)
        if not is_archive:
            return {"": _npy(file, max_elements)}
        arrays = {}
        with zipfile.ZipFile(file) as archive:
            for member in archive.namelist():
                if not member.endswith(".npy"):
                    raise NSFError("it is not a text file or an .npz; save a spreadsheet as CSV")
                with archive.open(member) as stream:
                    arrays[member.removesuffix(".npy")] = array = _npy(stream, max_elements)
                max_elements -= array.size
        return arrays
    except NSFError:
        raise
    except Exception as error:  # Neither NumPy nor zipfile has a single type for a damaged file.
        raise NSFError(
            f"it is not a text file, and no plain NumPy array ({error}); "
            "write it with numpy.save or numpy.savez, or save a spreadsheet as CSV"
        ) from None


def _npy(file: IO[bytes], max_elements: int) -> NDArray:
    """One array. Its header is checked first, so that nothing huge is allocated or unpickled."""
    formats = np.lib.format
    is_version_1 = formats.read_magic(file) == (1, 0)
    read_header = formats.read_array_header_1_0 if is_version_1 else formats.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        raise NSFError(
            "it holds pickled Python objects, which nsf never loads; "
            "save plain arrays, as in numpy.savez(path, b=b, a=a)"
        )
    if math.prod(max(size, 1) for size in shape) * max(dtype.itemsize // 16, 1) > max_elements:
        raise NSFError(f"it holds more than {max_elements:,} values")
    file.seek(0)
    return formats.read_array(file, allow_pickle=False)
