"""The paper's blocks as nodes, and the marks that make a module of a part of a flow.

Each block is written here once, in names of its own. A structure places it in a flow, and the
public components of ``nsf_hw`` build the very same nodes.
"""

import enum
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from ..fixed.csd import CSD, ONE
from ..fixed.section import SectionCoefficients
from ..fixed.word import Rounding
from .nodes import Sum


class BlockKind(enum.Enum):
    #: Just the nodes between the block's inputs and its outputs.
    PLAIN = enum.auto()
    # Each of the others is a public component.
    MULTIPLIER = enum.auto()
    SECTION = enum.auto()
    P_BLOCK = enum.auto()
    H_BLOCK = enum.auto()


@dataclass(frozen=True, kw_only=True)
class Block:
    """A part of a flow that is a module in hardware, and a box in the diagram."""

    name: str
    kind: BlockKind = BlockKind.PLAIN
    #: The word of the flow at each port.
    inputs: Mapping[str, str]
    outputs: Mapping[str, str]
    #: The flow's name for each of the block's own words.
    inner: Mapping[str, str] = field(default_factory=dict)
    section: SectionCoefficients | None = None


def state_names(section: SectionCoefficients, prefix: str = "s") -> list[str]:
    return [f"{prefix}{j}" for j in range(1, section.order + 1)]


def state_nodes(
    section: SectionCoefficients, drives: Sequence[Mapping[str, CSD]], prefix: str = "s"
) -> dict[str, Sum]:
    """s' = a·s + drive for each state, summed exactly and rounded toward zero once."""
    names = state_names(section, prefix)
    return {
        name: Sum(
            {**dict(zip(names, row, strict=True)), **drive},
            Rounding.TOWARD_ZERO,
            register=True,
            group=prefix,
            meaning="a state of the section",
        )
        for name, row, drive in zip(names, section.a, drives, strict=True)
    }


def section_nodes(section: SectionCoefficients, source: str) -> dict[str, Sum]:
    """A section that reads `source`. Its output is the state ``s1``."""
    shortened = Sum({source: ONE}, Rounding.HALF_EVEN, meaning="the section's input, shortened")
    return {"u_short": shortened, **state_nodes(section, [{"u_short": b} for b in section.b])}


def p_block_nodes(section: SectionCoefficients, *, first: bool, last: bool) -> dict[str, Sum]:
    """q_out = q_in + P·h_in and h_out = h_in + P·h_in, less the ports that an end lacks."""
    nodes = section_nodes(section, "h_in")
    nodes["q_out"] = _feedback_so_far(first=first)
    if not last:
        nodes["h_out"] = Sum({"h_in": ONE, "s1": ONE}, meaning="the error, shaped so far")
    return nodes


def h_block_nodes(section: SectionCoefficients) -> dict[str, Sum]:
    """q_out = q_in + P·(e + q_in)."""
    return {
        "h_in": Sum({"e": ONE, "q_in": ONE}, meaning="the error, shaped so far"),
        **section_nodes(section, "h_in"),
        "q_out": _feedback_so_far(first=False),
    }


def placed(nodes: Mapping[str, Sum], names: Mapping[str, str], group: str) -> dict[str, Sum]:
    """A block's `nodes` under the flow's `names`, sharing adders only within `group`."""
    return {
        names[name]: replace(node.renamed(names), group=group if node.group else "")
        for name, node in nodes.items()
    }


def _feedback_so_far(*, first: bool) -> Sum:
    terms = {"s1": ONE} if first else {"s1": ONE, "q_in": ONE}
    return Sum(terms, meaning="the feedback so far")
