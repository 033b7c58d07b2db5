"""Rows of numbers out of free text: CSV, typed lists, and MATLAB, Octave, NumPy or C printouts.

Titles and comments are skipped, but whatever might be a mistyped number is an error: to drop it
would give another filter.
"""

import csv
import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from typing import TypeVar

from ...errors import NSFError

T = TypeVar("T")
Row = list[complex | None]

#: Ends a row without starting a new line, so that messages can give the line's number.
_BREAK = "\v"
_MAX_LINES = 20_000
_LONGEST_LINE = 10_000
_REAL = r"(?:\d+\.?\d*|\.\d+)(?:[ed][-+]?\d+)?"
_NUMBER = re.compile(rf"[-+]?{_REAL}(?:f|[ij]|[-+]{_REAL}[ij])?")
_COMMENT = re.compile(r"(?:#(?![A-Z/0]+[!?]|N/A)|%|//)(.*)")
_NOISE = re.compile(r"\b(?:np\.|numpy\.)?array(?=\()|,?\s?dtype=[\w.]+|^(?:>>>?|Out\[\d+\]:)")
_SCALAR = re.compile(r"\b(?:np|numpy)\.\w+\(([^()\[\]]*)\)")
_INDEX = re.compile(r"(?<=[a-z_])[\[(](\d*)[\])]", re.I)
_INNERMOST = re.compile(r"[\[{]([^\[\]{}]*)[\]}]")
_LABEL = re.compile(r'"?([^\W\d][\w .()]{0,60}?)"?\s*[=:](.*)')
_COLUMNS = re.compile(r"columns? \d+(?: (?:through|to|and) \d+)?:?")
_SCALE = re.compile(rf"({_REAL}) ?\*")
_MISSING = re.compile(r"[-+]?(?:nan|inf|infinity)|#.*|n/?a|null|none|\?+")
#: What is more likely a damaged number than a word.
_SUSPECT = re.compile(rf"{_MISSING.pattern}|.*\d?[.,]\d+|[-+.]?\d\S*|[-+]\S*\d\S*")


@dataclass
class Block:
    """Rows of numbers under one name, which may be empty. An empty cell is `None`."""

    name: str = ""
    header: list[str] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)

    def columns(self) -> list[tuple[str, Row]]:
        """Each column that has a number, with its heading, and without empty cells at its end."""
        width = max(map(len, self.rows))
        found = [
            (i, trimmed([(row + [None] * width)[i] for row in self.rows])) for i in range(width)
        ]
        found = [(i, column) for i, column in found if column]
        # A printed table has no heading above its index.
        header = [""] * (len(found) - len(self.header) == 1) + self.header + [""] * width
        return [(header[i], column) for i, column in found]


def trimmed(row: Row) -> Row:
    return row[: max((i + 1 for i, cell in enumerate(row) if cell is not None), default=0)]


def is_index(column: Row) -> bool:
    return any(column == list(range(first, first + len(column))) for first in (0, 1))


def parse_number(cell: str, decimal_comma: bool = False) -> complex | None:
    """The value of a cell, or `None` if it is no number."""
    cell = cell.strip().lower()
    if re.fullmatch(r"\([\d.,]+\)", cell):  # A spreadsheet's accounting format.
        cell = "-" + cell[1:-1]
    cell = cell.strip("()")
    group = r"\." if decimal_comma else ","
    if re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}(?:{group}\d{{3}})+(?:[.,]\d+)?", cell):
        cell = re.sub(group, "", cell)
    if decimal_comma:
        cell = cell.replace(",", ".")
    if not _NUMBER.fullmatch(cell):
        return None
    return complex(cell.replace("d", "e").replace("i", "j").removesuffix("f"))


def _without_comments(text: str, names: Collection[str]) -> str:
    def kept(comment: re.Match[str]) -> str:
        """Octave names its variables in comments, and `numpy.savetxt` its columns."""
        words = re.split(r"[\s,;:]+", comment[1].strip(" :\t").lower())
        if comment.start():
            return ""
        if words[0] == "name" and len(words) == 2:
            return f"{words[1]} ="
        return comment[1] if all(word in names for word in words) else ""

    text = re.sub(r"/\*.*?(?:\*/|\Z)", lambda m: "\n" * m[0].count("\n"), text, flags=re.S)
    lines = text.split("\n")
    if len(lines) > _MAX_LINES or max(map(len, lines)) > _LONGEST_LINE:
        raise NSFError(
            f"it is too long; the limit is {_MAX_LINES} lines of {_LONGEST_LINE} characters"
        )
    return "\n".join(_NOISE.sub("", _COMMENT.sub(kept, line.strip(" "))) for line in lines)


def _without_brackets(text: str) -> str:
    """Each innermost pair of brackets becomes a row, or one for each part between semicolons."""

    def rows(match: re.Match[str]) -> str:
        inner = match[1]
        if not re.match(r"\s*[-+(\"]*\s*\.?\d", inner):
            return f"({inner})" if inner.strip() and "\n" not in inner else inner
        flat = re.sub(r"(?:\.\.\..*)?\n", " ", inner).replace(";", _BREAK).replace("\t", " ")
        if ";" in inner and re.search(r"\d,\d", inner) and not re.search(r"\.|,[-+ ]", inner):
            flat = inner.replace("\n", " ")  # A list with decimal commas.
        return _BREAK + flat + "\n" * inner.count("\n") + _BREAK

    text = _INDEX.sub(r"\1", _SCALAR.sub(r"\1", text))
    if len(re.findall(r"[\[{]", text)) != len(re.findall(r"[\]}]", text)):
        raise NSFError("a bracket is not closed; the file may have been cut off")
    text = re.sub(r"[\[\]{}]", " ", _INNERMOST.sub(rows, text))
    text = re.sub(r"(?:\.\.\.|\\) *\n(.*)", r" \1\n", text)
    return re.sub(r"[;,] *(?=[a-z_]\w* *=)", _BREAK, text, flags=re.I)


def _cells(line: str, decimal_comma: bool) -> list[str]:
    line = re.sub(rf"(?<=[\d.]) *([-+]) +(?={_REAL}[ij]\b)| +(?=[-+]{_REAL}j\b)", r"\1", line)
    line = re.sub(r"(?<=[\d.]) +(?=[ij]\b)|(?<=[-+]) +(?=\.?\d)", "", line)
    delimiter = next((d for d in ";\t|" if d in line.rstrip(" ;")), "")
    if not delimiter and (not decimal_comma or '","' in line or ',"' in line or '",' in line):
        delimiter = ","
    cells = next(csv.reader([line.rstrip(" ;")], delimiter=delimiter or ";", skipinitialspace=True))
    parts = []
    for cell in cells:
        words = [word.strip('"').rstrip(",") for word in cell.split()]
        is_list = any(parse_number(word, decimal_comma) is not None for word in words[:1])
        parts += words if is_list else [cell.strip(' "')]
    return parts


def _lines(text: str) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(text.split("\n"), 1):
        for part in line.split(_BREAK):
            if re.search(r"\w|#", part):
                is_rest = _BREAK in line
                yield number, part.strip(" ,;()") if is_rest else part


def _unreadable(number: int, cell: str) -> str:
    return (
        f"line {number}: cannot read {cell[:40]!r} as a number; "
        "correct it, or start the line with # if it is a comment"
    )


class _Reader:
    """Sorts lines into names, headings, rows and prose."""

    def __init__(self, names: Collection[str], decimal_comma: bool) -> None:
        self.names, self.decimal_comma = names, decimal_comma
        self.blocks = [Block()]
        self.scale, self.joining = 1.0, False
        #: Prose after a row is a footnote, unless more rows follow it.
        self.prose: str | None = None
        #: Columns of remarks, and what to say if one turns out to hold numbers too.
        self.remarks: dict[int, str] = {}
        #: Lists that come one numbered element to a line, with their first index.
        self.elements: dict[str, tuple[Block, int]] = {}

    def _values(self, cells: list[str]) -> Row:
        return [parse_number(cell, self.decimal_comma) for cell in cells]

    def _is_row(self, cells: list[str]) -> bool:
        values = self._values(cells)
        filled = [value is not None for cell, value in zip(cells, values, strict=True) if cell]
        return bool(filled) and all(filled)

    def _begin(self, name: str) -> None:
        self.blocks.append(Block(name))
        self.scale, self.joining, self.prose, self.remarks = 1.0, False, None, {}

    def _add(self, cells: list[str]) -> None:
        if self.prose:
            raise NSFError(self.prose)
        row = [None if value is None else value * self.scale for value in self._values(cells)]
        rows = self.blocks[-1].rows
        if self.joining and rows:
            rows[-1] += row
        else:
            rows.append(row)
        for i, message in self.remarks.items():
            if any(value is not None for earlier in rows[-2:] for value in earlier[i : i + 1]):
                raise NSFError(message)

    def _has_remarks(self, number: int, cells: list[str]) -> bool:
        """Whether this is a row of a table with headings, with words in some other column."""
        header, values = self.blocks[-1].header, self._values(cells)
        if len(cells) != len(header) or values[0] is None:
            return False
        for i, (cell, value) in enumerate(zip(cells, values, strict=True)):
            if cell and value is None:
                self.remarks.setdefault(i, _unreadable(number, cell))
                if header[i] in self.names or _SUSPECT.fullmatch(cell.lower()):
                    raise NSFError(self.remarks[i])
        return True

    def _add_element(self, name: str, index: int, cells: list[str]) -> None:
        if name not in self.elements:
            self.elements[name] = Block(name), index
            self.blocks.append(self.elements[name][0])
        block, first = self.elements[name]
        if index != first + len(block.rows):
            raise NSFError(
                f"{name}{index} comes where {name}{first + len(block.rows)} is due; "
                "list every coefficient in order, zeros too"
            )
        block.rows.append(trimmed(self._values(cells)))
        self._begin("")

    def _named(self, name: str, cells: list[str]) -> None:
        """A name, with its numbers if they are on the same line."""
        name = name.lower().strip(' ":')
        name = name if name in self.names else name.split()[-1]
        stem = name.rstrip("0123456789_")
        if stem != name and len(trimmed(self._values(cells))) == 1:  # b0 = 1, b1 = -2, ...
            self._add_element(stem, int("0" + name[len(stem) :].replace("_", "")), cells)
            return
        self._begin(stem if stem in self.names else name)
        if any(cells):
            self._add(cells)
            if stem not in self.names and len(trimmed(self.blocks[-1].rows[0])) == 1:
                self.blocks[-1] = Block()  # A note, such as "fs = 44100".

    def read(self, number: int, line: str) -> None:
        plain = line.strip().lower()
        if _COLUMNS.fullmatch(plain):
            self.joining = True
            return
        if scale := _SCALE.fullmatch(plain):
            self.scale = float(scale[1].replace("d", "e"))
            return
        cells = _cells(line, self.decimal_comma)
        if self._is_row(cells) or self._has_remarks(number, cells):
            self._add(cells)
            return
        name, rest = "", []
        if label := _LABEL.fullmatch(line.strip()):
            name, rest = label[1], _cells(label[2].strip(" ,;"), self.decimal_comma)
        elif len(words := line.split(maxsplit=1)) == 2 and words[0].lower() in self.names:
            name, rest = words[0], _cells(words[1], self.decimal_comma)
        elif re.match(r"[^\W\d]", cells[0]) and not _SUSPECT.fullmatch(cells[0].lower()):
            name, rest = cells[0], cells[1:]
        if name and (
            self._is_row(rest) or (not any(rest) and (label or name.lower() in self.names))
        ):
            self._named(name, rest)
        else:
            self._prose(number, rest if name.lower() in self.names and label else cells)

    def _prose(self, number: int, cells: list[str]) -> None:
        filled = [cell for cell in cells if cell]
        odd = [cell for cell in filled if parse_number(cell, self.decimal_comma) is None]
        if not odd:
            return
        message = _unreadable(number, odd[0])
        has_word = any(re.search(r"[^\W\d]{3}", cell) for cell in odd)
        is_title = has_word and 2 * len(odd) >= len(filled)
        is_date = re.fullmatch(r"\d+([-/.])\d+\1\d{2,}", filled[0]) and not self.blocks[-1].rows
        mistyped = _SUSPECT.fullmatch(filled[0].lower()) or len(odd) < len(filled)
        is_missing = any(_MISSING.fullmatch(cell.lower()) for cell in odd)
        in_rows = len(odd) < len(filled) and (self.blocks[-1].rows or 2 * len(odd) < len(filled))
        if is_missing or in_rows or (mistyped and not is_title and not is_date):
            raise NSFError(message)
        if self.blocks[-1].rows:
            self.prose = message
        else:
            headings = [cell.lower() for cell in cells]
            self.blocks[-1].header = headings if len(cells) > 1 else " ".join(headings).split()


def _blocks(text: str, names: Collection[str], decimal_comma: bool) -> list[Block]:
    reader = _Reader(names, decimal_comma)
    for number, line in _lines(text):
        reader.read(number, line)
    blocks = [block for block in reader.blocks if block.rows]
    if not blocks:
        raise NSFError("it holds no row or column of numbers")
    return blocks


def _comma_readings(text: str) -> list[bool]:
    """Whether a comma is a decimal mark: one answer if the text shows it, or else both."""
    numeric = "\n".join(re.findall(r'(?:^|(?<=[=:;\t\v]))[ "(,]*[-+]?[\d.][^\n\v]*', text, re.M))
    if not re.search(r"\d,\d", numeric):
        return [False]
    if re.search(r"\d\.(?!\d{3}(?!\d))\d|\b0\.\d|,[-+]", re.sub(r'","|,"|",', ";", numeric)):
        return [False]
    if re.search(r'[;\t] *"?[-+(]?\d|"[-+]?[\d.]+,\d+"|\d,0\d', numeric):
        return [True]
    return [False] if re.search(r"\d\.\d", numeric) else [False, True]


def interpret(text: str, names: Collection[str], meaning: Callable[[list[Block]], T]) -> T:
    """What the numbers in a text mean. `names` are the words that can label them."""
    text = re.sub(r'^"?sep=.*', "", text)
    text = _without_brackets(_without_comments(text, names))
    results, errors = [], []
    for decimal_comma in _comma_readings(text):
        try:
            results.append(meaning(_blocks(text, names, decimal_comma)))
        except NSFError as error:
            errors.append(error)
    if not results:
        raise errors[0]
    if results[0] != results[-1]:
        raise NSFError(
            "it is ambiguous: its commas could separate numbers or be decimal marks; "
            "write decimal points, or separate the numbers with semicolons"
        )
    return results[0]
