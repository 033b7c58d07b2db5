"""The one signal format of a textbook build."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

from ..errors import NSFError
from .word import Word


@dataclass(frozen=True)
class SignalFormat:
    """Qm.n: m integer bits, the sign among them, and n fraction bits.

    The input spans ±1. An input with more than n + 1 bits keeps its lowest bit at 2**-n instead,
    and reaches into the integer bits: 19 bits fill Q4.15.
    """

    integer_bits: int
    fraction_bits: int
    input_bits: int
    output_bits: int

    @classmethod
    def parse(cls, text: str, input_bits: int, output_bits: int) -> Self:
        match = re.fullmatch(r"[Qq]([1-9][0-9]?)\.([0-9]{1,3})", str(text))
        if match is None:
            raise NSFError(
                f"`signal_format` {text!r} is not of the form Qm.n, as in Q1.15, "
                "with at least one integer bit for the sign"
            )
        result = cls(int(match[1]), int(match[2]), input_bits, output_bits)
        result.check({"the input": Word.signed(input_bits, input_bits - output_bits)})
        return result

    @property
    def word(self) -> Word:
        """The format, counted in output steps."""
        grid = max(self.fraction_bits + 1, self.input_bits) - self.output_bits
        return Word.signed(self.integer_bits + self.fraction_bits, grid)

    def widened(self, words: Mapping[str, Word]) -> Self:
        """The format with as many more integer bits as `words` need."""
        bits = max(word.on_grid(self.word.fraction_bits).bits for word in words.values())
        return replace(self, integer_bits=max(self.integer_bits, bits - self.fraction_bits))

    def check(self, words: Mapping[str, Word]) -> None:
        if (needed := self.widened(words)) != self:
            name, word = max(words.items(), key=lambda item: item[1].magnitude)
            raise NSFError(
                f"the signal format {self} can overflow: it holds ±{self.word.magnitude:g} output "
                f"steps, and {name} can reach {word.magnitude:g}; use {needed}"
            )

    def __str__(self) -> str:
        return f"Q{self.integer_bits}.{self.fraction_bits}"
