"""A parser for the RTLIL that Amaranth writes. Every bit of every wire gets a number of its own."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from .cells import Bits

_ESCAPES = {"n": "\n", "r": "\r", "t": "\t"}


@dataclass
class Wire:
    bits: Bits
    signed: bool
    #: "input" or "output" for a port.
    direction: str | None
    attributes: dict[str, str]


@dataclass
class Cell:
    type: str
    name: str
    parameters: dict[str, str] = field(default_factory=dict)
    ports: dict[str, Bits] = field(default_factory=dict)


@dataclass
class Assignment:
    target: Bits
    value: Bits


@dataclass
class Case:
    #: Each is made of 0, 1 and -, the most significant bit first. The default case has none.
    patterns: list[str]
    body: "list[Assignment | Switch]"


@dataclass
class Switch:
    selector: Bits
    cases: list[Case]


@dataclass
class Process:
    body: list[Assignment | Switch]


@dataclass
class Module:
    wires: dict[str, Wire] = field(default_factory=dict)
    #: The attributes of each memory. The cell that fills a memory says all else.
    memories: dict[str, dict[str, str]] = field(default_factory=dict)
    #: Cells and processes, in the order of the source.
    logic: list[Cell | Process] = field(default_factory=list)
    connections: list[Assignment] = field(default_factory=list)


def parse(text: str) -> tuple[dict[str, Module], Iterator[int]]:
    """The modules by name, and the numbers that no bit has yet.

    Names keep their first character: a backslash if the source chose them, else a dollar sign.
    """
    parser = _Parser(text)
    return parser.modules(), parser.numbers


def number(text: str) -> int:
    """The value of a parameter or an attribute, written as `12` or as `4'1100`."""
    _, is_binary, digits = text.partition("'")
    return int(digits or "0", 2) if is_binary else int(text)


def _unquoted(text: str) -> str:
    if not text.startswith('"'):
        return text
    return re.sub(r"\\(.)", lambda match: _ESCAPES.get(match[1], match[1]), text[1:-1])


class _Parser:
    def __init__(self, text: str) -> None:
        self.numbers = itertools.count(2)
        self._lines = (line.strip() for line in text.split("\n") if line.strip())
        self._module = Module()

    def _until_end(self) -> Iterator[tuple[str, str]]:
        """The first word and the rest of each line, up to the end of the current construct."""
        for line in self._lines:
            keyword, _, rest = line.partition(" ")
            if keyword == "end":
                return
            yield keyword, rest

    def modules(self) -> dict[str, Module]:
        return {
            name: self._module_body() for keyword, name in self._until_end() if keyword == "module"
        }

    def _module_body(self) -> Module:
        self._module = module = Module()
        attributes: dict[str, str] = {}
        for keyword, rest in self._until_end():
            if keyword == "attribute":
                name, _, value = rest.partition(" ")
                attributes[name[1:]] = _unquoted(value)
                continue
            if keyword == "wire":
                _, width, *options, name = rest.split()
                bits = tuple(itertools.islice(self.numbers, int(width)))
                direction = next((o for o in options if o in ("input", "output", "inout")), None)
                module.wires[name] = Wire(bits, "signed" in options, direction, attributes)
            elif keyword == "cell":
                module.logic.append(self._cell(*rest.split()))
            elif keyword == "process":
                module.logic.append(Process(self._cases()[0].body))
            elif keyword == "connect":
                module.connections.append(Assignment(*self._signals(rest)))
            else:
                assert keyword == "memory", f"Amaranth wrote the unknown keyword {keyword!r}"
                module.memories[rest.split()[-1]] = attributes
            attributes = {}
        return module

    def _cell(self, kind: str, name: str) -> Cell:
        cell = Cell(kind, name)
        for keyword, rest in self._until_end():
            key, _, value = rest[rest.index("\\") + 1 :].partition(" ")
            if keyword == "parameter":
                cell.parameters[key] = _unquoted(value)
            else:
                [cell.ports[key]] = self._signals(value)
        return cell

    def _cases(self) -> list[Case]:
        """The cases of a switch, after one that holds the statements before the first of them."""
        cases = [Case([], [])]
        for keyword, rest in self._until_end():
            if keyword == "case":
                cases.append(Case(re.findall(r"'([01-]*)", rest), []))
            elif keyword == "switch":
                [selector] = self._signals(rest)
                cases[-1].body.append(Switch(selector, self._cases()[1:]))
            else:
                assert keyword == "assign", f"Amaranth wrote the unknown keyword {keyword!r}"
                cases[-1].body.append(Assignment(*self._signals(rest)))
        return cases

    def _signals(self, text: str) -> list[Bits]:
        """The signals in a row such as `{ \\a [3:1] 2'01 } $7`."""
        stack: list[list[Bits]] = [[]]
        for token in text.split():
            if token == "{":
                stack.append([])
            elif token == "}":
                parts = stack.pop()
                stack[-1].append(tuple(bit for part in reversed(parts) for bit in part))
            elif token == "{}":
                stack[-1].append(())
            elif token.startswith("["):
                high, _, low = token[1:-1].partition(":")
                stack[-1][-1] = stack[-1][-1][int(low or high) : int(high) + 1]
            elif token.startswith(("\\", "$")):
                stack[-1].append(self._module.wires[token].bits)
            else:
                width, _, digits = token.partition("'")
                stack[-1].append(tuple(map(int, reversed(digits)))[: int(width)])
        return stack[0]
