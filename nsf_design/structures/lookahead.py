"""The look-ahead structure H = 1 + h₁z⁻¹ + … + h_K z⁻ᴷ + z⁻ᴷ Σ Pᵢ, and the FIR loop.

All constants but the poles multiply one word, u, so they share their adders. The taps stand in
for the first K samples of the sections' response. Each tap thus buys a pipeline register on the
way through the sections: first u, then the products m, then the sum r of the sections' outputs.
"""

from collections.abc import Sequence

from ..fixed.csd import CSD, ONE
from ..fixed.section import SectionCoefficients
from ..fixed.word import Rounding
from ..flow.blocks import Block, state_names, state_nodes
from ..flow.core import LoopFilter
from ..flow.nodes import Sum
from .registry import Layout, structure


@structure("fir", Layout.TAPS)
@structure("lookahead", Layout.PARALLEL)
def lookahead(sections: Sequence[SectionCoefficients], taps: Sequence[CSD]) -> LoopFilter:
    count = len(taps)
    nodes = {
        "u": Sum(
            {"e": ONE}, Rounding.HALF_EVEN, register=count >= 1, meaning="the error, shortened"
        )
    }
    blocks = []
    for i, section in enumerate(sections, 1):
        products = state_names(section, f"m{i}_")
        for name, b in zip(products, section.b, strict=True):
            meaning = f"what drives a state of section {i}"
            nodes[name] = Sum({"u": b}, register=count >= 2, group="u", meaning=meaning)
        nodes |= state_nodes(section, [{name: ONE} for name in products], f"s{i}_")
        inputs, outputs = {name: name for name in products}, {f"s{i}_1": f"s{i}_1"}
        blocks.append(Block(name=f"section{i}", inputs=inputs, outputs=outputs, section=section))
    if sections:
        nodes["r"] = Sum(
            {f"s{i}_1": ONE for i in range(1, len(sections) + 1)},
            register=count >= 3,
            merged=count < 3,
            meaning="the outputs of all sections",
        )

    # A transposed delay line: t_k reaches the feedback k - 1 samples later.
    for k in range(max(count, 1), 0, -1):
        terms = {"u": taps[k - 1]} if taps else {}
        if k < count:
            terms[f"t{k + 1}"] = ONE
        if sections and k == max(count - 2, 1):
            terms["r"] = ONE
        if k > 1:
            meaning = f"the delay line, from tap {k} onward"
            nodes[f"t{k}"] = Sum(terms, register=True, group="u", meaning=meaning)
        else:
            nodes["q"] = Sum(terms, merged=True, meaning="the feedback")
    return LoopFilter(nodes, tuple(blocks))
