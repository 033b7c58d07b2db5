"""The best low-pass NTF of elliptic shape: close to the optimum, and known in closed form.

Jacobi's cd maps a rectangle onto the s-plane, so that its bottom becomes the band, and its top the
frequencies beyond a transition. Evenly spaced zeros on one horizontal line, and poles on another,
give equal ripples in and out of band. That leaves three lengths to choose: from the bottom to the
zeros, from there to the poles, and from there to the top.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize

#: The range of each length's logarithm.
_LOG_LENGTH_RANGE = (-4.0, 4.8)
#: From the zeros' line to the poles', the gain rises by about this much for each unit of length.
_DB_PER_LENGTH = 13.6
#: The first guess of the two outer lengths.
_FIRST_LENGTH = 1.5
#: From this aspect on, cd is a cosine and its modulus is 4·exp(-π·aspect/2), to double precision.
_TALL_ASPECT = 12
#: A dB off the wanted depth costs this much waste. The corner at 0 is smoothed over this range.
_MISS_PRICE, _MISS_SMOOTHING_DB = 3, 0.3
#: Without a price on sharp poles, a generous order would spend everything on them.
_SHARPNESS_PRICE = 0.002
#: This is only a start, so a rough minimum will do.
_SEARCH_OPTIONS = {"xatol": 0.03, "fatol": 3e-3, "maxfev": 100}
_FIRST_SIMPLEX = 0.4 * np.vstack([np.zeros(3), np.eye(3)])


class Filter(NamedTuple):
    zeros: NDArray
    poles: NDArray
    #: The gain's excess over the bound in dB, times the share of frequencies that is out of band.
    waste: float


class _Shape(NamedTuple):
    zeros: NDArray
    poles: NDArray
    suppression_db: float
    gain_db: float


@lru_cache(maxsize=256)
def low_pass(order: int, width: float, depth_db: float, by_gain: bool) -> Filter:
    """The least wasteful filter of this depth; or with `by_gain`, of an ideal filter's gain."""
    step_db = depth_db / (1 - width)

    def cost(log_lengths: NDArray) -> float:
        shape = _shape(order, width, log_lengths)
        waste = shape.gain_db * (1 - width) - shape.suppression_db * width
        miss_db = shape.gain_db - step_db * width if by_gain else shape.suppression_db - depth_db
        smooth_miss_db = np.hypot(miss_db, _MISS_SMOOTHING_DB) - _MISS_SMOOTHING_DB
        sharpness = order / np.exp(log_lengths).sum()
        return (
            waste
            + _MISS_PRICE * smooth_miss_db
            + _SHARPNESS_PRICE * min(width, 1 - width) * sharpness**2
        )

    lengths = [_FIRST_LENGTH, step_db / _DB_PER_LENGTH, _FIRST_LENGTH]
    start = np.clip(np.log(lengths), *_LOG_LENGTH_RANGE)
    options = {"initial_simplex": start + _FIRST_SIMPLEX, **_SEARCH_OPTIONS}
    bounds = [_LOG_LENGTH_RANGE] * len(start)
    best = minimize(cost, start, method="Nelder-Mead", bounds=bounds, options=options)
    shape = _shape(order, width, best.x)
    return Filter(shape.zeros, shape.poles, best.fun)


def _shape(order: int, width: float, log_lengths: NDArray) -> _Shape:
    zero_height, pole_height, aspect = np.cumsum(np.exp(log_lengths) / order)
    u = (2 * np.arange((order + 1) // 2) + 1) / order
    values, modulus = _cd(np.stack([u - 1j * zero_height, u - 1j * pole_height, u + 0j]), aspect)

    # To z by the bilinear transform. An odd order's last root is real.
    edge = np.tan(np.pi / 2 * width)
    s = 1j * edge * values[:2]
    upper = (1 + s) / (1 - s)
    pairs = order // 2
    roots = np.hstack([upper[:, :pairs], upper[:, :pairs].conj(), upper[:, pairs:].real])

    # The ripples are equal, so the band's edge and the first peak beyond it tell both levels.
    first_peak = 2 * np.arctan2(edge, modulus * values[2, 0].real)
    points = np.exp(1j * np.array([np.pi * width, first_peak]))[:, None, None]
    products_db = 20 * np.log10(abs(points - roots) + 1e-300).sum(axis=2)
    edge_db, peak_db = products_db[:, 0] - products_db[:, 1]
    return _Shape(roots[0], roots[1], -edge_db, peak_db)


def _cd(u: NDArray, aspect: float) -> tuple[NDArray, float]:
    """cd(uK) and its modulus, for K'/K = aspect. Each Landen transformation halves the aspect."""
    steps = max(int(np.ceil(np.log2(_TALL_ASPECT / aspect))), 0)
    modulus, value = 4 * np.exp(-np.pi / 2 * aspect * 2.0**steps), np.cos(u * np.pi / 2)
    for _ in range(steps):
        value = (1 + modulus) * value / (1 + modulus * value**2)
        modulus = 2 * np.sqrt(modulus) / (1 + modulus)
    return value, modulus
