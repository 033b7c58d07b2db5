"""The look-ahead form H = 1 + h₁z⁻¹ + … + h_K z⁻ᴷ + z⁻ᴷ Σ Pᵢ.

All constants but the poles multiply one word, u, so they share one multiplier block. The taps
stand in for the first K samples of the sections' response, and each buys a pipeline register on
the way through the sections: first u, then the products m, then the sum r of the outputs.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import block_diag

from ..fixed.csd import CSD, ONE
from ..fixed.section import SectionCoefficients
from ..fixed.word import Rounding
from ..ntf import NTF, factors
from ..spec import Spec
from .flow import Flow, Node
from .states import state_names, state_nodes


def flow(sections: Sequence[SectionCoefficients], taps: Sequence[CSD]) -> Flow:
    count = len(taps)
    nodes = {"u": Node({"e": ONE}, Rounding.HALF_EVEN, register=count >= 1)}
    for i, section in enumerate(sections, 1):
        products = state_names(section, f"m{i}_")
        for name, b in zip(products, section.b, strict=True):
            nodes[name] = Node({"u": b}, register=count >= 2, block="u")
        nodes |= state_nodes(section, [{name: ONE} for name in products], f"s{i}_")
    if sections:
        nodes["r"] = Node({f"s{i + 1}_1": ONE for i in range(len(sections))}, register=count >= 3)

    # A transposed delay line: t_k reaches the feedback k - 1 samples later.
    for k in range(max(count, 1), 0, -1):
        terms = {"u": taps[k - 1]} if taps else {}
        if k < count:
            terms[f"t{k + 1}"] = ONE
        if sections and k == max(count - 2, 1):
            terms["r"] = ONE
        nodes[f"t{k}" if k > 1 else "q"] = Node(terms, register=k > 1, block="u" if k > 1 else "")
    return Flow(nodes)


def ntf(sections: Sequence[SectionCoefficients], taps: Sequence[CSD], spec: Spec | None) -> NTF:
    if not sections:
        return NTF._from_polynomials(np.array([1, *taps], dtype=float), np.ones(1), spec)
    # The zeros are the eigenvalues of the inverse system, which are far better conditioned than
    # the roots of the numerator. Its states are the sections' and then the delayed errors.
    count = len(taps)
    blocks = [np.array(section.a, dtype=float) for section in sections]
    a = block_diag(*blocks, np.eye(count, k=-1))
    order = len(a) - count
    drive = np.array([float(b) for section in sections for b in section.b])
    b = np.zeros(len(a))
    if count:
        a[:order, -1], b[order] = drive, 1
    else:
        b[:] = drive
    c = np.concatenate([*(np.eye(len(block))[0] for block in blocks), np.array(taps, dtype=float)])
    poles = np.concatenate([*map(np.linalg.eigvals, blocks), np.zeros(count)])
    zeros = np.linalg.eigvals(a - np.outer(b, c))
    return NTF(factors.to_sos(factors.from_roots(zeros), factors.from_roots(poles)), spec=spec)
