"""The headings of a table's columns."""

import re

from ..document import Array, counts_rows
from .cells import split

#: A printed table has no heading above its index. This one stands in until the rows are known.
_ASSUMED_INDEX = "#"


def split_headings(text: str, cells: list[str]) -> list[str]:
    """A line as the headings above a row of `cells`, or no headings if it does not fit them."""
    text = text.lower()
    delimiter = next((mark for mark in ";\t|," if mark in text), None)
    if delimiter:
        choices = [split(text, delimiter)]
        if 1 < len(cells) <= len(choices[0]):
            return choices[0]
    else:
        # A unit in brackets belongs to the word before it.
        choices = [re.split(r"  +", text.strip()), re.split(r" ++(?![(\[])", text.strip())]
    choices.append([_ASSUMED_INDEX, *choices[-1]])
    width = max((count for count, cell in enumerate(cells, 1) if cell), default=0)
    for headings in choices:
        if text and len(headings) == width:
            return [heading.strip("\"'") for heading in headings]
    return []


def settle_headings(array: Array) -> None:
    """Correct the headings of a table, now that its first column shows whether it is an index."""
    is_index = counts_rows([row[0] if row else None for row in array.rows])
    if array.headings[:1] == [_ASSUMED_INDEX] and not is_index:
        array.headings = []
    # pandas numbers the columns that have no names, and leaves the cell above its index empty.
    if len(array.rows) > 2:
        first, *rest = array.rows
        numbers = list(range(len(rest[0]) - 1))
        index = [row[0] if row else None for row in rest]
        if numbers and first in (numbers, [None, *numbers]) and index == list(range(len(rest))):
            del array.rows[0], array.lines[0]


def numbers_columns(array: Array) -> bool:
    """Whether `array` is one row such as ",0,1,2", which numbers the columns of labelled rows."""
    if array.name or len(array.rows) != 1:
        return False
    first, *others = array.rows[0]
    return first is None and counts_rows(others)
