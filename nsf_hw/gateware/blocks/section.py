"""The minimum-norm section."""

from collections.abc import Mapping

from amaranth import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from nsf_design import SectionCoefficients, Word
from nsf_design.fixed.word import Rounding

from ..arithmetic.fixed import Fixed, shape_of
from .states import States

#: The input has passed about this many adders when the states leave their registers.
_INPUT_ARRIVAL = 2


class Section(wiring.Component):
    """A strictly proper state-space section: ``s' = a·s + b·u`` and ``p = s[0]``.

    The input is rounded half to even onto the grid of ``words["u"]``. Each state is summed exactly
    and rounded toward zero once, which leaves no limit cycle without input. ``p`` comes from a
    register, and follows the input one sample later.

    Parameters
    ----------
    coefficients
        The constants.
    input_word
        The format of ``u``.
    words
        The formats inside, from :func:`nsf_design.section_words`.
    optimize
        ``"area"`` allows deeper adder trees than ``"speed"``, with the same output bits. ``"none"``
        rounds each product toward zero instead, as the textbook does, and shares no adders.
    encoded
        Leave outputs in their cheapest encoding, as ``self.words`` gives it, instead of plain.

    Members
    -------
    en
        The state advances in a cycle in which this is high.
    u, p
        Input and output, in the formats ``self.words["u"]`` and ``self.words["p"]``.
    """

    def __init__(
        self,
        coefficients: SectionCoefficients,
        input_word: Word,
        words: Mapping[str, Word],
        *,
        optimize: str = "area",
        encoded: bool = False,
    ) -> None:
        self._shortened = words["u"]
        self._states = States(
            coefficients,
            words,
            {"u": input_word.rounded(self._shortened)},
            [{"u": b} for b in coefficients.b],
            arrival=_INPUT_ARRIVAL,
            optimize=optimize,
        )
        output = self._states.output
        self.words = {"u": input_word, "p": output if encoded else output.plain}
        self._adders = self._states.adders
        super().__init__(
            {"en": In(1), "u": In(shape_of(input_word)), "p": Out(shape_of(self.words["p"]))}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        u = Fixed(self.u, self.words["u"]).rounded(self._shortened, Rounding.HALF_EVEN)
        p = self._states.build(m, self.en, {"u": u.named(m, "u_short").value})
        m.d.comb += self.p.eq(p.encoded_as(self.words["p"]))
        return m
