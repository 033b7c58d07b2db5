# amaranth: UnusedElaboratable=no
"""The loop around a cascade of P-blocks and H-blocks."""

from typing import Any

from amaranth import Module

from nsf_design import Design, NSFError
from nsf_design.fixed.csd import ONE

from ..arithmetic.sums import Sums
from ..blocks.cascade import HBlock, PBlock
from .loop import Loop


class CascadeLoop(Loop):
    """`blocks` has a P or an H for each section; by default the structure decides."""

    def __init__(self, design: Design, blocks: str | None = None) -> None:
        count = len(design.sections)
        kinds = "P" + design.structure[0].upper() * (count - 1) if blocks is None else blocks
        if len(kinds) != count or kinds[0] != "P" or set(kinds) - set("PH"):
            raise NSFError(
                f"blocks is {blocks!r}; give one letter, P or H, for each of the {count} sections, "
                "starting with P"
            )
        super().__init__(design)

        options: dict[str, Any] = {"optimize": design.optimize, "encoded": not self._textbook}
        h = e = self._quantizer.words["e"]
        q = None
        self._blocks: list[PBlock | HBlock] = []
        self._rejoins: dict[int, Sums] = {}
        for i, (section, kind) in enumerate(zip(design.sections, kinds, strict=True), 1):
            words = self._section_words(i)
            block: PBlock | HBlock
            if kind == "H" and q:
                block = HBlock(section, e, words, q_word=q, **options)
            else:
                if q and kinds[i - 2] == "H":  # An H-block does not pass h on.
                    self._rejoins[i] = Sums({"e": e, "q": q}, {"h_in": {"e": ONE, "q": ONE}}, words)
                    h = self._rejoins[i].words["h_in"]
                last = kinds[i : i + 1] != "P"
                block = PBlock(section, h, words, q_word=q, last=last, **options)
            q, h = block.words["q_out"], block.words.get("h_out", h)
            self._blocks.append(block)
            self.adders += block._adders
        self.adders += len(self._rejoins)
        assert q
        self._plan_quantizer_input({"x": self.x_word, "q": q}, {"x": ONE, "q": ONE}, {"q": count})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        h = e = self._quantizer.e
        q = None
        for i, block in enumerate(self._blocks, 1):
            m.d.comb += block.en.eq(self.en)
            if q is not None:
                m.d.comb += block.q_in.eq(q)
            if isinstance(block, HBlock):
                m.submodules[f"h_block{i}"] = block
                m.d.comb += block.e.eq(e)
            else:
                m.submodules[f"p_block{i}"] = block
                if i in self._rejoins:
                    h = self._rejoins[i].build(m, {"e": e, "q": q}, f"h{i - 1}_")["h_in"].value
                m.d.comb += block.h_in.eq(h)
            q, h = block.q_out, getattr(block, "h_out", h)
        self._quantize(m, {"x": self.x, "q": q})
        return m
