"""The promises of a design."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from .responses import impulse_response

if TYPE_CHECKING:
    from ..design import Design

#: Gaussian noise passes this many standard deviations less than once in a million samples.
_TYPICAL_SIGMAS = 5


@dataclass(frozen=True)
class Guarantees:
    """What a design promises beyond the ranges in ``Design.words``, which no input can exceed."""

    #: No input sequence within ± this code ever clips. None if even silence might.
    input_limit: int | None
    #: An estimate, not a promise: if the error is white, inputs within ± this code clip less than
    #: once in a million samples.
    typical_input_limit: int | None
    #: How far the output can be from the (scaled) input before the clamp, in output steps.
    peak_error_steps: float
    #: Whether every section is proven to decay to exactly zero without input. The proof does not
    #: cover the rounded products of a textbook build.
    no_limit_cycles: bool


def reach(design: "Design") -> Fraction:
    """The most that feedback and dither can add to the quantizer's input, in output steps."""
    feedback = design.words["q"]
    dither = Fraction(design._dither.word.magnitude)
    return feedback.high / Fraction(2) ** feedback.fraction_bits + dither


def room(output_bits: int, added: Fraction) -> Fraction:
    """The level, in output steps, below which the input plus `added` rounds to a valid code."""
    return 2 ** (output_bits - 1) - Fraction(1, 2) - added


def prove(design: "Design") -> Guarantees:
    x = design._input_word

    def limit(added: Fraction) -> int | None:
        level = room(design.output_bits, added) / design.gain.value
        code = math.ceil(level * 2**x.fraction_bits) - 1
        return min(code, x.high) if code >= 0 else None

    worst = reach(design)
    response = impulse_response(design._flow, "q")
    sigma = math.sqrt(design._dither.error_power * np.sum(response**2))
    typical = Fraction(_TYPICAL_SIGMAS * sigma + design._dither.word.magnitude)
    return Guarantees(
        input_limit=limit(worst),
        typical_input_limit=limit(min(typical, worst)),
        peak_error_steps=float(worst) + 0.5,
        no_limit_cycles=not (design.signal_format and design.sections),
    )
