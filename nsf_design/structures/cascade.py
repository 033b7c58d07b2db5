"""The paper's three ways to wire the cascade H = ∏ (1 + Pᵢ). All give the same bits.

Section i reads hᵢ₋₁, shortened to uᵢ, and puts out its first state sᵢ₁. With N sections:

    qᵢ = s₁₁ + … + sᵢ₁       the feedback so far; q is the last of these
    hᵢ = e + qᵢ              the error, shaped by the first i sections
    fᵢ = sᵢ₁ + … + s_N₁      the feedback from section i onward
    vᵢ = x_fraction + fᵢ     the signal on its way to the quantizer; v is the first of these

Each wiring computes some of these words. All of them have a bound in every wiring.
"""

from collections.abc import Sequence

from ..errors import NSFError
from ..fixed.csd import CSD, ONE
from ..fixed.section import SectionCoefficients
from ..flow.blocks import Block, BlockKind, h_block_nodes, p_block_nodes, placed, section_nodes
from ..flow.core import LoopFilter
from ..flow.nodes import Error, Sum
from .registry import Layout, structure

Sections = Sequence[SectionCoefficients]
FAMILY = "multiple-feedback"


@structure("p-block", Layout.CASCADE, family=FAMILY)
def p_blocks(sections: Sections, taps: Sequence[CSD]) -> LoopFilter:
    return mixed_blocks(sections, "P" * len(sections))


@structure("h-block", Layout.CASCADE, family=FAMILY)
def h_blocks(sections: Sections, taps: Sequence[CSD]) -> LoopFilter:
    return mixed_blocks(sections, "P" + "H" * (len(sections) - 1))


@structure("multiple-feedback", Layout.CASCADE)
def multiple_feedback(sections: Sections, taps: Sequence[CSD]) -> LoopFilter:
    """Each section adds its output to the signal, and reads the distance from there to y.

    As y has no fraction, each difference adds only whole bits. That makes this the smallest of
    the three cascades.
    """
    nodes, blocks = _cascade_words(sections), []
    nodes["v"] = _signal_behind(1, len(sections))
    for i, section in enumerate(sections, 1):
        names = _names(i)
        if i > 1:
            nodes[names["h_in"]] = Error.between("y", f"v{i}", "the error, shaped so far")
        blocks.append(
            Block(
                name=f"section{i}",
                kind=BlockKind.SECTION,
                inputs={"u": names["h_in"]},
                outputs={"p": names["s1"]},
                inner=names,
                section=section,
            )
        )
    return LoopFilter(nodes, tuple(blocks))


def mixed_blocks(sections: Sections, letters: str) -> LoopFilter:
    """A P-block or an H-block for each section, as `letters` says."""
    if len(letters) != len(sections) or letters[0] != "P" or set(letters) - set("PH"):
        raise NSFError(
            f"`blocks` is {letters!r}; give one letter, P or H, for each of the {len(sections)} "
            "sections, starting with P"
        )
    nodes, blocks = _cascade_words(sections), []
    for i, (section, letter) in enumerate(zip(sections, letters, strict=True), 1):
        if letter == "P":
            kind, first, last = BlockKind.P_BLOCK, i == 1, letters[i : i + 1] != "P"
            own = p_block_nodes(section, first=first, last=last)
            inputs = ["h_in"] if first else ["h_in", "q_in"]
            outputs = ["q_out"] if last else ["q_out", "h_out"]
        else:
            kind, own = BlockKind.H_BLOCK, h_block_nodes(section)
            inputs, outputs = ["e", "q_in"], ["q_out"]
        names = _names(i)
        nodes |= placed(own, names, group=f"section{i}")
        blocks.append(
            Block(
                name=f"{letter.lower()}_block{i}",
                kind=kind,
                inputs={port: names[port] for port in inputs},
                outputs={port: names[port] for port in outputs},
                inner=names,
                section=section,
            )
        )
    return LoopFilter(nodes, tuple(blocks))


def _names(i: int) -> dict[str, str]:
    """The flow's name for each word of block `i`."""
    return {
        "e": "e",
        "h_in": f"h{i - 1}" if i > 1 else "e",
        "q_in": f"q{i - 1}",
        "u_short": f"u{i}",
        "s1": f"s{i}_1",
        "s2": f"s{i}_2",
        "h_out": f"h{i}",
        "q_out": f"q{i}",
    }


def _signal_behind(i: int, count: int) -> Sum:
    """vᵢ, from the signal ahead of section `i` of `count`."""
    ahead = f"v{i + 1}" if i < count else "x_fraction"
    return Sum({ahead: ONE, f"s{i}_1": ONE}, meaning=f"the signal behind section {i}")


def _cascade_words(sections: Sections) -> dict[str, Sum]:
    """Every word of the cascade, by its definition."""
    count = len(sections)
    nodes = {"h0": Sum({"e": ONE}, meaning="the error")}
    for i, section in enumerate(sections, 1):
        nodes |= placed(section_nodes(section, "h_in"), _names(i), group=f"section{i}")
        earlier = {f"q{i - 1}": ONE} if i > 1 else {}
        nodes[f"q{i}"] = Sum({f"s{i}_1": ONE, **earlier}, meaning="the feedback so far")
        if i < count:
            nodes[f"h{i}"] = Sum({"e": ONE, f"q{i}": ONE}, meaning="the error, shaped so far")
    for i in range(2, count + 1):
        outputs = {f"s{j}_1": ONE for j in range(i, count + 1)}
        nodes[f"f{i}"] = Sum(outputs, meaning=f"the feedback from section {i} onward")
        nodes[f"v{i}"] = _signal_behind(i, count)
    nodes["q"] = Sum({f"q{count}": ONE}, merged=True, meaning="the feedback")
    return nodes
