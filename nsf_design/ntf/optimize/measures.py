"""The two ways to sum up a response over a region, and the problem that they make.

A measure has levels in dB, and `linearised` gives their slopes and their curvature. `slopes` are
those of ln H, scaled to dB: the real part is the gain's, the imaginary part the phase's.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..analysis import mean_power_db

#: The slope of a level in dB by the logarithm of an amplitude.
DB_PER_NEPER = 20 / np.log(10)


@dataclass(frozen=True)
class Peak:
    """The gain at every grid point of a region, less `offset_db`."""

    region: NDArray
    offset_db: float = 0.0

    def levels(self, gains_db: NDArray) -> NDArray:
        """In dB at the peak, and linear in amplitude below it, where notches are."""
        amplitudes = self.relevance(gains_db)[self.region]
        return gains_db[self.region].max() - self.offset_db + DB_PER_NEPER * (amplitudes - 1)

    def linearised(self, gains_db: NDArray, slopes: NDArray) -> tuple[NDArray, NDArray | float]:
        return (self.relevance(gains_db)[:, None] * slopes.real)[self.region], 0.0

    def relevance(self, gains_db: NDArray) -> NDArray:
        """How much each point matters, as an amplitude of at most 1."""
        return 10 ** (np.where(self.region, gains_db - gains_db[self.region].max(), -np.inf) / 20)


@dataclass(frozen=True)
class Mean:
    """The mean power under `weights`, less `offset_db`."""

    weights: NDArray
    offset_db: float = 0.0

    def levels(self, gains_db: NDArray) -> NDArray:
        return np.array([mean_power_db(gains_db, self.weights) - self.offset_db])

    def _shares(self, gains_db: NDArray) -> NDArray:
        above_mean = np.where(self.weights > 0, gains_db - mean_power_db(gains_db, self.weights), 0)
        return self.weights * 10 ** (above_mean / 10) / self.weights.sum()

    def linearised(self, gains_db: NDArray, slopes: NDArray) -> tuple[NDArray, NDArray | float]:
        """The curvature is Gauss-Newton's, for the residual H."""
        shares = self._shares(gains_db)
        mean = shares @ slopes.real
        spread = slopes - mean
        return mean[None], ((spread.conj().T * shares) @ spread).real / DB_PER_NEPER

    def relevance(self, gains_db: NDArray) -> NDArray:
        shares = self._shares(gains_db)
        return np.sqrt(shares / shares.max())


Measure = Peak | Mean


@dataclass(frozen=True)
class Problem:
    """Make the highest level of `goals` least, while no level of `limits` is above 0.

    `price` is a first guess at what a dB of the limits costs in dB of the goals.
    """

    goals: list[Measure]
    limits: list[Measure]
    price: float = 1.0
