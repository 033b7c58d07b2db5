"""Fixed-point words, and the ways to shorten them."""

import enum
import math
from dataclasses import dataclass, field, replace
from typing import Self

from ..errors import NSFError


class Rounding(enum.Enum):
    TOWARD_ZERO = "toward-zero"
    HALF_EVEN = "half-even"
    HALF_UP = "half-up"


def signed_bits(low: int, high: int) -> int:
    """The length of the shortest two's complement number that holds `low` to `high`."""
    return 1 + max(max(high, 0).bit_length(), max(~low, 0).bit_length())


@dataclass(frozen=True)
class Word:
    """The format of a fixed-point signal: its grid, its range and its encoding.

    The signal's value is ``n / 2**fraction_bits``, with `n` from `low` to `high`. A *plain* word
    holds `n` in two's complement. Inside a core, two other encodings save logic:

    * `negated`: the word holds ``-n``, so that no adder is spent on a sign.
    * `carry`: an extra lowest bit is still to be added to the bits above it. Rounding then needs
      no incrementer, as the next adder takes that bit at its carry input.
    """

    low: int
    high: int
    fraction_bits: int = 0
    carry: bool = field(default=False, kw_only=True)
    negated: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        if self.low > self.high:
            raise NSFError(f"a word from {self.low} to {self.high} is empty; swap the two")

    @classmethod
    def signed(cls, bits: int, fraction_bits: int = 0) -> Self:
        """The plain word that uses the whole range of `bits` bits."""
        if bits < 1:
            raise NSFError(f"a word of {bits} bits is too short; it needs at least one")
        return cls(-(1 << bits - 1), (1 << bits - 1) - 1, fraction_bits)

    @property
    def bits(self) -> int:
        """The length of the two's complement number, without the pending carry."""
        if self.negated:
            return signed_bits(-self.high - self.carry, -self.low)
        return signed_bits(self.low - self.carry, self.high)

    @property
    def width(self) -> int:
        """The number of wires."""
        return self.bits + self.carry

    @property
    def magnitude(self) -> float:
        """The largest absolute value."""
        return math.ldexp(max(-self.low, self.high), -self.fraction_bits)

    @property
    def plain(self) -> Self:
        """The same values in plain two's complement."""
        return replace(self, carry=False, negated=False)

    @property
    def stored(self) -> Self:
        """The word that reads the same bits without negating them."""
        if not self.negated:
            return self
        return replace(self, low=-self.high, high=-self.low, negated=False)

    def on_grid(self, fraction_bits: int) -> Self:
        """This word with more fraction bits, or with fewer and room for any rounding."""
        shift = fraction_bits - self.fraction_bits
        if shift >= 0:
            low, high = self.low << shift, self.high << shift
        else:
            low, high = self.low >> -shift, -(-self.high >> -shift)
        return replace(self, low=low, high=high, fraction_bits=fraction_bits)

    def __add__(self, other: "Word") -> "Word":
        """The plain word that holds every sum of the two."""
        grid = max(self.fraction_bits, other.fraction_bits)
        a, b = self.on_grid(grid), other.on_grid(grid)
        return Word(a.low + b.low, a.high + b.high, grid)

    def rounded(self, result: Self) -> Self:
        """The word that rounding to the grid of `result` leaves, at no cost in adders."""
        if self.fraction_bits <= result.fraction_bits:
            return self
        return replace(result, carry=True, negated=self.negated)


def error_word(fraction_bits: int, dither: Word | None, rounding: Rounding) -> Word:
    """The range of a quantizer's error: half a step, plus the dither."""
    top = math.floor(math.ldexp(0.5 + (dither.magnitude if dither else 0), fraction_bits))
    return Word(-top + (not dither and rounding is Rounding.HALF_UP), top, fraction_bits)
