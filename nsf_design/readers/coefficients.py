"""Which arrays of a file are the filter: by their names, their headings, or else their shape."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import NSFError
from .document import (
    Array,
    Column,
    Row,
    Subject,
    counts_rows,
    split_number,
    trimmed,
    with_elements_joined,
)

#: The arrays of a filter by their roles: "taps"; "b" and "a"; "sos"; "zeros" and "poles"; "gain".
Parts = dict[str, NDArray]

_SPELLINGS = {
    "b": ("b", "num", "numerator"),
    "a": ("a", "den", "denom", "denominator"),
    "sos": ("sos", "sos matrix", "sections"),
    "zeros": ("z", "zeros"),
    "poles": ("p", "poles"),
    "gain": ("k", "g", "gain", "scale", "scale values"),
    "taps": ("taps", "tap", "c", "h", "coefficients", "coefficient", "coeffs", "coefs", "ntf"),
}
_ROLES = {word: role for role, words in _SPELLINGS.items() for word in words}
#: The forms of a filter, in the order in which they are preferred, and what goes with each.
FORMS = {"b": "a", "sos": "gain", "zeros": "poles"}
_SOS_HEADINGS = ("b0", "b1", "b2", "a0", "a1", "a2")
_CMSIS_HEADINGS = ("b0", "b1", "b2", "a1", "a2")
_INDEX_HEADINGS = ("", "n", "i", "index")
_HOW_TO_LABEL = "label the numbers, as in 'b = 1 -2 1' and 'a = 1', or 'sos = ...'"


def _role(name: str) -> str | None:
    """The role of a name such as "b", "b1", "const double b" or "numerator (b)"."""
    if re.search(r"\b(?:(?:number|count|no\.) of|(?:peak|max|noise|power|dc) gain)\b", name):
        return None
    stem = split_number(name.partition(" (")[0])[0]
    return _ROLES.get(stem) or _ROLES.get(stem.rpartition(" ")[2])


COEFFICIENTS = Subject(
    is_name=lambda name: _role(name) is not None,
    are_headings=lambda words: all(_role(word) or word in _INDEX_HEADINGS for word in words),
)


class Found(NamedTuple):
    """The filter in a file, and the names of the file's other values."""

    parts: Parts
    unused: list[str]


def find_filter(arrays: list[Array]) -> Found:
    """The filter among the arrays of a file."""
    # A denominator stays one when the numerator is computed from it.
    arrays = [x for x in arrays if not x.is_intermediate or _role(x.name) in ("a", "poles")]
    arrays = [part for array in arrays for part in _by_headings(array)]
    roles = _roles(arrays)
    has_gain = "sos" in roles or "zeros" in roles
    parts: Parts = {}
    others = []
    for array, role in zip(arrays, roles, strict=True):
        if role in (None, "taps") or (role == "gain" and not has_gain and _is_other_gain(array)):
            others.append(array)
            continue
        values = _values(role, array)
        if not np.array_equal(parts.setdefault(role, values), values):
            raise NSFError(f"{array.place()}it gives {role} twice; keep one filter in the file")
    if not parts.keys() & FORMS:
        chosen = _only_list(others, parts)
        others.remove(chosen)
        parts |= _by_shape(chosen)
    _check_complete(parts, others)
    return Found(parts, [array.name for array in others if array.size or array.text])


def find_cmsis_sections(arrays: list[Array]) -> Found:
    """Rows of b0, b1, b2, -a1, -a2, under the role "cmsis"."""
    others = [array for array in arrays if not array.is_intermediate]
    chosen = _only_list(others, {})
    others.remove(chosen)
    columns = dict(_data_columns(chosen))
    if columns.keys() >= set(_CMSIS_HEADINGS):
        rows = list(_section_rows(chosen, _CMSIS_HEADINGS))
    else:
        rows = _rows(chosen)
    if chosen.size < 5 or sum(map(len, rows)) % 5 or {len(row) for row in rows} == {6}:
        raise NSFError("CMSIS-DSP sections have five numbers each: b0, b1, b2, a1, a2")
    return Found(
        {"cmsis": np.concatenate(rows)},
        [array.name for array in others if array.size or array.text],
    )


def _is_other_gain(array: Array) -> bool:
    """Beside polynomials, "k = 3" is a count, and "gain: 6 dB" is a remark."""
    return bool(array.text) or (array.name == "k" and array.rows in ([[k]] for k in range(2, 130)))


def _roles(arrays: list[Array]) -> list[str | None]:
    """The role of each array. Longer names count in pairs, such as "ns_b" and "ns_a"."""
    roles = [_role(array.name) for array in arrays]
    if set(roles) & FORMS.keys():
        return roles
    families: dict[tuple[str, ...], dict[str, int]] = {}
    for index, array in enumerate(arrays):
        words = re.findall(r"[^\W_]+", array.name)
        keys = [word for word in words if _ROLES.get(word, "taps") != "taps"]
        if len(keys) == 1 and (array.rows or array.text):
            words.remove(keys[0])
            families.setdefault(tuple(words), {})[_ROLES[keys[0]]] = index
    for family in families.values():
        is_filter = any(
            form in family
            and arrays[family[form]].size != 1
            and (partner in family or form == "sos")
            for form, partner in FORMS.items()
        )
        if is_filter:
            for role, index in family.items():
                roles[index] = role
    return roles


def _hints_at_role(array: Array) -> bool:
    """Whether a name such as "ns_den" or "ntf_zeros" says that a list is not taps."""
    words = set(re.findall(r"[^\W\d_]+", array.name))
    return bool(words & {"den", "denom", "denominator", "zeros", "poles", "roots"})


def _only_list(arrays: list[Array], parts: Parts) -> Array:
    """The one list of a file that names no form. A single number beside it is a note."""
    lists = [x for x in arrays if x.size > 1 or (x.rows and not x.name)]
    lists = lists or [array for array in arrays if array.rows and _role(array.name) == "taps"]
    has_other_role = any(map(_hints_at_role, lists))
    if len(lists) != 1 or has_other_role or parts.keys() & {"a", "poles"}:
        found = ", ".join([*parts, *(array.name[:40] or "numbers" for array in lists)][:8])
        place = lists[1].place() if len(lists) > 1 else ""
        raise NSFError(
            f"{place}cannot tell what the filter is, from {found or 'nothing'}; {_HOW_TO_LABEL}"
        )
    if not lists[0].size:
        raise NSFError("its list of numbers is empty")
    return lists[0]


def _check_complete(parts: Parts, others: list[Array]) -> None:
    """Refuse a file in which something that is left over could belong to the filter."""
    has_pair = parts.keys() >= {"b", "a"} or parts.keys() >= {"zeros", "poles"}
    for form in ("b", "zeros"):
        if FORMS[form] in parts and not has_pair:
            raise NSFError(f"it gives {FORMS[form]} but not {form}; {_HOW_TO_LABEL}")
    for array in others:
        first = next((cell for row in array.rows for cell in row if cell is not None), None)
        lacks_a = "b" in parts and "a" not in parts
        may_be_a = lacks_a and (_hints_at_role(array) or (first and first in (1, *parts["b"][:1])))
        may_be_poles = "zeros" in parts and "poles" not in parts
        if array.size and (not array.name or (array.size > 1 and (may_be_a or may_be_poles))):
            raise NSFError(
                f"{array.place()}cannot tell whether {array.name[:40] or 'this list'} is part of "
                f"the filter; remove it, or {_HOW_TO_LABEL}"
            )


def _vector(array: Array, cells: Row, row: int | None = None) -> NDArray:
    """The cells of a row of `array`, or of a column if no `row` is given."""
    cells = trimmed(cells)
    if None in cells:
        gap = cells.index(None)
        raise NSFError(
            f"{array.place(gap if row is None else row)}there is an empty cell at place {gap + 1}; "
            "write 0 there, or remove it"
        )
    return np.array(cells, dtype=complex)


def _rows(array: Array) -> list[NDArray]:
    """The rows, without a margin of empty cells. In a lone row, that may be a lost number."""
    margin = min(array.columns(), default=0) if len(array.rows) > 1 else 0
    return [_vector(array, row[margin:], index) for index, row in enumerate(array.rows)]


def _values(role: str, array: Array) -> NDArray:
    """The numbers of an array whose role is known."""
    if array.text or not array.rows:
        holds = repr(array.text[:40]) if array.text else "no numbers"
        raise NSFError(f"{array.place()}{array.name} holds {holds}; give its numbers")
    rows = _rows(array)
    lengths = [len(row) for row in rows]
    if role in ("zeros", "poles") and len(rows) > 1 and max(lengths) == 2:
        return np.array([row[0] + 1j * row[1:].sum() for row in rows])  # Real and imaginary parts.
    if role == "sos":
        if sum(lengths) % 6 or (set(lengths) - {1, 6, sum(lengths)} and not array.may_wrap):
            raise NSFError(
                f"{array.place()}sos must have rows of six numbers: b0 b1 b2 a0 a1 a2; "
                'for the rows of five of CMSIS-DSP, use `convention="cmsis"`'
            )
    elif len(rows) > 1 and lengths[0] == lengths[-1] > 1:
        # In one pair of brackets, equal lines are a wrapped list, unless they start like b and a.
        is_wrapped = array.may_wrap and len(set(array.lines)) == 1 and rows[1][0] != rows[0][0]
        if not is_wrapped:
            raise NSFError(
                f"{array.place()}{array.name} is a table of {len(rows)} rows; "
                "give one row or column"
            )
    return np.concatenate(rows)


def _data_columns(array: Array) -> list[Column]:
    """The columns, without one that counts the rows."""

    def is_counter(column: Column) -> bool:
        # 1, 2 could be coefficients, unless a heading says otherwise; 0, 1 and 1, 2, 3 are not.
        heading, cells = column
        if not counts_rows(cells) or _role(heading) not in (None, "gain", "taps"):
            return False
        if _role(heading) == "taps" and (heading != "tap" or len(columns) == 1):
            return False
        is_whole = len(cells) == len(array.rows)
        return is_whole and (
            len(cells) > 2 or (len(cells) == 2 and (cells[0] == 0 or bool(heading)))
        )

    columns = list(array.columns().values())
    return [column for column in columns if not is_counter(column)]


def _section_rows(array: Array, headings: tuple[str, ...]) -> NDArray:
    columns = dict(_data_columns(array))
    values = [_vector(array, columns.get(heading, [])) for heading in headings]
    if any(len(column) != len(array.rows) for column in values):
        raise NSFError(
            f"every section needs all of {', '.join(headings)}; "
            'without a0, and with a1 and a2 negated as in CMSIS-DSP, use `convention="cmsis"`'
        )
    return np.column_stack(values)


def _by_headings(array: Array) -> list[Array]:
    """A table as one array for each column, if its headings say what the columns are."""
    if not array.headings or not array.rows or _role(array.name) in ("b", "a", "zeros", "poles"):
        return [array]
    columns = _data_columns(array)
    headings = {heading for heading, _ in columns}
    if (
        headings & {"a1", "a2"}
        and (len(array.rows) > 1 or "a0" not in headings)
        and "b0" in headings
    ):
        sections = Array("sos", _section_rows(array, _SOS_HEADINGS).tolist(), array.lines)
        columns = [column for column in columns if column.heading not in _SOS_HEADINGS]
        return [sections, *(Array(name, [cells], array.lines[:1]) for name, cells in columns)]
    named = [Array(name, [[cell] for cell in cells], array.lines) for name, cells in columns]
    if len(array.rows) == 1:
        is_named = sum(split_number(name)[1] is not None and bool(_role(name)) for name in headings)
        return with_elements_joined(named, COEFFICIENTS) if is_named else [array]
    roles = _roles(named)
    if len(named) > 1 and set(roles) & FORMS.keys():
        return named
    if len(named) > 1 and roles.count("taps") == 1 and "" not in headings and "a" not in roles:
        chosen = named[roles.index("taps")]
        _check_full_length(array, len(chosen.rows))
        # The other columns stay by name alone, to be reported as not used.
        return [chosen, *(Array(x.name, text="a column") for x in named if x is not chosen)]
    return [array]


def _check_full_length(table: Array, count: int) -> None:
    """Refuse a column of `count` taps that ends before its table does."""
    if count < len(table.rows):
        raise NSFError(f"{table.place(count)}the row has no coefficient; write 0 there")


def _is_sos(values: NDArray) -> bool:
    return len(values) % 6 == 0 and bool(np.all(values[3::6] == 1))


def _is_padded_gain(cells: Row) -> bool:
    """pyfda writes zeros, poles and the gain side by side, and pads the gain with zeros."""
    return cells[:1] == [1] and not any(cells[1:])


def _by_shape(array: Array) -> Parts:
    """The filter in a list or table that has no telling name."""
    if len(array.rows) == 1:
        taps = _rows(array)[0]
        if _is_sos(taps):
            raise NSFError(f"it is ambiguous: this could be taps or sections; {_HOW_TO_LABEL}")
        return {"taps": taps}
    columns = [cells for _, cells in _data_columns(array)]
    if not columns:
        raise NSFError("it holds only a count of rows, and no coefficients")
    if len(columns) == 1:
        _check_full_length(array, len(columns[0]))
        return {"taps": _vector(array, columns[0])}
    readings = _table_readings(array, columns)
    if len(readings) > 1:
        raise NSFError(f"it is ambiguous: its arrays could be rows or columns; {_HOW_TO_LABEL}")
    if readings:
        return readings[0]
    if array.may_wrap:
        return _by_shape(Array(rows=[np.concatenate(_rows(array)).tolist()]))
    raise NSFError(
        f"{array.place()}it is ambiguous: {len(array.rows)} rows of up to {len(columns)} numbers "
        f"are neither one list, nor b and a, nor sections; {_HOW_TO_LABEL}"
    )


def _table_readings(array: Array, columns: list[Row]) -> list[Parts]:
    """What a table can be. A denominator is known by its leading 1."""
    readings: list[Parts] = []
    roots = ("zeros", "poles", "gain")
    has_complex = any(isinstance(cell, complex) for row in array.rows for cell in row)
    if len(columns) == 2 and columns[1][0] == 1 and not array.may_wrap:
        readings.append({"b": _vector(array, columns[0]), "a": _vector(array, columns[1])})
    if len(columns) == 3 and _is_padded_gain(columns[2]) and (len(array.rows) > 2 or has_complex):
        vectors = (_vector(array, cells) for cells in (*columns[:2], [1]))
        readings.append(dict(zip(roots, vectors, strict=True)))
    if readings and len(array.rows) > 3:
        return readings
    if readings and any(None in trimmed(row) for row in array.rows):
        return readings
    rows = _rows(array)
    if all(len(row) == 6 and _is_sos(row) for row in rows):
        return [{"sos": np.concatenate(rows)}]
    if len(rows) == 2 and rows[1][:1].tolist() == [1] and not (readings and has_complex):
        readings.append({"b": rows[0], "a": rows[1]})
    has_root_rows = len(rows) == 3 and len(rows[0]) == len(rows[1])
    if has_root_rows and _is_padded_gain(rows[2].tolist()) and not (readings and len(columns) == 2):
        readings.append(dict(zip(roots, (*rows[:2], rows[2][:1]), strict=True)))
    return readings
