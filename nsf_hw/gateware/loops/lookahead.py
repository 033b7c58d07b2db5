# amaranth: UnusedElaboratable=no
"""The look-ahead loop, H = 1 + h₁z⁻¹ + … + h_K z⁻ᴷ + z⁻ᴷ Σ Pᵢ, and with no sections the FIR loop.

``nsf_design.structures.lookahead`` says which word goes where, and which are registers.
"""

from collections.abc import Mapping
from dataclasses import replace

from amaranth import Module, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from nsf_design import Design, Word
from nsf_design.fixed.csd import ONE
from nsf_design.fixed.word import Rounding
from nsf_design.structures.states import state_names

from ..arithmetic.fixed import Fixed, shape_of
from ..arithmetic.sums import Sums
from ..blocks.states import States
from .loop import Loop

#: The adders of the multiplier block, when no register follows them.
_PRODUCT_ARRIVAL = 2


class _DrivenSection(wiring.Component):
    """A section whose products b·u arrive ready-made, as ``m1`` and ``m2``."""

    def __init__(self, states: States, drives: Mapping[str, Word]) -> None:
        self.states, self.drives = states, list(drives)
        super().__init__(
            {"en": In(1), "p": Out(shape_of(states.output))}
            | {name: In(shape_of(word)) for name, word in drives.items()}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        drives = {name: getattr(self, name) for name in self.drives}
        m.d.comb += self.p.eq(self.states.build(m, self.en, drives).value)
        return m


class LookaheadLoop(Loop):
    """The multiplier block and the taps, then the sections, then the sum of their outputs.

    Each step adds the words that it makes to `_formats`, for the next to read.
    """

    def __init__(self, design: Design) -> None:
        super().__init__(design)
        self._nodes = design._exact_flow.nodes
        self._formats = {"u": self._quantizer.words["e"].rounded(self._words["u"])}
        self._products = self._plan_products(design)
        self._sections = {
            i: self._plan_section(design, i) for i in range(1, len(design.sections) + 1)
        }

        # Without a register of its own, r is no word: its terms join the quantizer's input.
        terms, rows = {"x": ONE, **self._nodes["q"].terms}, {}
        if "r" in self._formats:
            rows["r"] = self._nodes["r"].terms
        elif terms.pop("r", None):
            terms |= self._nodes["r"].terms
        depth = design._depth
        self._outputs = Sums(self._formats, rows, self._words, depth=depth, positive=rows)
        self._plan_quantizer_input({"x": self.x_word, **self._formats}, terms, depth=depth)
        self.adders += self._products.adders + self._outputs.adders

    def _plan_products(self, design: Design) -> Sums:
        # The taps read each other's registers and r, so those formats are settled beforehand.
        formats = self._formats
        carry = formats["u"].carry or bool(design.sections and not self._textbook)
        for name, node in self._nodes.items():
            if node.register and name[0] in "rt":
                formats[name] = replace(self._words[name], carry=carry)
        sums = Sums(
            formats,
            {name: node.terms for name, node in self._nodes.items() if node.block == "u"},
            self._words,
            depth=design._depth,
            positive=formats,
            product_word=self._textbook,
        )
        formats |= {name: word for name, word in sums.words.items() if name not in formats}
        return sums

    def _plan_section(self, design: Design, i: int) -> _DrivenSection:
        section = design.sections[i - 1]
        drives = {f"m{name[-1]}": self._formats[name] for name in state_names(section, f"m{i}_")}
        states = States(
            section,
            self._section_words(i),
            drives,
            [{name: ONE} for name in drives],
            arrival=0 if self._nodes[f"m{i}_1"].register else _PRODUCT_ARRIVAL,
            depth=design._depth,
            optimize=design.optimize,
        )
        self._formats[f"s{i}_1"] = states.output
        self.adders += states.adders
        return _DrivenSection(states, drives)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        values: dict[str, Value] = {
            name: Signal(shape_of(word), name=name) for name, word in self._formats.items()
        }
        for i, section in self._sections.items():
            m.submodules[f"section{i}"] = section
            m.d.comb += [section.en.eq(self.en), values[f"s{i}_1"].eq(section.p)]
            m.d.comb += [getattr(section, n).eq(values[f"m{i}_{n[-1]}"]) for n in section.drives]

        e = Fixed(self._quantizer.e, self._quantizer.words["e"])
        results = {"u": e.rounded(self._words["u"], Rounding.HALF_EVEN)}
        results |= self._products.build(m, values) | self._outputs.build(m, values, "r_")
        for name, result in results.items():
            update = values[name].eq(result.encoded_as(self._formats[name]))
            if self._nodes[name].register:
                with m.If(self.en):
                    m.d.sync += update
            else:
                m.d.comb += update
        self._quantize(m, {"x": self.x, **values})
        return m
