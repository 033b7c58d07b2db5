"""The Gerzon-Craven bound: the mean of log|H| over frequency cannot be negative."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .._spec import Band


def least_gain_db(bands: Sequence[Band], depths_db: Sequence[float]) -> float:
    """The gain that these depths cost at least, out of band: Σ Sᵢbᵢ / (1 - Σ bᵢ)."""
    area = sum(band.width * depth for band, depth in zip(bands, depths_db, strict=True))
    return max(area / (1 - sum(band.width for band in bands)), 0.0)


def least_weighted_db(weight: NDArray, measure: NDArray, noise_gain_db: float) -> float:
    """The least weighted noise of any NTF with this total noise gain.

    The optimum is |H|² = c / (weight + λ), where c makes the mean of its logarithm zero, and λ
    sets the total. `measure` integrates over the frequencies of `weight`.
    """
    weight = weight / (measure @ weight)
    low, high = -200.0, 30.0  # The range of ln λ.
    for _ in range(40):
        middle = (low + high) / 2
        logs = np.log(weight + np.exp(middle))
        power = np.exp(measure @ logs - logs)
        if 10 * np.log10(measure @ power) > noise_gain_db:
            low = middle
        else:
            high = middle
    return float(10 * np.log10(measure @ (weight * power)))
