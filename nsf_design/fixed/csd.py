"""Constants in canonical signed digit form."""

import math
import re
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Self

from ..errors import NSFError

_SYMBOLS = {1: "+", 0: "0", -1: "-"}
_TEXT = re.compile(r"([-+0]*)(?:\.([-+0]+))?")


def _exact(value: float | Fraction) -> Fraction:
    if isinstance(value, Fraction):
        return value
    if isinstance(value, str):
        raise NSFError(f"{value!r} is text, not a number; read digits with CSD.parse()")
    if not math.isfinite(value):
        raise NSFError(f"a CSD constant must be a finite number, not {value}")
    return Fraction(value if isinstance(value, int) else float(value))


@dataclass(frozen=True, init=False, order=True)
class CSD:
    """A constant as a sum of signed powers of two, no two of them adjacent.

    No other signed-digit form has fewer non-zero digits, and multiplying by the constant takes
    one adder fewer than it has of them. ``CSD(value)`` is exact; :meth:`nearest` rounds.

    Parameters
    ----------
    value
        An integer, a float, or a `Fraction` whose denominator is a power of two.

    Raises
    ------
    NSFError
        If `value` has no finite binary form.

    Examples
    --------
    >>> from nsf_design import CSD
    >>> str(CSD(0.4375)), CSD(0.4375).digits
    ('0.+00-', ((-1, 1), (-4, -1)))
    """

    #: The exact value.
    value: Fraction

    def __init__(self, value: float | Fraction) -> None:
        exact = _exact(value)
        if exact.denominator.bit_count() != 1:
            raise NSFError(f"{value} has no finite binary form; round it with CSD.nearest()")
        object.__setattr__(self, "value", exact)

    @classmethod
    def nearest(
        cls,
        value: float | Fraction,
        *,
        max_digits: int | None = None,
        fraction_bits: int | None = None,
    ) -> Self:
        """Find the constant nearest to a number, within one budget or both.

        Parameters
        ----------
        value
            The number to come close to.
        max_digits
            The most non-zero digits.
        fraction_bits
            The most digits after the point.

        Returns
        -------
        CSD

        Raises
        ------
        NSFError
            If there is no budget, or `value` is not finite.

        Examples
        --------
        >>> from nsf_design import CSD
        >>> float(CSD.nearest(0.3, max_digits=2))
        0.3125
        """
        if max_digits is None and fraction_bits is None:
            raise NSFError("CSD.nearest() needs a budget: give `max_digits` or `fraction_bits`")
        if max_digits is not None and max_digits < 0:
            raise NSFError(f"`max_digits` is {max_digits}; it must be 0 or more")
        rest = target = _exact(value)
        if fraction_bits is not None:
            step = Fraction(2) ** -fraction_bits
            rounded = cls(round(target / step) * step)
            if max_digits is None or rounded.nonzero_digits <= max_digits:
                return rounded
        # Taking the power of two nearest to what is left is optimal at every length.
        for _ in range(max_digits or 0):
            if not rest:
                break
            power = Fraction(2) ** (rest.numerator.bit_length() - rest.denominator.bit_length())
            power = min((power / 2, power, power * 2), key=lambda p: abs(abs(rest) - p))
            rest -= power if rest > 0 else -power
        return cls(target - rest)

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read a constant as ``str()`` writes it.

        Parameters
        ----------
        text
            Digits ``+``, ``0`` and ``-`` around an optional point.

        Returns
        -------
        CSD

        Raises
        ------
        NSFError
            If `text` holds anything else.

        Examples
        --------
        >>> from nsf_design import CSD
        >>> float(CSD.parse("+0-.0+"))
        3.25
        """
        match = _TEXT.fullmatch(text.strip().replace("−", "-")) if isinstance(text, str) else None
        if match is None or not match[0]:
            raise NSFError(
                f"{text!r} is not a CSD constant: its digits must be +, 0 and -, "
                "with at most one point, as in '+0-.0+'"
            )
        whole, fraction = match[1], match[2] or ""
        number = 0
        for symbol in whole + fraction:
            number = 2 * number + "-0+".index(symbol) - 1
        return cls(Fraction(number, 2 ** len(fraction)))

    @cached_property
    def digits(self) -> tuple[tuple[int, int], ...]:
        """The non-zero digits as ``(exponent, sign)`` pairs, the most significant first."""
        rest, exponent = self.value.numerator, -self.fraction_bits
        digits = []
        while rest:
            if rest & 1:
                sign = 2 - (rest & 3)  # Leaves a multiple of four, so the next digit is zero.
                digits.append((exponent, sign))
                rest -= sign
            rest >>= 1
            exponent += 1
        return tuple(reversed(digits))

    @property
    def nonzero_digits(self) -> int:
        return len(self.digits)

    @property
    def fraction_bits(self) -> int:
        """Digits after the point."""
        return self.value.denominator.bit_length() - 1

    def __neg__(self) -> Self:
        return type(self)(-self.value)

    def __bool__(self) -> bool:
        return bool(self.value)

    def __float__(self) -> float:
        return float(self.value)

    def __str__(self) -> str:
        signs = dict(self.digits)
        whole = "".join(_SYMBOLS[signs.get(k, 0)] for k in range(max([0, *signs]), -1, -1))
        fraction = "".join(_SYMBOLS[signs.get(-k, 0)] for k in range(1, self.fraction_bits + 1))
        return f"{whole}.{fraction}" if fraction else whole

    def __repr__(self) -> str:
        return f"CSD.parse({str(self)!r})"


ZERO = CSD(0)
ONE = CSD(1)
