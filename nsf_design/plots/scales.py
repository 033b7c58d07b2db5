"""An axis of an SVG plot: where a value lies on the page, and which values get a tick."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

#: An axis has no more intervals between its ticks than this.
_MOST_INTERVALS = 9
#: Ticks lie apart by one of these times a power of ten.
_ROUND_STEPS = (1, 2, 5, 10)
#: An axis that fits itself to its data leaves this share of their range free at each end.
_MARGIN = 0.05


@dataclass(frozen=True)
class Scale:
    """The values from `low` to `high` lie from `start` to `end` on the page."""

    low: float
    high: float
    start: float
    end: float
    is_log: bool = False

    def __call__(self, values: ArrayLike) -> NDArray[np.float64]:
        numbers, low, high = np.asarray(values, float), self.low, self.high
        if self.is_log:
            numbers, low, high = np.log(np.maximum(numbers, low / 10)), np.log(low), np.log(high)
        return self.start + (numbers - low) / (high - low) * (self.end - self.start)

    @property
    def ticks(self) -> list[float]:
        if self.is_log:
            first, last = math.ceil(math.log10(self.low)), math.floor(math.log10(self.high))
            if first < last:
                return [10.0**power for power in range(first, last + 1)]
        least = (self.high - self.low) / _MOST_INTERVALS
        decade = 10.0 ** math.floor(math.log10(least))
        step = next(decade * factor for factor in _ROUND_STEPS if decade * factor >= least)
        # The rounding keeps a tick that lies right at an end.
        first, last = math.ceil(round(self.low / step, 9)), math.floor(round(self.high / step, 9))
        return [count * step for count in range(first, last + 1)]


def limits_around(values: NDArray[np.float64]) -> tuple[float, float]:
    """A range that holds all the finite values."""
    finite = values[np.isfinite(values)]
    low, high = (finite.min(), finite.max()) if len(finite) else (0, 0)
    margin = _MARGIN * (high - low) or 1
    return low - margin, high + margin
