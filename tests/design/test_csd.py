from fractions import Fraction
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from nsf_design import CSD, NSFError, SectionCoefficients


@pytest.mark.parametrize(
    ("value", "text"),
    [(0, "0"), (-1, "-"), (0.4375, "0.+00-"), (7, "+00-"), (2**-15, "0." + "0" * 14 + "+")],
)
def test_text_form(value, text):
    assert str(CSD(value)) == text
    assert CSD.parse(text).value == value


def test_a_decimal_round_trips_at_its_precision():
    constant = CSD.nearest(-7.184, fraction_bits=15)
    assert constant.value == Fraction(round(-7.184 * 2**15), 2**15)
    assert CSD.parse(str(constant)) == constant


@pytest.mark.parametrize("text", ["0.+2", "", ".", "+.0.-", "1", "0.5", "+ -", None])
def test_bad_text_is_an_error(text):
    with pytest.raises(NSFError, match="not a CSD constant"):
        CSD.parse(text)


@pytest.mark.parametrize("value", [Fraction(1, 3), float("nan"), float("inf"), "+0-"])
def test_what_has_no_digits_is_an_error(value):
    with pytest.raises(NSFError):
        CSD(value)


def test_is_immutable():
    with pytest.raises(AttributeError):
        CSD(1).value = 2


@given(st.integers(-(2**70), 2**70), st.integers(0, 40))
def test_digits_are_exact_and_never_adjacent(numerator, bits):
    constant = CSD(Fraction(numerator, 2**bits))
    assert sum(sign * Fraction(2) ** k for k, sign in constant.digits) == constant.value
    assert all(a - b >= 2 for (a, _), (b, _) in pairwise(constant.digits))
    assert eval(repr(constant)) == constant


@given(st.fractions(-6, 6, max_denominator=1000), st.integers(0, 4), st.integers(0, 5))
def test_nearest_matches_an_exhaustive_search(value, digits, bits):
    grid = (CSD(Fraction(n, 2**bits)) for n in range(-8 << bits, (8 << bits) + 1))
    best = min(abs(c.value - value) for c in grid if c.nonzero_digits <= digits)
    found = CSD.nearest(value, max_digits=digits, fraction_bits=bits)
    assert abs(found.value - value) == best
    assert found.nonzero_digits <= digits
    assert found.fraction_bits <= bits


def test_contraction_is_judged_exactly():
    zero, tiny = CSD(0), Fraction(1, 2**80)
    assert SectionCoefficients.rotation(CSD(1 - tiny), zero, zero, zero).order == 2
    with pytest.raises(NSFError, match="norm of 1 or more"):
        SectionCoefficients.rotation(CSD(1), CSD(tiny), zero, zero)
    # Its poles are at 0.75, but it lengthens some states.
    with pytest.raises(NSFError, match="norm of 1 or more"):
        SectionCoefficients([[CSD(0.75), CSD(0.5)], [zero, CSD(0.75)]], [zero, zero])
