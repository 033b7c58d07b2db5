"""Worst-case (l1) bounds on every word of a flow."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from ..errors import NSFError
from ..fixed.csd import ONE
from ..fixed.section import SectionCoefficients
from ..fixed.word import Rounding, Word
from ..structures.flow import Flow, LinearSystem, Node
from ..structures.states import state_nodes

_EPSILON = np.finfo(float).eps
#: The powers of the state matrix are followed until they are this small.
_TAIL = 1e-4
_BLOCK_ELEMENTS = 1 << 15
#: A response that takes longer than this to die down is refused.
_MAX_SAMPLES = 1 << 24
#: Covers the floating-point error of the final sums, whose terms are all positive.
_SUM_MARGIN = 1 + 1e-9
#: The largest error of each rounding, in steps of its result.
_ROUNDING_ERROR = {Rounding.TOWARD_ZERO: 1.0, Rounding.HALF_EVEN: 0.5}


def _too_slow() -> NSFError:
    return NSFError(
        "the loop filter rings too long for its words to be bounded; "
        "design it with a smaller --max-pole-radius, such as 0.9999"
    )


def l1_gains(system: LinearSystem) -> NDArray[np.float64]:
    """Upper bounds on Σ|impulse response|, from each input (columns) to each node (rows).

    The powers Xₖ ≈ aᵏ are computed in floating point and stop somewhere, so they miss the exact
    recursion by residuals Rₖ = Xₖ₊₁ - a·Xₖ, of which the dropped tail is the last. The exact
    response is the computed one plus the response to those residuals. With r = Σ|Rₖ|, that gives
    Σ|c·aᵏ| ≤ Σ|c·Xₖ| (I - r)⁻¹, however the Xₖ were found.
    """
    a, b, c, d = system
    order = len(a)
    if not order:
        return np.abs(d)
    with np.errstate(all="ignore"):
        if not np.abs(np.linalg.matrix_power(a, _MAX_SAMPLES // 2)).sum() <= _TAIL:
            raise _too_slow()
    powers, stride = np.eye(order)[None], a
    while powers.size * 2 <= _BLOCK_ELEMENTS and np.abs(stride).sum() > _TAIL:
        powers, stride = np.concatenate([powers, stride @ powers]), stride @ stride

    gains, from_state = np.abs(d), np.zeros_like(c)
    total, residual = np.zeros_like(a), np.zeros_like(a)
    for _ in range(_MAX_SAMPLES // len(powers)):
        # Time runs along the middle axis, so that each product is one large one.
        block = np.ascontiguousarray(powers.transpose(1, 0, 2)).reshape(order, -1)
        read = (c @ block).reshape(len(c), -1, order)
        gains = gains + np.abs(read.reshape(-1, order) @ b).reshape(len(c), -1, b.shape[1]).sum(1)
        from_state += np.abs(read).sum(1)
        total += np.abs(powers).sum(0)
        stepped = (a @ block).reshape(order, -1, order)
        residual += np.abs(stepped[:, :-1] - block.reshape(order, -1, order)[:, 1:]).sum(1)
        if np.abs(stepped[:, -1]).sum() <= _TAIL:
            residual += np.abs(stepped[:, -1])
            break
        powers = stride @ powers
        residual += np.abs(stepped[:, -1] - powers[0])
    else:
        residual += np.inf

    # A dot product is off by at most this share of its terms' magnitudes; so are a, b, c and d.
    slip = 4 * (order + len(c)) * _EPSILON
    residual += slip * np.abs(a) @ total
    if not np.isfinite(residual).all() or np.abs(np.linalg.eigvals(residual)).max() > 0.5:
        raise _too_slow()
    unread = slip * np.abs(c) @ total
    from_state = (from_state + unread) @ np.linalg.inv(np.eye(order) - residual)
    return (gains + (from_state @ residual + 2 * unread) @ np.abs(b)) * _SUM_MARGIN


def bound_words(
    flow: Flow, gains: NDArray[np.float64], grids: Mapping[str, int], error: Word
) -> dict[str, Word]:
    """The range of every node while ``e`` stays within `error`, whatever the roundings do."""
    sizes = [error.magnitude]
    for name in flow.roundings:
        node = flow.nodes[name]
        assert node.rounding
        exact = node.exact_fraction_bits(grids) <= grids[name]
        sizes.append(0 if exact else math.ldexp(_ROUNDING_ERROR[node.rounding], -grids[name]))
    words = {"e": error}
    for name, bound in zip(flow.nodes, gains @ sizes, strict=True):
        steps = math.floor(math.ldexp(bound, grids[name]))
        words[name] = Word(-steps, steps, grids[name])
    return words


def section_words(
    coefficients: SectionCoefficients, input_word: Word, *, fraction_bits: int
) -> dict[str, Word]:
    """Words that cannot overflow, for a section on its own that keeps `fraction_bits`.

    The keys are ``u``, the input as the multipliers see it, and the states ``s1`` and ``s2``.
    """
    nodes = {"u": Node({"e": ONE}, Rounding.HALF_EVEN)}
    nodes |= state_nodes(coefficients, [{"u": b} for b in coefficients.b])
    flow = Flow(nodes)
    grids = dict.fromkeys(nodes, fraction_bits) | {"e": input_word.fraction_bits}
    grids["u"] = min(fraction_bits, input_word.fraction_bits)
    words = bound_words(flow, l1_gains(flow.linear), grids, input_word)
    return {name: words[name] for name in nodes}
