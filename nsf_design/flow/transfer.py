"""The noise transfer function that a flow realizes."""

import numpy as np
from numpy.typing import NDArray

from ..ntf import NTF, factors
from ..spec import Spec
from .graph import Flow
from .linear import Matrix

#: A singular value this small, relative to the largest, is a zero with rounding error.
_NEGLIGIBLE = 1e-12


def realized_ntf(flow: Flow, spec: Spec | None) -> NTF:
    """The response from the quantizer's error to its output, to be judged by `spec`.

    The poles are the eigenvalues of the loop's state matrix, and the zeros are those of the
    inverse system. Both are far better conditioned than the roots of a polynomial.
    """
    system = flow.linear
    a, b, c = system.a, system.b[:, 0], system.c[system.row(flow.quantized)]
    denominator = _factors(a)
    if len(denominator):
        return NTF(factors.to_sos(_factors(a - np.outer(b, c)), denominator), spec=spec)

    taps, state = [1.0], b
    for _ in range(len(a)):
        taps.append(c @ state)
        state = a @ state
    return NTF.from_monic(np.array(taps), np.ones(1), spec)


def _factors(matrix: Matrix) -> Matrix:
    """det(I - matrix/z), as rows (c₁, c₂) of factors 1 + c₁z⁻¹ + c₂z⁻².

    A pair of states that only feed back on each other gives its factor exactly. That keeps a zero
    that was put on the unit circle there.
    """
    pairs, roots = [], []
    for states in _coupled_states(matrix):
        block = matrix[np.ix_(states, states)]
        if len(states) == 1:
            roots.append(block[0, 0])
        elif len(states) == 2:
            (a11, a12), (a21, a22) = block
            pairs.append((-a11 - a22, a11 * a22 - a12 * a21))
        else:
            roots += list(np.linalg.eigvals(_without_delays(block)))
    others = factors.from_roots([root for root in roots if root])
    return np.vstack([np.reshape([pair for pair in pairs if any(pair)], (-1, 2)), others])


def _coupled_states(matrix: Matrix) -> list[NDArray[np.intp]]:
    """The sets of states in which each has a path to each other."""
    reaches = ((matrix != 0) | np.eye(len(matrix), dtype=bool)).astype(float)
    for _ in range(len(matrix).bit_length()):
        reaches = np.minimum(reaches @ reaches, 1)
    mutual = (reaches * reaches.T) > 0
    return [np.flatnonzero(row) for k, row in enumerate(mutual) if row.argmax() == k]


def _without_delays(matrix: Matrix) -> Matrix:
    """A smaller matrix with the same eigenvalues, less those at the origin.

    Pipeline registers put a repeated eigenvalue there, which rounding would scatter into a ring.
    Taking out the null space, as often as there is one, removes it cleanly.
    """
    while len(matrix):
        _, singular, directions = np.linalg.svd(matrix)
        kept = directions[singular > _NEGLIGIBLE * max(singular[0], 1)]
        if len(kept) == len(matrix):
            break
        matrix = kept @ matrix @ kept.T
    return matrix
