"""The cascade H = ∏ (1 + Pᵢ).

Section i reads hᵢ₋₁ = e + qᵢ₋₁, shortened to uᵢ, and adds its first state to the feedback:
qᵢ = qᵢ₋₁ + sᵢ₁. P-blocks, H-blocks and multiple feedback are three ways to wire these sums;
the last adds them from the far end, where fᵢ = sᵢ₁ + … + s_N₁.
"""

from collections.abc import Sequence

from ..fixed.csd import CSD, ONE
from ..fixed.section import SectionCoefficients
from ..fixed.word import Rounding
from ..ntf import NTF
from ..spec import Spec
from .flow import Flow, Node
from .states import state_nodes


def flow(sections: Sequence[SectionCoefficients], taps: Sequence[CSD]) -> Flow:
    nodes = {"h0": Node({"e": ONE})}
    for i, section in enumerate(sections, 1):
        nodes[f"u{i}"] = Node({f"h{i - 1}": ONE}, Rounding.HALF_EVEN)
        nodes |= state_nodes(section, [{f"u{i}": b} for b in section.b], f"s{i}_")
        nodes[f"q{i}"] = Node({f"s{i}_1": ONE} | ({f"q{i - 1}": ONE} if i > 1 else {}))
        if i < len(sections):
            nodes[f"h{i}"] = Node({"e": ONE, f"q{i}": ONE})
    for i in range(2, len(sections) + 1):
        nodes[f"f{i}"] = Node({f"s{j}_1": ONE for j in range(i, len(sections) + 1)})
    return Flow(nodes | {"q": Node({f"q{len(sections)}": ONE})})


def ntf(sections: Sequence[SectionCoefficients], taps: Sequence[CSD], spec: Spec | None) -> NTF:
    return NTF([section.sos for section in sections], spec=spec)
