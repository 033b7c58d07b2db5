"""The Gerzon-Craven bound: the mean of log|H| over frequency cannot be negative."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..spec import Band


def least_gain_db(bands: Sequence[Band], depths_db: Sequence[float]) -> float:
    """The gain that these depths cost at least, out of band: Σ Sᵢbᵢ / (1 - Σ bᵢ)."""
    area = sum(band.width * depth for band, depth in zip(bands, depths_db, strict=True))
    return max(area / (1 - sum(band.width for band in bands)), 0.0)


def _ideal_power(weight: NDArray, quadrature: NDArray) -> NDArray:
    """|H|² = c / weight, where c makes the mean of the logarithm zero."""
    logs = np.log(weight)
    return np.exp(quadrature @ logs - logs)


def water_level(weight: NDArray, quadrature: NDArray, noise_gain_db: float) -> float:
    """The λ for which |H|² = c / (weight + λ) has this total noise gain.

    That shape has the least weighted noise for its total, as in water filling. `weight` is given on
    a grid, and `quadrature` holds the grid's own weights.
    """
    # Bisect ln λ. A larger λ makes the shape flatter, and so lowers the total noise.
    low, high = np.log(weight.max()) + np.array([-300.0, 30.0])
    for _ in range(40):
        middle = (low + high) / 2
        if (
            10 * np.log10(quadrature @ _ideal_power(weight + np.exp(middle), quadrature))
            > noise_gain_db
        ):
            low = middle
        else:
            high = middle
    return float(np.exp(middle))


def least_weighted_db(weight: NDArray, quadrature: NDArray, noise_gain_db: float) -> float:
    """The least weighted noise of any NTF with this total noise gain."""
    power = _ideal_power(weight + water_level(weight, quadrature, noise_gain_db), quadrature)
    return float(10 * np.log10(quadrature @ (weight * power) / (quadrature @ weight)))
