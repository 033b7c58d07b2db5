"""Numbers and sums as ASCII text, for the comments in HDL and for reports."""

from collections.abc import Mapping
from decimal import Decimal, localcontext
from fractions import Fraction


def number_text(value: Fraction) -> str:
    """All the decimal digits of a binary fraction."""
    with localcontext(prec=value.numerator.bit_length() + value.denominator.bit_length() + 1):
        return f"{Decimal(value.numerator) / value.denominator:f}"


def sum_text(terms: Mapping[str, Fraction] | list[tuple[str, Fraction]]) -> str:
    """Multiples of named words, as in ``-0.125 s1 + s2``."""
    text = ""
    for name, factor in terms.items() if isinstance(terms, Mapping) else terms:
        if factor:
            product = name if abs(factor) == 1 else f"{number_text(abs(factor))} {name}"
            if text:
                text += f" - {product}" if factor < 0 else f" + {product}"
            else:
                text = f"-{product}" if factor < 0 else product
    return text or "0"
