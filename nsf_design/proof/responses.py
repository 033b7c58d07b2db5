"""Responses of a flow or an NTF, without any rounding."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import schur

from ..ntf import NTF
from ..structures.flow import Flow

_MAX_SAMPLES = 1 << 16
_TAIL = 1e-4


def filtered(ntf: NTF, signal: NDArray[np.float64]) -> NDArray[np.float64]:
    from scipy.signal import sosfilt  # It takes most of a second to import.

    if ntf.is_fir:
        return np.convolve(signal, ntf.b)[: len(signal)]
    return sosfilt(ntf.sos.copy(), signal)


def impulse_response(flow: Flow, name: str) -> NDArray[np.float64]:
    """From ``e`` to one word, until it has died down."""
    if name == "e":
        return np.ones(1)
    a, b, c, d = flow.linear
    states, stride = b[:, :1], a
    while states.shape[1] < _MAX_SAMPLES and np.abs(stride).sum() > _TAIL:
        states, stride = np.hstack([states, stride @ states]), stride @ stride
    row = flow.index(name)
    return np.concatenate([d[row, :1], c[row] @ states])


def frequency_responses(
    flow: Flow, frequencies: NDArray[np.float64]
) -> tuple[NDArray[np.complex128], NDArray[np.complex128]]:
    """From ``e`` to each node, and from ``e`` and each rounding to the feedback ``q``."""
    a, b, c, d = flow.linear
    z = np.exp(1j * np.pi * frequencies)
    q = flow.index("q")
    return c @ _resolve(a, b[:, 0], z) + d[:, :1], b.T @ _resolve(a.T, c[q], z) + d[q, :, None]


def _resolve(
    a: NDArray[np.float64], b: NDArray[np.float64], z: NDArray[np.complex128]
) -> NDArray[np.complex128]:
    """(zI - a)⁻¹ b for each z, by back substitution."""
    triangle, basis = schur(a, output="complex")
    drive = basis.conj().T @ b
    result = np.zeros((len(a), len(z)), complex)
    for k in reversed(range(len(a))):
        result[k] = (drive[k] + triangle[k, k + 1 :] @ result[k + 1 :]) / (z - triangle[k, k])
    return basis @ result
