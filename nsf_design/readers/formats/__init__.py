"""Which format a file has, and the reader for it."""

import io
import re
from collections.abc import Callable, Iterable
from functools import partial
from typing import TypeVar

from ...errors import NSFError
from ..document import Document, Subject, at_line, with_elements_joined
from ..source import as_text
from . import cells, code, printout, structured, xilinx
from .comments import Line, lines_of
from .table import read_table

T = TypeVar("T")

_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}


def interpret(content: bytes, suffix: str, subject: Subject, meaning: Callable[[Document], T]) -> T:
    """What `meaning` makes of a file's arrays. `suffix` is the end of the file's name."""

    def understood(read: Callable[[], Document]) -> T:
        name, arrays = read()
        if not any(array.rows for array in arrays):
            raise NSFError("it holds no row or column of numbers")
        return meaning(Document(name, with_elements_joined(arrays, subject)))

    return agreed(partial(understood, read) for read in _readings(content, suffix, subject))


def agreed(readings: Iterable[Callable[[], T]]) -> T:
    """The result of a file whose commas may be read in two ways: all that make sense must agree."""
    results, errors = [], []
    for read in readings:
        try:
            results.append(read())
        except NSFError as error:
            errors.append(error)
    if not results:
        raise errors[0]
    if len(results) > 1 and results[0] != results[1]:
        raise NSFError(
            "it is ambiguous: its commas could separate numbers or be decimal marks; write "
            "decimal points, separate the numbers with semicolons, or give the columns headings"
        )
    return results[0]


def is_binary(start: bytes, suffix: str) -> bool:
    """Whether a file that begins with these bytes is one of NumPy or MATLAB."""
    is_mat = start.startswith(b"MATLAB ") and b"\0" in start[:200]
    is_mat_4 = suffix.lower() == ".mat" and b"\0" in start[:20]
    return is_mat or is_mat_4 or start.startswith((structured.NPY_MAGIC, structured.ZIP_MAGIC))


def _readings(content: bytes, suffix: str, subject: Subject) -> list[Callable[[], Document]]:
    """The reader of the file's format: twice, if the meaning of its commas is open."""
    if is_binary(content, suffix):
        return [partial(_binary, content)]
    text = as_text(content)
    if (data := structured.json_data(text)) is not None:
        return [lambda: Document("JSON", structured.arrays_in(data))]
    if xilinx.is_coe(text):
        return [partial(xilinx.read_coe, text, subject)]
    lines = lines_of(text, subject)
    if printout.is_printout(lines):
        return [lambda: Document("transfer function in z", printout.read_printout(lines))]
    if code.is_code(lines):
        return [partial(_code, lines, subject, comma) for comma in code.comma_readings(lines)]
    _check_not_bullets(lines)
    return [partial(_table, lines, notation) for notation in notations(lines, subject)]


def notations(lines: list[Line], subject: Subject) -> list[cells.Notation]:
    """The ways in which the numbers of a table may be written."""
    readings = cells.comma_readings((line.text for line in lines), subject)
    return [cells.Notation(subject, decimal_comma) for decimal_comma in readings]


def table_format(line: str, notation: cells.Notation) -> str:
    """The name of the format of a table with this row."""
    delimiter = notation.delimiter(line.rstrip(","))
    name = f"table with {_DELIMITERS[delimiter]}" if delimiter else "plain numbers"
    return f"{name}, decimal commas" if notation.decimal_comma else name


def _binary(content: bytes) -> Document:
    if content.startswith((structured.NPY_MAGIC, structured.ZIP_MAGIC)):
        name = "NumPy .npy" if content.startswith(structured.NPY_MAGIC) else "NumPy .npz"
        return Document(name, structured.arrays_in(structured.numpy_arrays(io.BytesIO(content))))
    return Document("MATLAB .mat", structured.arrays_in(structured.mat_variables(content)))


def _code(lines: list[Line], subject: Subject, decimal_comma: bool) -> Document:
    name = "lists in brackets, decimal commas" if decimal_comma else "lists in brackets"
    return Document(name, code.read_code(lines, subject, decimal_comma))


def _table(lines: list[Line], notation: cells.Notation) -> Document:
    arrays = read_table(lines, notation)
    last_row = max((array.lines[-1] for array in arrays if array.rows), default=0)
    text = next((line.text for line in lines if line.number == last_row), "")
    return Document(table_format(text, notation), arrays)


def _check_not_bullets(lines: list[Line]) -> None:
    """Refuse a column in which every number has a dash in front, as in YAML."""
    rows = [line for line in lines if re.match(r"[-+ ]*+\.?\d", line.text)]
    if len(rows) > 1 and all(line.text.startswith("- ") for line in rows):
        raise at_line(
            rows[0].number,
            "the dashes could be minus signs or mark the items of a list; write it as [1, -2, 1]",
        )
