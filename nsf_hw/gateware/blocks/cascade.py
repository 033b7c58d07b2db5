# amaranth: UnusedElaboratable=no
"""The two kinds of block that a cascade H = ∏ (1 + Pᵢ) is made of.

Behind block i, the feedback so far is qᵢ = (H̃₁…H̃ᵢ - 1) e, and the shaped error is hᵢ = e + qᵢ.
"""

from collections.abc import Mapping

from amaranth import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from nsf_design import SectionCoefficients, Word
from nsf_design.fixed.adders import Rows
from nsf_design.fixed.csd import ONE

from ..arithmetic.fixed import shape_of
from ..arithmetic.sums import Sums
from .section import Section


class _Block(wiring.Component):
    """A section whose output `p` is added to some of the inputs."""

    def __init__(
        self,
        section: Section,
        inputs: Mapping[str, Word],
        rows: Rows,
        bounds: Mapping[str, Word],
        encoded: bool,
    ) -> None:
        self._section, self._inputs = section, list(inputs)
        self._sums = Sums(
            {**inputs, "p": section.words["p"]}, rows, bounds, positive=() if encoded else rows
        )
        outputs = {name: w if encoded else w.plain for name, w in self._sums.words.items()}
        self.words = {**inputs, **outputs}
        self._adders = section._adders + self._sums.adders
        super().__init__(
            {"en": In(1)}
            | {name: In(shape_of(word)) for name, word in inputs.items()}
            | {name: Out(shape_of(word)) for name, word in outputs.items()}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.section = self._section
        m.d.comb += self._section.en.eq(self.en)
        values = {name: getattr(self, name) for name in self._inputs} | {"p": self._section.p}
        for name, total in self._sums.build(m, values).items():
            m.d.comb += getattr(self, name).eq(total.encoded_as(self.words[name]))
        return m


class PBlock(_Block):
    """``p = P·h_in``, ``q_out = q_in + p`` and ``h_out = h_in + p``.

    The first block of a cascade takes the error as ``h_in``, and has no ``q_in``: leave `q_word`
    out. The `last` one has no ``h_out``. ``q_out`` never depends on ``h_in`` within a cycle, so
    the loop can be closed around it. `words` may hold proven ranges for ``q_out`` and ``h_out``.
    Other parameters, ``en`` and ``self.words`` are as for :class:`Section`.
    """

    def __init__(
        self,
        coefficients: SectionCoefficients,
        h_word: Word,
        words: Mapping[str, Word],
        *,
        q_word: Word | None = None,
        last: bool = False,
        optimize: str = "area",
        encoded: bool = False,
    ) -> None:
        section = Section(coefficients, h_word, words, optimize=optimize, encoded=True)
        inputs, rows = {"h_in": h_word}, {"q_out": {"p": ONE}}
        if q_word:
            inputs["q_in"], rows["q_out"]["q_in"] = q_word, ONE
        if not last:
            rows["h_out"] = {"h_in": ONE, "p": ONE}
        super().__init__(section, inputs, rows, words, encoded)

    def elaborate(self, platform: object) -> Module:
        m = super().elaborate(platform)
        m.d.comb += self._section.u.eq(self.h_in)
        return m


class HBlock(_Block):
    """``q_out = q_in + P·(e + q_in)``.

    This is (1 + P)(e + q_in) - e with e cancelled, so ``q_out`` never depends on ``e`` within a
    cycle. It follows a P-block or another H-block. `words` may hold proven ranges for ``q_out``
    and for ``h_in``, which is ``e + q_in``. Other parameters, ``en`` and ``self.words`` are as for
    :class:`Section`.
    """

    def __init__(
        self,
        coefficients: SectionCoefficients,
        e_word: Word,
        words: Mapping[str, Word],
        *,
        q_word: Word,
        optimize: str = "area",
        encoded: bool = False,
    ) -> None:
        inputs = {"e": e_word, "q_in": q_word}
        self._shaped = Sums(inputs, {"h_in": {"e": ONE, "q_in": ONE}}, words)
        section = Section(
            coefficients,
            self._shaped.words["h_in"],
            words,
            optimize=optimize,
            encoded=True,
        )
        super().__init__(section, inputs, {"q_out": {"q_in": ONE, "p": ONE}}, words, encoded)
        self._adders += self._shaped.adders

    def elaborate(self, platform: object) -> Module:
        m = super().elaborate(platform)
        shaped = self._shaped.build(m, {"e": self.e, "q_in": self.q_in}, "h_")["h_in"]
        m.d.comb += self._section.u.eq(shaped.value)
        return m
