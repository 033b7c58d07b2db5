"""Adder graphs: sums of constant multiples, as two-input adders."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from .word import Word

#: A carry chain has a cell at each end.
CHAIN_END_CELLS = 2


class Term(NamedTuple):
    """±(an input or an adder, as stored) · 2**shift."""

    source: str
    shift: int
    negative: bool


@dataclass(frozen=True)
class Adder:
    """`left` + `right`; only `right` can be negative."""

    left: Term
    right: Term
    word: Word
    #: Fewer than the word's bits where no reader needs the top ones: sums may wrap on the way.
    bits: int


@dataclass(frozen=True)
class AdderGraph:
    adders: Mapping[str, Adder]
    #: For each row, where its value is found (nowhere if it is zero), and in which format.
    outputs: Mapping[str, Term | None]
    words: Mapping[str, Word]
    #: Adder bits, which is close to the count of logic cells.
    cells: int
    depth: int


def finer_first(a: Word, b: Word) -> bool:
    """Whether `a` lends its low bits and its pending carry to the sum, while the carry of `b`
    enters the adder."""
    return (a.fraction_bits, not a.carry) >= (b.fraction_bits, not b.carry)


def tree_depth(weight: int) -> int:
    """The least depth of a tree over terms whose 2**arrival add up to `weight` (Kraft)."""
    return max(weight - 1, 0).bit_length()
