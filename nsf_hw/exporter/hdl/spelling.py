"""Operands in the designer's own words.

Amaranth reads each bit at the cell that drives it. The source read it from a named signal.
"""

from collections import defaultdict
from collections.abc import Iterable, Set
from typing import NamedTuple

from .cells import CONSTANTS, Bits
from .netlist import Bit, Node, Operand


class _Word(NamedTuple):
    node: Node
    bits: Bits
    #: A piece of the word must hold one of these bits. Its reader then comes after all that the
    #: word is made of, so that no choice of words can close a loop.
    anchors: Set[int]
    sliceable: bool


class Speller:
    """The words of one block."""

    def __init__(self) -> None:
        self.drivers: dict[int, Bit] = {bit: Bit(None, bit) for bit in CONSTANTS}
        self._places: dict[int, list[tuple[_Word, int]]] = defaultdict(list)

    def add_driver(self, node: Node, bits: Bits, driven: Set[int] | None = None) -> None:
        """A word that drives its bits, or those in `driven` while it passes the others on."""
        anchors = (set(bits) if driven is None else driven) - CONSTANTS
        for position, bit in enumerate(bits):
            if bit in anchors:
                self.drivers.setdefault(bit, Bit(node, position))
        self._add(_Word(node, bits, anchors, sliceable=True))

    def add_aliases(self, aliases: Iterable[tuple[Node, Bits]], order: Iterable[Node]) -> None:
        """Words that are only wiring. `order` lists the logic, each after what it reads."""
        ranks = {node: rank for rank, node in enumerate(order) if node.is_logic}
        entries = []
        for node, bits in aliases:
            if self.drivers.keys() >= set(bits):
                sources = [source for bit in bits if (source := self.drivers[bit].node)]
                if last := max(sources, key=lambda source: ranks.get(source, -1), default=None):
                    key = ranks.get(last, -1), len(set(sources)), -len(set(bits)), len(bits)
                    entries.append((key, node, bits, last))
        for _, node, bits, last in sorted(entries, key=lambda entry: entry[0]):
            node.operands = {"A": self.spell(bits)}
            anchors = {bit for bit in bits if self.drivers[bit].node is last}
            self._add(_Word(node, bits, anchors, sliceable=not last.name))

    def _add(self, word: _Word) -> None:
        for position, bit in enumerate(word.bits):
            # A piece starts with a constant only at the start of a word.
            if bit not in CONSTANTS or position == 0:
                self._places[bit].append((word, position))

    def spell(self, bits: Bits) -> Operand:
        """Bits in the longest pieces, and of those in named and whole words."""
        operand: list[Bit] = []
        while rest := bits[len(operand) :]:
            if operand and rest[0] == bits[len(operand) - 1] and operand[-1].node:
                operand.append(operand[-1])
                continue
            best: Operand = (self.drivers[rest[0]],)
            best_merit = (0, False, False)
            for word, start in self._places[rest[0]]:
                length = _common_length(word.bits[start:], rest)
                is_whole = length == len(word.bits)
                merit = length, bool(word.node.name), is_whole
                allowed = (is_whole or word.sliceable) and not word.anchors.isdisjoint(
                    rest[:length]
                )
                if allowed and merit > best_merit:
                    best, best_merit = word.node.bits[start : start + length], merit
            operand += best
        return tuple(operand)


def _common_length(a: Bits, b: Bits) -> int:
    pairs = enumerate(zip(a, b, strict=False))
    return next((index for index, (x, y) in pairs if x != y), min(len(a), len(b)))
