"""Responses of a loop to its errors, without any rounding."""

import numpy as np
from numpy.typing import NDArray

from .linear import LinearSystem, Matrix

Complex = NDArray[np.complex128]

_MAX_SAMPLES = 1 << 16
#: A response has died down when the power of the state matrix is this small.
_TAIL = 1e-4


def impulse_response(system: LinearSystem, word: str) -> Matrix:
    """From the quantizer's error to one word, until it has died down."""
    states, stride = system.b[:, :1], system.a
    while states.shape[1] < _MAX_SAMPLES and np.abs(stride).sum() > _TAIL:
        states, stride = np.hstack([states, stride @ states]), stride @ stride
    row = system.row(word)
    return np.concatenate([system.d[row, :1], system.c[row] @ states])


def responses_of_words(system: LinearSystem, frequencies: Matrix) -> Complex:
    """From the quantizer's error to each word (rows), at these shares of Nyquist."""
    return system.c @ _resolve(system.a, system.b[:, 0], frequencies) + system.d[:, :1]


def responses_to_inputs(system: LinearSystem, word: str, frequencies: Matrix) -> Complex:
    """From each input of the system (rows) to one word, at these shares of Nyquist."""
    row = system.row(word)
    return system.b.T @ _resolve(system.a.T, system.c[row], frequencies) + system.d[row, :, None]


def _resolve(a: Matrix, b: Matrix, frequencies: Matrix) -> Complex:
    """(zI - a)⁻¹ b at each frequency, by back substitution."""
    from scipy.linalg import schur  # It is slow to import, and a finished design does without.

    z = np.exp(1j * np.pi * frequencies)
    triangle, basis = schur(a, output="complex")
    drive = basis.conj().T @ b
    result = np.zeros((len(a), len(z)), complex)
    for k in reversed(range(len(a))):
        result[k] = (drive[k] + triangle[k, k + 1 :] @ result[k + 1 :]) / (z - triangle[k, k])
    return basis @ result
