"""The definition of the dither, which the model and the hardware both follow.

The source is the bit sequence b[n] = b[n - 63] ^ b[n - 31], of period 2**63 - 1. It advances by
as many bits as a sample uses, so no bit serves twice and successive words are uncorrelated.
"""

import hashlib
from dataclasses import dataclass

from ..errors import NSFError
from .word import Word

LFSR_BITS = 63
LFSR_TAP = 31
#: The length of each uniform word. What is left of the quantizer's pattern is 48 dB down.
UNIFORM_BITS = 8
#: How many uniform words each kind adds up.
KINDS = {"none": 0, "rpdf": 1, "tpdf": 2}


@dataclass(frozen=True)
class Dither:
    """With uniform bytes r, in output steps: ``rpdf`` is (2r + 1)/512 - 1/2, and ``tpdf`` is
    (r₁ - r₂)/256. Both have a mean of exactly zero."""

    kind: str
    seed: int = 0

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise NSFError(f"dither {self.kind!r} is unknown; choose from {', '.join(KINDS)}")
        if type(self.seed) is not int or self.seed < 0:
            raise NSFError(f"the seed is {self.seed!r}; it must be a whole number, 0 or more")

    def __bool__(self) -> bool:
        return self.kind != "none"

    @property
    def step_bits(self) -> int:
        return KINDS[self.kind] * UNIFORM_BITS

    @property
    def word(self) -> Word:
        top = (1 << UNIFORM_BITS) - 1 if self else 0
        return Word(-top, top, {"none": 0, "rpdf": UNIFORM_BITS + 1}.get(self.kind, UNIFORM_BITS))

    @property
    def error_power(self) -> float:
        """The mean square of the quantizer's error with this dither, in output steps squared."""
        return (1 + KINDS[self.kind]) / 12

    @property
    def first_state(self) -> int:
        """Hashed, so that neighbouring seeds start far apart, and never zero."""
        digest = hashlib.sha256(str(self.seed).encode()).digest()
        return int.from_bytes(digest) % ((1 << LFSR_BITS) - 1) + 1

    def next_state(self, state: int) -> int:
        step = self.step_bits
        fresh = (state >> LFSR_BITS - step ^ state >> LFSR_TAP - step) % (1 << step)
        return (state << step | fresh) % (1 << LFSR_BITS)

    def value(self, state: int) -> int:
        """The dither of the sample that meets `state`, in steps of :attr:`word`."""
        top = (1 << UNIFORM_BITS) - 1
        first, second = state & top, state >> UNIFORM_BITS & top
        return {"none": 0, "rpdf": 2 * first - top, "tpdf": first - second}[self.kind]
