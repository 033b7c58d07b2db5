"""A quantized design: everything that decides the output bits of a core."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from .errors import NSFError
from .fixed.adders import tree_depth
from .fixed.csd import CSD, ONE
from .fixed.dither import Dither
from .fixed.section import SectionCoefficients
from .fixed.signal_format import SignalFormat
from .fixed.word import Rounding, Word, error_word
from .ntf import NTF
from .proof.bounds import bound_words, l1_gains
from .proof.guarantees import Guarantees, prove
from .structures import STRUCTURES, cascade
from .structures.flow import Flow

OPTIMIZE = ("area", "speed", "none")
INTERFACES = ("valid", "axis")
MAX_INPUT_BITS = 64
#: Far beyond any use, but it keeps a damaged file from asking for astronomical words.
MAX_FRACTION_BITS = 200


def check_choice(what: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise NSFError(f"{what} {value!r} is unknown; choose from {', '.join(choices)}")


def check_widths(input_bits: int, output_bits: int) -> None:
    for what, bits in (("input", input_bits), ("output", output_bits)):
        if type(bits) is not int or not 1 <= bits <= MAX_INPUT_BITS:
            raise NSFError(
                f"the {what} width is {bits!r}; it must be a whole number of bits "
                f"from 1 to {MAX_INPUT_BITS}"
            )
    if output_bits >= input_bits:
        raise NSFError(
            f"an output of {output_bits} bits is no shorter than the input of {input_bits} bits, "
            "so there is nothing to shape; give fewer output bits or more input bits"
        )


@dataclass(frozen=True, kw_only=True, repr=False)
class Design:
    """A noise shaper in fixed point, as :func:`quantize` makes it and :func:`load` reads it.

    From a design you get the software result (:class:`Model`) or the hardware
    (``nsf_hw.NoiseShaper``). Input and output are two's complement with the same full scale.
    Inner words count in *output steps*: their binary point is at the output's lowest bit.

    ``dataclasses.replace`` may change `name`, `interface`, `offset_binary` and `seed`.
    """

    #: The floating-point NTF that was quantized.
    ntf: NTF
    structure: str
    optimize: str
    input_bits: int
    output_bits: int
    sections: tuple[SectionCoefficients, ...]
    #: The leading samples of the impulse response, in the look-ahead and FIR structures.
    taps: tuple[CSD, ...] = ()
    #: The bits that each rounding keeps, by the name of its word.
    fraction_bits: Mapping[str, int]
    #: The one format of all words, such as ``"Q1.15"``, when `optimize` is ``"none"``.
    signal_format: str | None = None
    #: Whether the quantizer breaks ties to even, where breaking them upward would leave a bias.
    ties_to_even: bool = False
    #: What the input is multiplied by; below one only in a full-scale design.
    gain: CSD = ONE
    dither: str = "none"
    seed: int = 0
    offset_binary: bool = False
    #: The name of the exported module and entity.
    name: str = "noise_shaper"
    interface: str = "valid"

    def __post_init__(self) -> None:
        check_choice("structure", self.structure, STRUCTURES)
        check_choice("optimize", self.optimize, OPTIMIZE)
        check_choice("interface", self.interface, INTERFACES)
        check_widths(self.input_bits, self.output_bits)
        Dither(self.dither, self.seed)
        wants_taps = {"fir": True, "lookahead": bool(self.taps)}.get(self.structure, False)
        if (bool(self.sections), bool(self.taps)) != (self.structure != "fir", wants_taps):
            raise NSFError(
                f"{len(self.sections)} sections and {len(self.taps)} taps do not make "
                f"a {self.structure} structure; quantize the NTF again for it"
            )
        if not 0 < self.gain.value <= 1:
            raise NSFError(f"the gain is {float(self.gain)}; it must be above 0 and at most 1")
        if (self.signal_format is None) == (self.optimize == "none"):
            raise NSFError("a design has a signal format when, and only when, optimize is 'none'")
        expected = [] if self.signal_format else self._flow.roundings
        if sorted(self.fraction_bits) != sorted(expected) or not all(
            type(bits) is int and abs(bits) <= MAX_FRACTION_BITS
            for bits in self.fraction_bits.values()
        ):
            raise NSFError(
                f"the fraction bits are {dict(self.fraction_bits)}; these constants need a whole "
                f"number up to {MAX_FRACTION_BITS} for each of {expected}"
            )

    @cached_property
    def quantized(self) -> NTF:
        """The NTF that the hardware realizes, with the specification of :attr:`ntf`."""
        return STRUCTURES[self.structure].ntf(self.sections, self.taps, self.ntf.spec)

    @cached_property
    def constants(self) -> Mapping[str, CSD]:
        """Every constant that multiplies a word: ``tap1``, …, ``section1_a11``, …, ``gain``."""
        named = {f"tap{k}": tap for k, tap in enumerate(self.taps, 1)}
        for i, section in enumerate(self.sections, 1):
            named |= {f"section{i}_{name}": c for name, c in section.constants.items()}
        return named | ({"gain": self.gain} if self.gain != ONE else {})

    @property
    def nonzero_digits(self) -> int:
        """Over all constant multiplications, so σ and ω count twice."""
        return sum(constant.nonzero_digits for constant in self.constants.values())

    @cached_property
    def words(self) -> Mapping[str, Word]:
        """The grid and the proven range of every word in the loop."""
        dither = self._dither.word if self._dither else None
        error = error_word(self._grids["e"], dither, self._quantizer_rounding)
        words = bound_words(self._flow, self._gains, self._grids, error)
        if self._format:
            self._format.check(self._with_input(words))
        return words

    @cached_property
    def guarantees(self) -> Guarantees:
        """What holds for every input sequence; computed from the constants, never read in."""
        return prove(self)

    def worst_case(self, word: str = "q") -> NDArray[np.int64]:
        """An input that drives one of :attr:`words` toward its bound, starting from reset.

        The input stays as close to the input limit as it can, so that for the feedback ``q``
        the output comes near to clipping.
        """
        from .proof.worst_case import worst_case  # It runs the model, which imports this module.

        check_choice("word", word, self.words)
        return worst_case(self, word)

    def __repr__(self) -> str:
        return (
            f"<Design {self.name!r}: {self.structure}, order {self.ntf.order}, "
            f"{self.input_bits} to {self.output_bits} bits, {self.nonzero_digits} non-zero digits>"
        )

    def _repr_html_(self) -> str:
        from .plots.html import design_html  # It imports this module.

        return design_html(self)

    @property
    def _is_cascade(self) -> bool:
        return STRUCTURES[self.structure] is cascade

    @property
    def _dither(self) -> Dither:
        return Dither(self.dither, self.seed)

    @property
    def _quantizer_rounding(self) -> Rounding:
        return Rounding.HALF_EVEN if self.ties_to_even else Rounding.HALF_UP

    @property
    def _input_word(self) -> Word:
        return Word.signed(self.input_bits, self.input_bits - self.output_bits)

    @property
    def _x_word(self) -> Word:
        """What the loop sees of the input: its fraction, and one whole bit if ties go to even."""
        grid = self._grids["e"]
        return Word(0, (1 << grid + self.ties_to_even) - 1, grid)

    def _with_input(self, words: Mapping[str, Word]) -> dict[str, Word]:
        """`words`, and the sums that lead from the input to the quantizer."""
        feedback = ["q", *(f"f{i}" for i in range(2, len(self.sections) + 1))]
        return {**words, **{f"x + {n}": self._x_word + words[n] for n in feedback if n in words}}

    @cached_property
    def _format(self) -> SignalFormat | None:
        if self.signal_format is None:
            return None
        return SignalFormat.parse(self.signal_format, self.input_bits, self.output_bits)

    @cached_property
    def _exact_flow(self) -> Flow:
        return STRUCTURES[self.structure].flow(self.sections, self.taps)

    @cached_property
    def _flow(self) -> Flow:
        return self._exact_flow.with_rounded_products() if self.signal_format else self._exact_flow

    @cached_property
    def _depth(self) -> int:
        """The levels of adders that any sum may have, as the longest sum needs them anyway."""
        terms = (node.nonzero_digits for node in self._exact_flow.nodes.values())
        return tree_depth(max(terms)) + (self.optimize == "area")

    @cached_property
    def _grids(self) -> dict[str, int]:
        if self._format:
            return dict.fromkeys([*self._flow.nodes, "e"], self._format.word.fraction_bits)
        scaled = self._input_word.fraction_bits + self.gain.fraction_bits
        return self._flow.grids(self.fraction_bits, scaled)

    @cached_property
    def _gains(self) -> NDArray[np.float64]:
        return l1_gains(self._flow.linear)


def check_quantized(design: object) -> None:
    if not isinstance(design, Design):
        raise NSFError(f"{design!r:.60} is not a quantized design; pass it to quantize() first")
