# amaranth: UnusedElaboratable=no
"""The multiple-feedback loop."""

from dataclasses import replace
from typing import Any

from amaranth import Module

from nsf_design import Design
from nsf_design.fixed.csd import ONE

from ..arithmetic.fixed import Fixed
from ..arithmetic.sums import Sums
from ..blocks.section import Section
from .loop import Loop


class MultipleFeedbackLoop(Loop):
    """Each section adds its output to the signal, and reads the distance from there to ``y``:

        vᵢ = vᵢ₊₁ + Pᵢ (y - vᵢ),    from the input v_{N+1} = x to the quantizer's v₁.

    Counted from the quantizer like this, the sections see what they see in a cascade of blocks.
    As ``y`` has no fraction, each difference adds only whole bits, which makes this the smallest
    of the three cascades.
    """

    takes_dither_alone = True

    def __init__(self, design: Design) -> None:
        super().__init__(design)
        self._stages: dict[int, tuple[Section, Sums, Sums]] = {}
        v = self.x_word
        options: dict[str, Any] = {"optimize": design.optimize, "encoded": True}
        for i in range(len(design.sections), 1, -1):
            words = self._section_words(i)
            h = replace(words["h_in"].on_grid(v.fraction_bits), negated=not self._textbook)
            section = Section(design.sections[i - 1], h, words, **options)
            total = Sums(
                {"v": v, "p": section.words["p"]},
                {"v": {"v": ONE, "p": ONE}},
                {"v": self._textbook or self.x_word + self._words[f"f{i}"]},
                positive=["v"],
            )
            v = total.words["v"]
            difference = Sums({"y": self.y_word, "v": v}, {"h": {"y": ONE, "v": -ONE}}, {"h": h})
            self._stages[i] = section, total, difference
            self.adders += section._adders + total.adders + difference.adders

        e = self._quantizer.words["e"]
        self._first = Section(design.sections[0], e, self._section_words(1), **options)
        self.adders += self._first._adders
        inputs = {"v": v, "p": self._first.words["p"]}
        self._plan_quantizer_input(inputs, {"v": ONE, "p": ONE}, {"v": len(self._stages)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        v = Fixed(self.x, self.x_word)
        for i, (section, total, difference) in self._stages.items():
            m.submodules[f"section{i}"] = section
            v = total.build(m, {"v": v.value, "p": section.p}, f"v{i}_")["v"]
            h = difference.build(m, {"y": self.y, "v": v.value}, f"h{i - 1}_")["h"]
            m.d.comb += [section.en.eq(self.en), section.u.eq(h.encoded_as(section.words["u"]))]

        m.submodules.section1 = self._first
        m.d.comb += [self._first.en.eq(self.en), self._first.u.eq(self._quantizer.e)]
        self._quantize(m, {"v": v.value, "p": self._first.p})
        return m
