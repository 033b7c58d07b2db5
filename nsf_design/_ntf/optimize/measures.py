"""The two ways to sum up a response over a region, and the problem that they make."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..analysis import mean_power_db

#: The slope of ln(power) by its level in dB.
_NEPERS_PER_DB = np.log(10) / 10


@dataclass(frozen=True)
class Peak:
    """The gain at every grid point of a region, less `offset_db`."""

    region: NDArray
    offset_db: float = 0.0

    def levels(self, gains_db: NDArray) -> NDArray:
        return gains_db[self.region] - self.offset_db

    def slopes(self, gains_db: NDArray, slopes: NDArray) -> NDArray:
        return slopes[self.region]

    def curvature(self, gains_db: NDArray, slopes: NDArray) -> NDArray | float:
        return 0.0

    def relevance_db(self, gains_db: NDArray) -> NDArray:
        """How far each point is from mattering: 0 at the peak, lower elsewhere."""
        return np.where(self.region, gains_db - gains_db[self.region].max(), -np.inf)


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

    def slopes(self, gains_db: NDArray, slopes: NDArray) -> NDArray:
        return (self._shares(gains_db) @ slopes)[None]

    def curvature(self, gains_db: NDArray, slopes: NDArray) -> NDArray | float:
        """The Gauss-Newton part of the level's Hessian: the covariance of the slopes."""
        shares = self._shares(gains_db)
        spread = slopes - shares @ slopes
        return _NEPERS_PER_DB * (spread.T * shares) @ spread

    def relevance_db(self, gains_db: NDArray) -> NDArray:
        shares = self._shares(gains_db)
        return 10 * np.log10(shares / shares.max() + 1e-30)


Measure = Peak | Mean


@dataclass(frozen=True)
class Problem:
    """Make the highest level of `goals` least, while no level of `limits` is above 0."""

    goals: list[Measure]
    limits: list[Measure]
