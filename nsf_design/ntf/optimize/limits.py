"""Limits that are not on the frequency response: the size of coefficients, and the l1 norm."""

import numpy as np
from numpy.typing import NDArray

from ...spec import Spec
from .forms import Form
from .measures import DB_PER_NEPER

#: The corner of |h| is rounded off, which overstates the norm by at most this share.
_ROUNDING = 0.003


class Coefficients:
    """Every coefficient of both polynomials, with either sign."""

    def __init__(self, form: Form, limit: float) -> None:
        self.form = form
        values = form.coefficients()
        self.size = max(abs(values).max(), limit)
        over = np.log(self.size / limit)
        self.levels = DB_PER_NEPER * (np.r_[values, -values] / self.size - 1 + over)

    def linearised(self, basis: NDArray) -> tuple[NDArray, NDArray | float]:
        slopes = DB_PER_NEPER / self.size * self.form.coefficient_slopes() @ basis
        return np.vstack([slopes, -slopes]), 0.0


class L1Norm:
    """The sum of the impulse response's magnitudes."""

    def __init__(self, form: Form, limit: float) -> None:
        self.form = form
        self.impulse = form.impulse()
        self.sizes = np.hypot(self.impulse, _ROUNDING * (limit - 1) / len(self.impulse))
        self.levels = np.array([DB_PER_NEPER * np.log(self.sizes.sum() / limit)])

    def linearised(self, basis: NDArray) -> tuple[NDArray, NDArray | float]:
        """The curvature is that of the parabola which touches |h| from above."""
        slopes = self.form.impulse_slopes(self.impulse) @ basis
        scaled = slopes.T * (DB_PER_NEPER / self.sizes.sum() / self.sizes)
        return (scaled @ self.impulse)[None], scaled @ slopes


def limits(form: Form, spec: Spec) -> list[Coefficients | L1Norm]:
    asked = ((Coefficients, spec.max_coefficient), (L1Norm, spec.max_l1_norm))
    return [kind(form, limit) for kind, limit in asked if limit is not None]
