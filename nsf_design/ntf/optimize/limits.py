"""Limits that are not on the frequency response: the size of coefficients, and the l1 norm.

Like a measure, each has `levels` in dB over its limit, and `linearised` gives their slopes and
curvature. Here the slopes are taken along the columns of `basis`.
"""

import numpy as np
from numpy.typing import NDArray

from ...spec import Spec
from .forms import Form
from .measures import DB_PER_NEPER

#: |h| has a corner at 0. Smoothing it overstates the l1 norm by at most this share.
_SMOOTHING = 0.003


class CoefficientLimit:
    """Two levels for every coefficient of both polynomials, one for either sign."""

    def __init__(self, form: Form, limit: float) -> None:
        self._form = form
        values = form.coefficients()
        self._largest = max(abs(values).max(), limit)
        # Exact in dB at the largest coefficient, and linear in the others.
        relative = np.concatenate([values, -values]) / self._largest
        self.levels = DB_PER_NEPER * (relative - 1 + np.log(self._largest / limit))

    def linearised(self, basis: NDArray) -> tuple[NDArray, NDArray | float]:
        slopes = DB_PER_NEPER / self._largest * self._form.coefficient_slopes() @ basis
        return np.vstack([slopes, -slopes]), 0.0


class L1NormLimit:
    """One level: the sum of the impulse response's magnitudes."""

    def __init__(self, form: Form, limit: float) -> None:
        self._form = form
        self.impulse = form.impulse()
        self._magnitudes = np.hypot(self.impulse, _SMOOTHING * (limit - 1) / len(self.impulse))
        self.levels = np.array([DB_PER_NEPER * np.log(self._magnitudes.sum() / limit)])

    def linearised(self, basis: NDArray) -> tuple[NDArray, NDArray | float]:
        """Each |h| is modelled by the parabola that touches it from above."""
        slopes = self._form.impulse_slopes(self.impulse) @ basis
        scaled = slopes.T * (DB_PER_NEPER / self._magnitudes.sum() / self._magnitudes)
        return (scaled @ self.impulse)[None], scaled @ slopes


def limits_in_time(form: Form, spec: Spec) -> list[CoefficientLimit | L1NormLimit]:
    limits: list[CoefficientLimit | L1NormLimit] = []
    if spec.max_coefficient is not None:
        limits.append(CoefficientLimit(form, spec.max_coefficient))
    if spec.max_l1_norm is not None:
        limits.append(L1NormLimit(form, spec.max_l1_norm))
    return limits
