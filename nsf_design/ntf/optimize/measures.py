"""The two ways to sum up a response over a region: its peak, and its mean power.

Each measure takes the gains in dB at the points of a grid, and has three methods:

levels
    Its values in dB.
linearised
    The levels' slopes by the unknowns, and their curvature. It is given the slopes of ln H, scaled
    to dB, whose real part is the slope of the gain and whose imaginary part is that of the phase.
relevance
    How much each point of the grid matters to the measure, from 0 to 1.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..analysis import mean_power_db

#: 20·log₁₀(x) = DB_PER_NEPER·ln(x).
DB_PER_NEPER = 20 / np.log(10)


@dataclass(frozen=True)
class Peak:
    """One level for each grid point of a region: its gain, relative to `limit_db`."""

    region: NDArray
    limit_db: float = 0.0

    def levels(self, gains_db: NDArray) -> NDArray:
        """Exact at the peak. Below it they follow the amplitude, so a notch stays finite."""
        amplitudes = self.relevance(gains_db)[self.region]
        return gains_db[self.region].max() - self.limit_db + DB_PER_NEPER * (amplitudes - 1)

    def linearised(self, gains_db: NDArray, slopes: NDArray) -> tuple[NDArray, NDArray | float]:
        return (self.relevance(gains_db)[:, None] * slopes.real)[self.region], 0.0

    def relevance(self, gains_db: NDArray) -> NDArray:
        """The amplitude relative to the peak, and 0 outside the region."""
        return 10 ** (np.where(self.region, gains_db - gains_db[self.region].max(), -np.inf) / 20)


@dataclass(frozen=True)
class Mean:
    """One level: the mean power under `weights`, relative to `limit_db`."""

    weights: NDArray
    limit_db: float = 0.0

    def levels(self, gains_db: NDArray) -> NDArray:
        return np.array([mean_power_db(gains_db, self.weights) - self.limit_db])

    def linearised(self, gains_db: NDArray, slopes: NDArray) -> tuple[NDArray, NDArray | float]:
        """The mean is a sum of squares |H|², so the curvature is that of Gauss and Newton."""
        shares = self._shares(gains_db)
        mean = shares @ slopes.real
        spread = slopes - mean
        return mean[None], ((spread.conj().T * shares) @ spread).real / DB_PER_NEPER

    def relevance(self, gains_db: NDArray) -> NDArray:
        shares = self._shares(gains_db)
        return np.sqrt(shares / shares.max())

    def _shares(self, gains_db: NDArray) -> NDArray:
        """What each point contributes to the mean power. The shares sum to 1."""
        above_mean = np.where(self.weights > 0, gains_db - mean_power_db(gains_db, self.weights), 0)
        return self.weights * 10 ** (above_mean / 10) / self.weights.sum()


Measure = Peak | Mean
