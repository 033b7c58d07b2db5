"""The best low-pass NTF of elliptic shape: close to the optimum, and known in closed form.

Jacobi's cd maps a rectangle onto the s-plane so that one side becomes the band, and the opposite
side the rest of the axis beyond a transition. Evenly spaced zeros on one line across it, and poles
on another, give equal ripples in and out of band. Three numbers are left to choose: the
transition and the places of the two lines.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize

#: Each parameter is the logarithm of a length in the rectangle.
_BOUNDS = [(-4.0, 4.8)] * 3


def _cd(u: NDArray, aspect: float) -> tuple[NDArray, float]:
    """cd(uK) and the modulus, for K'/K = aspect, by Landen's transformation."""
    # Each step doubles the aspect; from 12 on, cd is a cosine and k = 4·exp(-π·aspect/2).
    steps = max(int(np.ceil(np.log2(12 / aspect))), 0)
    modulus, value = 4 * np.exp(-np.pi / 2 * aspect * 2.0**steps), np.cos(u * np.pi / 2)
    for _ in range(steps):
        value = (1 + modulus) * value / (1 + modulus * value**2)
        modulus = 2 * np.sqrt(modulus) / (1 + modulus)
    return value, modulus


def _shape(order: int, width: float, parameters: NDArray) -> tuple[NDArray, NDArray, float, float]:
    """Zeros, poles, suppression and peak gain."""
    lengths = np.exp(parameters) / order
    heights = np.cumsum(lengths)
    u = (2 * np.arange((order + 1) // 2) + 1) / order
    values, modulus = _cd(np.stack([u - 1j * heights[0], u - 1j * heights[1], u + 0j]), heights[2])
    edge = np.tan(np.pi / 2 * width)
    s = 1j * edge * values[:2]
    upper = (1 + s) / (1 - s)
    pairs = order // 2
    roots = np.hstack([upper[:, :pairs], upper[:, :pairs].conj(), upper[:, pairs:].real])
    peak = 2 * np.arctan2(edge, modulus * values[2, 0].real)
    points = np.exp(1j * np.array([np.pi * width, peak]))[:, None, None]
    logs = 20 * np.log10(abs(points - roots) + 1e-300).sum(axis=2)
    at_edge, at_peak = logs[:, 0] - logs[:, 1]
    return roots[0], roots[1], -at_edge, at_peak


@lru_cache(maxsize=256)
def low_pass(
    order: int, width: float, depth_db: float, by_gain: bool
) -> tuple[NDArray, NDArray, float]:
    """Zeros, poles, and how much they waste: the excess times the share that is out of band.

    They have this suppression; or with `by_gain`, the gain that it would cost an ideal filter.
    """
    step_db = depth_db / (1 - width)

    def cost(parameters: NDArray) -> float:
        _, _, suppression, gain = _shape(order, width, parameters)
        miss = gain - step_db * width if by_gain else suppression - depth_db
        # Sharp poles are not free; without a price, a generous order would spend all on them.
        sharpness = order / np.exp(parameters).sum()
        excess = gain * (1 - width) - suppression * width
        return (
            excess + 3 * (np.hypot(miss, 0.3) - 0.3) + 0.002 * min(width, 1 - width) * sharpness**2
        )

    # Between the two lines the gain rises by about 13.6 dB for each unit of length.
    start = np.clip(np.log([1.5, step_db / 13.6, 1.5]), *_BOUNDS[0])
    simplex = start + np.vstack([np.zeros(3), 0.4 * np.eye(3)])
    options = {"initial_simplex": simplex, "xatol": 0.03, "fatol": 3e-3, "maxfev": 100}
    best = minimize(cost, start, method="Nelder-Mead", bounds=_BOUNDS, options=options)
    return *_shape(order, width, best.x)[:2], best.fun
