# amaranth: UnusedElaboratable=no
"""The look-ahead loop, H = 1 + h₁z⁻¹ + … + h_K z⁻ᴷ + z⁻ᴷ Σ Pᵢ, and with no sections the FIR loop.

``nsf_design._structures.lookahead`` says which word goes where, and which are registers.
"""

from collections.abc import Mapping
from dataclasses import replace

from amaranth import Module, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from nsf_design import Design, Word
from nsf_design._fixed.csd import ONE
from nsf_design._fixed.word import Rounding
from nsf_design._structures.states import state_names

from .._arithmetic.fixed import Fixed, shape_of
from .._arithmetic.sums import Sums
from .._blocks.states import States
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
    def __init__(self, design: Design) -> None:
        super().__init__(design)
        self._nodes = nodes = design._exact_flow.nodes
        bounds, textbook, depth = self._words, self._textbook, design._depth

        # Words that the multiplier block reads have their format before it is planned.
        u = self._quantizer.words["e"].rounded(bounds["u"])
        carry = u.carry or bool(design.sections and not textbook)
        self._formats = formats = {"u": u}
        rows = {name: node.terms for name, node in nodes.items() if node.block == "u"}
        for name in nodes:
            if any(name in terms for terms in [*rows.values(), nodes["q"].terms]) and name != "u":
                formats[name] = replace(bounds[name], carry=carry)
        if "r" in nodes and not nodes["r"].register:
            del formats["r"]
        self._products = Sums(
            formats, rows, bounds, depth=depth, positive=formats, product_word=textbook
        )
        formats |= {name: w for name, w in self._products.words.items() if name not in formats}

        self._sections = {}
        for i, section in enumerate(design.sections, 1):
            drives = {f"m{name[-1]}": formats[name] for name in state_names(section, f"m{i}_")}
            states = States(
                section,
                self._section_words(i),
                drives,
                [{name: ONE} for name in drives],
                arrival=0 if nodes[f"m{i}_1"].register else _PRODUCT_ARRIVAL,
                depth=depth,
                optimize=design.optimize,
            )
            self._sections[i] = _DrivenSection(states, drives)
            formats[f"s{i}_1"] = states.output
            self.adders += states.adders

        terms = {"x": ONE, **nodes["q"].terms}
        if self._sections and "r" not in formats:
            del terms["r"]
            terms |= nodes["r"].terms
        outputs = {"r": nodes["r"].terms} if "r" in formats else {}
        self._outputs = Sums(formats, outputs, bounds, depth=depth, positive=outputs)
        self._plan_quantizer_input({"x": self.x_word, **formats}, terms, depth=depth)
        self.adders += self._products.adders + self._outputs.adders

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
