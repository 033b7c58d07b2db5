"""Fixed-point words, and the ways to shorten them."""

import enum
import math
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Self

from ..errors import NSFError


class Rounding(enum.Enum):
    """A way to drop bits. Its value says it in words."""

    TOWARD_ZERO = "toward zero"
    HALF_EVEN = "to nearest, ties to even"
    HALF_UP = "to nearest, ties upward"
    DOWN = "down"

    @property
    def largest_error(self) -> float:
        """In steps of the result."""
        return 1.0 if self in (Rounding.TOWARD_ZERO, Rounding.DOWN) else 0.5

    @property
    def is_symmetric(self) -> bool:
        """Whether it rounds -x to the negative of what it rounds x to."""
        return self in (Rounding.TOWARD_ZERO, Rounding.HALF_EVEN)

    def code(self, variable: str, dropped_bits: int) -> str:
        """A Python expression that rounds the integer `variable` in this way."""
        half = 1 << (dropped_bits - 1)
        addend = {
            Rounding.TOWARD_ZERO: f"({2 * half - 1} if {variable} < 0 else 0)",
            Rounding.HALF_EVEN: f"{half - 1} + (({variable} >> {dropped_bits}) & 1)",
            Rounding.HALF_UP: f"{half}",
            Rounding.DOWN: "0",
        }[self]
        return f"({variable} + {addend}) >> {dropped_bits}"


def signed_bits(low: int, high: int) -> int:
    """The length of the shortest two's complement number that holds `low` to `high`."""
    return 1 + max(max(high, 0).bit_length(), max(~low, 0).bit_length())


@dataclass(frozen=True)
class Word:
    """The format of a fixed-point signal: its range, its binary point and its encoding.

    The signal's value is ``n / 2**fraction_bits``. A *plain* word holds the integer `n` in two's
    complement. Inside a core, two other encodings save logic.

    Parameters
    ----------
    low, high
        The least and the greatest `n`.
    fraction_bits
        The bits after the binary point.
    carry
        An extra lowest bit, the *pending carry*, is still to be added to the bits above it.
        Rounding then needs no incrementer, as the next adder takes that bit at its carry input.
    negated
        The word holds ``-n``, so that no adder is spent on a sign.

    Raises
    ------
    NSFError
        If `low` is above `high`.

    Examples
    --------
    >>> from nsf_design import Word
    >>> word = Word(-300, 200, fraction_bits=8)
    >>> word.bits, word.magnitude
    (10, 1.171875)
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
        """Make the plain word that uses the whole range of two's complement.

        Parameters
        ----------
        bits
            The length, with the sign.
        fraction_bits
            How many of those lie after the binary point.

        Returns
        -------
        Word

        Raises
        ------
        NSFError
            If `bits` is below one.

        Examples
        --------
        >>> from nsf_design import Word
        >>> Word.signed(8).low, Word.signed(8).high
        (-128, 127)
        """
        if bits < 1:
            raise NSFError(f"a word of {bits} bits is too short; it needs at least one")
        half = 1 << (bits - 1)
        return cls(-half, half - 1, fraction_bits)

    @property
    def bits(self) -> int:
        """The length of the two's complement number, without the pending carry."""
        stored = self.stored
        return signed_bits(stored.low - 1 if self.carry else stored.low, stored.high)

    @property
    def width(self) -> int:
        """The number of wires."""
        return self.bits + 1 if self.carry else self.bits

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
        """Move the binary point, keeping the values.

        Parameters
        ----------
        fraction_bits
            The new number of them. With fewer than now, the range has room for any rounding.

        Returns
        -------
        Word

        Examples
        --------
        >>> from nsf_design import Word
        >>> whole = Word(-5, 5, fraction_bits=1).on_grid(0)
        >>> whole.low, whole.high
        (-3, 3)
        """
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
        """Find the word that rounding leaves, at no cost in adders.

        Parameters
        ----------
        result
            The range and the binary point after rounding.

        Returns
        -------
        Word
            `result` with a pending carry, or this word if it has no bits to drop.

        Examples
        --------
        >>> from nsf_design import Word
        >>> Word.signed(12, 8).rounded(Word(-128, 128, 4)).carry
        True
        """
        if self.fraction_bits <= result.fraction_bits:
            return self
        return replace(result, carry=True, negated=self.negated)


def ends(word: Word) -> tuple[Fraction, Fraction]:
    """The least and the greatest value, exactly."""
    step = Fraction(2) ** -word.fraction_bits
    return word.low * step, word.high * step


def error_word(fraction_bits: int, dither: Word | None, rounding: Rounding) -> Word:
    """The range of a rounding quantizer's error: half a step, plus the dither."""
    largest = Fraction(1, 2) + (ends(dither)[1] if dither else 0)
    top = math.floor(largest * Fraction(2) ** fraction_bits)
    ties_go_up = rounding is Rounding.HALF_UP and not dither
    return Word(-top + 1 if ties_go_up else -top, top, fraction_bits)
