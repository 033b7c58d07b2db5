"""The Gerzon-Craven bound: the mean of log|H| over frequency cannot be negative."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..spec import Band


def least_gain_db(bands: Sequence[Band], depths_db: Sequence[float]) -> float:
    """The gain that these depths cost at least, out of band: Σ Sᵢbᵢ / (1 - Σ bᵢ)."""
    area = sum(band.width * depth for band, depth in zip(bands, depths_db, strict=True))
    return max(area / (1 - sum(band.width for band in bands)), 0.0)


def _ideal_power(weight: NDArray, measure: NDArray) -> NDArray:
    """c / weight, where c makes the mean of the logarithm zero."""
    logs = np.log(weight)
    return np.exp(measure @ logs - logs)


def water_level(weight: NDArray, measure: NDArray, noise_gain_db: float) -> float:
    """The λ for which |H|² = c / (weight + λ) has this total noise gain.

    That shape has the least weighted noise for its total. `measure` integrates over frequency.
    """
    low, high = np.log(weight.max()) + np.array([-300.0, 30.0])
    for _ in range(40):
        middle = (low + high) / 2
        if 10 * np.log10(measure @ _ideal_power(weight + np.exp(middle), measure)) > noise_gain_db:
            low = middle
        else:
            high = middle
    return float(np.exp(middle))


def least_weighted_db(weight: NDArray, measure: NDArray, noise_gain_db: float) -> float:
    """The least weighted noise of any NTF with this total noise gain."""
    power = _ideal_power(weight + water_level(weight, measure, noise_gain_db), measure)
    return float(10 * np.log10(measure @ (weight * power) / (measure @ weight)))
