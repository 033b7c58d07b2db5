# amaranth: UnusedElaboratable=no
"""What all loops have in common: their ports, the quantizer and the dither."""

from collections.abc import Mapping

from amaranth import Module, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from nsf_design import CSD, Design, Word
from nsf_design.fixed.csd import ONE

from ..arithmetic.fixed import shape_of
from ..arithmetic.sums import Sums
from ..blocks.quantizer import Quantizer


class Loop(wiring.Component):
    """``y = Q(x + q + dither)``, with ``y`` in the same cycle as ``x``; ``en`` ends a sample.

    The error depends only on the fraction of the input, so ``x`` is only that (and the lowest whole
    bit, if ties go to even). The whole steps join ``y`` outside the loop.

    A dithered loop has one more input, ``d``. It is ``x`` plus the dither, added a clock earlier,
    or the dither alone in a loop that can add it off its critical path.
    """

    takes_dither_alone = False

    def __init__(self, design: Design) -> None:
        self.x_word = design._x_word
        self._textbook = design._format.word if design._format else None
        self._words = {name: self._textbook or word for name, word in design.words.items()}
        self.d_word = dither = design._dither.word if design._dither else None
        if dither and not self.takes_dither_alone:
            self.d_word = self.x_word + dither
        self._quantizer = Quantizer(
            self._textbook or self.x_word + design.words["q"],
            dither_word=dither,
            ties_to_even=design.ties_to_even,
            encoded=not self._textbook,
        )
        self.y_word = self._quantizer.words["y"]
        self.adders = 1 if self._textbook else 0  # A plain y takes an incrementer.
        super().__init__(
            {"en": In(1), "x": In(shape_of(self.x_word)), "y": Out(shape_of(self.y_word))}
            | ({"d": In(shape_of(self.d_word))} if self.d_word else {})
        )

    def _section_words(self, i: int) -> dict[str, Word]:
        """The words of section `i`, under the names that a block has for them."""
        names = {"u": f"u{i}", "s1": f"s{i}_1", "s2": f"s{i}_2"}
        names |= {"h_in": f"h{i - 1}", "h_out": f"h{i}", "q_out": f"q{i}"}
        return {key: self._words[name] for key, name in names.items() if name in self._words}

    def _plan_quantizer_input(
        self,
        inputs: Mapping[str, Word],
        terms: Mapping[str, CSD],
        arrival: Mapping[str, int] | None = None,
        depth: int = 0,
    ) -> None:
        """Plan ``v`` as the sum of `terms`, and beside it ``w``, which has the dither too."""
        rows = {"v": terms}
        if self.d_word:
            inputs = {**inputs, "d": self.d_word}
            rows["w"] = {name: c for name, c in terms.items() if name != "x"} | {"d": ONE}
        self._total = Sums(
            inputs,
            rows,
            self._quantizer.words,
            arrival=arrival,
            depth=depth,
            positive=rows,
            product_word=self._textbook,
        )
        self.adders += self._total.adders

    def _quantize(self, m: Module, values: Mapping[str, Value]) -> None:
        m.submodules.quantizer = quantizer = self._quantizer
        if self.d_word:
            values = {**values, "d": self.d}
        for name, total in self._total.build(m, values, "v_").items():
            m.d.comb += getattr(quantizer, name).eq(total.encoded_as(quantizer.words[name]))
        m.d.comb += self.y.eq(quantizer.y)
