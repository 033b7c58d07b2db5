"""Xilinx's files: .coe coefficients, and the CSV that Vivado writes of an ILA capture."""

import re
from collections.abc import Iterable, Iterator

from ...errors import NSFError
from ..document import Array, Document, Number, Subject, at_line, unreadable
from .cells import Notation, split

_RADIX = ("radix", "memory_initialization_radix")
_DATA = ("coefdata", "memory_initialization_vector")
_WIDTH = "coefficient_width"
_KEYWORD = re.compile(rf"\s*+({'|'.join((*_RADIX, *_DATA, _WIDTH))})\s*+=", re.IGNORECASE)
_DIGITS = {2: "[01]{1,64}", 8: "[0-7]{1,22}", 16: "[0-9a-fA-F]{1,16}"}

_ILA_HEADINGS = ["sample in buffer", "sample in window", "trigger"]
_MAX_ILA_TITLES = 50
_ILA_RADIXES = {"BINARY": 2, "OCTAL": 8, "HEX": 16, "SIGNED": 10, "UNSIGNED": 10}


def _signed_word(line: int, digits: str, radix: int, bits: int) -> int:
    """The value of a two's complement word."""
    if not re.fullmatch(_DIGITS[radix], digits):
        raise at_line(line, f"cannot read {digits[:40]!r} as a word of radix {radix}")
    value = int(digits, radix)
    if value >> bits:
        raise at_line(line, f"the word {digits} does not fit {bits} bits")
    return value - (1 << bits) if value >> (bits - 1) else value


def is_coe(text: str) -> bool:
    """Whether a line of `text` gives the data of a .coe file."""
    pattern = rf"(?:^|;)[ \t]*+(?:{'|'.join(_DATA)})[ \t]*+=(?!\s*+[\[{{])"
    return bool(re.search(pattern, text, re.IGNORECASE | re.MULTILINE))


def read_coe(text: str, subject: Subject) -> Document:
    """The one list of a .coe file. Binary and hexadecimal words are two's complement."""
    statements = _coe_statements(text)
    radix = _setting(statements, _RADIX, (2, 10, 16)) or 10
    words = next((statements[keyword] for keyword in _DATA if keyword in statements), [])
    if radix == 10:
        name, values = "Xilinx .coe", [_decimal(line, word) for line, word in words]
    else:
        bits = _setting(statements, (_WIDTH,), range(1, 65)) or _width(words, radix, subject)
        name = f"Xilinx .coe, {bits}-bit two's complement words of radix {radix}"
        values = [_signed_word(line, word, radix, bits) for line, word in words]
    return Document(name, [Array("", [[value] for value in values], [line for line, _ in words])])


def _coe_statements(text: str) -> dict[str, list[tuple[int, str]]]:
    """The words behind each keyword, with their lines. A semicolon starts a comment."""
    statements: dict[str, list[tuple[int, str]]] = {}
    words: list[tuple[int, str]] | None = None
    is_word_due = False
    for line, content in enumerate(text.split("\n"), 1):
        if words is None and content.lstrip().startswith(("#", "%", "//")):
            continue
        for count, part in enumerate(content.split(";")):
            if count:
                # A semicolon at the start of a line is only a comment.
                if content.lstrip().startswith(";"):
                    break
                words = None
                if not _KEYWORD.match(part) and not re.fullmatch(r"[-+\d.,\s]*+", part):
                    break
            if keyword := _KEYWORD.match(part):
                name = keyword[1].lower()
                if name in statements or (name in _DATA and statements.keys() & _DATA):
                    raise at_line(line, f"it gives {keyword[1]} twice; keep one")
                words = statements[name] = []
                part, is_word_due = part[keyword.end() :], True
            for token in re.findall(r",|[^\s,]++", part):
                if words is None or (token == "," and is_word_due):
                    raise unreadable(line, part)
                is_word_due = token == ","
                if not is_word_due:
                    words.append((line, token))
    if words and is_word_due:
        raise at_line(words[-1][0], "the list ends in a comma; the file may have been cut off")
    return statements


def _setting(
    statements: dict[str, list[tuple[int, str]]], keywords: Iterable[str], allowed: Iterable[int]
) -> int | None:
    for keyword in statements.keys() & keywords:
        text = " ".join(word for _, word in statements[keyword])
        if text not in map(str, allowed):
            place = f"line {statements[keyword][0][0]}: " if text else ""
            raise NSFError(f"{place}{keyword} cannot be {text[:40]!r}")
        return int(text)
    return None


def _decimal(line: int, word: str) -> Number:
    value = Notation(Subject()).number(word)
    if value is None or word.startswith("("):
        raise unreadable(line, word)
    return value


def _width(words: list[tuple[int, str]], radix: int, subject: Subject) -> int:
    """The subject's width, if the words have just the digits for it."""
    digits = max((len(word) for _, word in words), default=0)
    bits = subject.word_bits
    if bits is None or digits != len(f"{(1 << bits) - 1:{'b' if radix == 2 else 'x'}}"):
        raise NSFError(
            f"its words of radix {radix} have no stated width, so their sign bit is unknown; "
            "add a line such as 'Coefficient_Width = 16;'"
        )
    return bits


def ila_start(text: str) -> int | None:
    """How many lines stand above the headings of an ILA capture, or `None` if `text` is none."""
    for count, line in enumerate(text.split("\n", _MAX_ILA_TITLES)[:_MAX_ILA_TITLES]):
        if _ILA_HEADINGS[0] in split(line.lower(), _ila_delimiter(line)):
            return count
        if re.match(r"[-+\s]*\d", line):
            break
    return None


def _ila_delimiter(headings: str) -> str:
    return next((mark for mark in ";\t" if mark in headings), ",")


class IlaCapture:
    """The probes of an ILA capture, from its `headings` on `line`, and the radixes below them."""

    def __init__(self, headings: str, radixes: str, line: int) -> None:
        self._delimiter, self._line = _ila_delimiter(headings), line
        names, stated = self._cells(headings), self._cells(radixes.upper())
        self._width = len(names)
        self._counter = [name.lower() for name in names].index(_ILA_HEADINGS[0])
        self._columns = [i for i, name in enumerate(names) if name.lower() not in _ILA_HEADINGS]
        if "RADIX" not in radixes.upper() or len(stated) != len(names) or not self._columns:
            raise at_line(
                line + 1,
                "an ILA capture must state each probe's radix here, or 10 could be hexadecimal; "
                "add a line such as 'Radix - UNSIGNED,UNSIGNED,UNSIGNED,SIGNED'",
            )
        self.probes = [names[i] for i in self._columns]
        self._radixes = [stated[i] for i in self._columns]

    def _cells(self, line: str) -> list[str]:
        return split(line.strip(" ").rstrip(self._delimiter), self._delimiter)

    def describe(self, probe: int) -> str:
        """How a probe's values are read."""
        radix = self._radixes[probe]
        kind = "" if _ILA_RADIXES.get(radix) == 10 else ", as two's complement"
        return f"{self.probes[probe]} in radix {radix}{kind}"

    def values(self, lines: Iterable[str], probe: int) -> Iterator[int]:
        """One probe's values, from the lines that follow the radixes."""
        name = self._radixes[probe]
        radix = _ILA_RADIXES.get(name)
        if radix is None:
            raise at_line(self._line + 1, f"cannot read the radix {name[:40]}; export it as SIGNED")
        bits = _probe_bits(self.probes[probe])
        for line, text in enumerate(lines, self._line + 2):
            cells = self._cells(text)
            if not any(cells):
                continue
            if len(cells) != self._width:
                raise at_line(line, f"it has {len(cells)} cells, and the headings {self._width}")
            if not cells[self._counter].isdecimal():
                raise unreadable(line, cells[self._counter])
            cell = cells[self._columns[probe]]
            if radix != 10:
                yield _signed_word(line, cell, radix, bits) if bits > 1 else _bit(line, cell)
            elif re.fullmatch(r"[-+]?\d{1,20}", cell):
                yield int(cell)
            else:
                raise unreadable(line, cell)


def _probe_bits(name: str) -> int:
    bus = re.search(r"\[(\d{1,4}):(\d{1,4})\]$", name)
    return abs(int(bus[1]) - int(bus[2])) + 1 if bus else 1


def _bit(line: int, cell: str) -> int:
    if cell not in ("0", "1"):
        raise at_line(line, f"{cell[:40]!r} needs a width in its probe's name, such as [15:0]")
    return int(cell)
