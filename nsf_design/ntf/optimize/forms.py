"""The unknowns of an optimisation: the factors of an IIR filter, or the taps of an FIR one."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ...spec import Spec
from ...spec.spec import MAX_POLE_RADIUS
from .. import factors
from ..analysis import impulse_response
from ..grid import Grid, crowded_grid, panel_grid, spec_knots
from ..ntf import NTF
from .measures import DB_PER_NEPER

#: A limit on the l1 norm is checked in time, so the impulse response must not be too long.
_MAX_POLE_RADIUS_IN_TIME = 0.999
_MAX_ZERO_RADIUS = 1 - 1e-9
_OWN_DAMPING = 0.2
#: Below this share of the taps' sum, a response is rounding noise.
_NOISE_FLOOR = 1e-12


@dataclass(frozen=True, eq=False)
class Factored:
    """Rows of zero factors above as many rows of pole factors; an odd order ends with c₂ = 0.

    A second-order factor's unknowns are its values at DC and at Nyquist. Each acts on the response
    at its own scale, however narrow the band, and the limit on the radius is linear in them.
    """

    rows: NDArray
    order: int
    pole_radius: float

    @classmethod
    def from_roots(cls, zeros: NDArray, poles: NDArray, spec: Spec) -> Self:
        """Roots beyond the specification's limit are pulled in."""
        radius = min(
            spec.max_pole_radius or MAX_POLE_RADIUS,
            _MAX_POLE_RADIUS_IN_TIME if spec.max_l1_norm else 1,
        ) * (1 - 1e-7)  # A double root on the limit is only found to the square root of eps.
        rows = [
            factors.from_roots(roots * (limit / np.maximum(abs(roots), limit)))
            for roots, limit in ((zeros, _MAX_ZERO_RADIUS), (poles, radius))
        ]
        return cls(np.vstack(rows), len(zeros), radius)

    @cached_property
    def halves(self) -> list[NDArray]:
        return np.split(self.rows, 2)

    @cached_property
    def roots(self) -> list[NDArray]:
        """The zeros and the poles."""
        return [factors.to_roots(half).ravel()[: self.order] for half in self.halves]

    @cached_property
    def _radii(self) -> NDArray:
        return np.repeat([_MAX_ZERO_RADIUS, self.pole_radius], len(self.rows) // 2)

    @cached_property
    def _basis(self) -> NDArray:
        """Maps a step of the unknowns to a step of F(1) and F(-1) of every row."""
        half = np.eye(len(self.rows))[:, : self.order]
        if self.order % 2:
            half[-1, -1] = -1
        return np.kron(np.eye(2), half)

    def _by_unknowns(self, by_dc: NDArray, by_nyquist: NDArray) -> NDArray:
        """Slopes by F(1) and by F(-1), shaped (rows, points), as (points, unknowns)."""
        return np.stack([by_dc, by_nyquist], axis=1).reshape(2 * len(self.rows), -1).T @ self._basis

    def _by_coefficients(self, by_c1: NDArray, by_c2: NDArray) -> NDArray:
        return self._by_unknowns((by_c2 + by_c1) / 2, (by_c2 - by_c1) / 2)

    def grid(self, spec: Spec) -> Grid:
        return crowded_grid(self.roots[0], self.roots[1], spec)

    def gain_db(self, frequencies: NDArray) -> NDArray:
        return factors.gain_db(self.halves[0], self.halves[1], frequencies)

    def slopes(self, frequencies: NDArray) -> NDArray:
        real, imag = factors.centered(self.rows, frequencies)
        sign = np.repeat([1, -1], len(self.rows) // 2)[:, None]
        scale = sign * DB_PER_NEPER / (real + 1e-50 + 1j * imag)
        sin, cos = np.sin(np.pi / 2 * frequencies), np.cos(np.pi / 2 * frequencies)
        return self._by_unknowns(scale * cos * (cos - 1j * sin), -scale * sin * (sin + 1j * cos))

    def damping_rows(self, slopes: NDArray) -> NDArray:
        """Each unknown is also damped alone: a pole and a zero that cancel do not move for free."""
        return _OWN_DAMPING * np.diag(np.linalg.norm(slopes.real, axis=0))

    def moved(self, step: NDArray) -> Self:
        dc, nyquist = (self._basis @ step).reshape(-1, 2).T
        c1, c2 = (self.rows + np.column_stack([dc - nyquist, dc + nyquist]) / 2).T
        # A step keeps to the walls only as exactly as its quadratic program was solved.
        c2 = np.clip(c2, -(self._radii**2), self._radii**2)
        reach = self._radii + c2 / self._radii
        return type(self)(
            np.column_stack([np.clip(c1, -reach, reach), c2]), self.order, self.pole_radius
        )

    def walls(self) -> tuple[NDArray, NDArray]:
        """Levels that must stay at or below 0, and their slopes: both roots lie within radius r
        when c₂ ≤ r² and |c₁| r ≤ r² + c₂."""
        r = self._radii
        c1, c2 = self.rows.T
        levels = np.r_[c2 - r**2, c1 * r - r**2 - c2, -c1 * r - r**2 - c2]
        by_c1 = np.hstack([np.diag(0 * r), np.diag(r), np.diag(-r)])
        by_c2 = np.hstack([np.diag(sign * r**0) for sign in (1, -1, -1)])
        return levels, self._by_coefficients(by_c1, by_c2)

    def sharpness(self) -> tuple[float, NDArray]:
        """About ln Σ 1/(1 - |pole|), the bits that the poles will cost, and its slope."""
        c1, c2 = self.halves[1].T
        dc, nyquist, damping = np.maximum([1 + c1 + c2, 1 - c1 + c2, 1 - c2], 1e-15)
        total = (4 / damping + damping / dc + damping / nyquist).sum()
        shared = (4 / damping**2 - 1 / dc - 1 / nyquist) / 2
        by_dc, by_nyquist = (np.r_[0 * c1, shared - damping / end**2] for end in (dc, nyquist))
        return float(np.log(total)), self._by_unknowns(by_dc, by_nyquist)[0] / total

    def coefficients(self) -> NDArray:
        """Those of both polynomials, without the leading 1."""
        return np.concatenate([factors.to_polynomial(half)[1:] for half in self.halves])

    def coefficient_slopes(self) -> NDArray:
        count = len(self.rows) // 2
        by_c1, by_c2 = np.zeros((2, 2 * count, 4 * count))
        for side, half in enumerate(self.halves):
            for i in range(count):
                rest = factors.to_polynomial(np.delete(half, i, axis=0))
                columns = slice(2 * count * side, 2 * count * (side + 1))
                by_c1[side * count + i, columns] = np.r_[rest, 0]
                by_c2[side * count + i, columns] = np.r_[0, rest]
        return self._by_coefficients(by_c1, by_c2)

    def impulse(self) -> NDArray:
        sos = factors.to_sos(self.halves[0], self.halves[1])
        return impulse_response(sos, abs(self.roots[1]).max())

    def impulse_slopes(self, impulse: NDArray) -> NDArray:
        """∂H/∂cₖ = ±z⁻ᵏ H/F for each factor F."""
        from scipy.signal import lfilter

        divided = np.array([lfilter([1], [1, *row], impulse) for row in self.rows])
        divided[len(divided) // 2 :] *= -1
        delayed = np.pad(divided, ((0, 0), (2, 0)))
        return self._by_coefficients(delayed[:, 1:-1], delayed[:, :-2])

    def to_ntf(self, spec: Spec) -> NTF:
        return NTF(factors.to_sos(self.halves[0], self.halves[1]), spec=spec)


@dataclass(frozen=True, eq=False)
class Taps:
    """The taps after the leading 1. Every objective is convex in them, so one start is enough."""

    taps: NDArray

    @property
    def order(self) -> int:
        return len(self.taps)

    def grid(self, spec: Spec) -> Grid:
        """Ripples crowd at a band's edges as Chebyshev's do, and a deep band holds many."""
        knots = [spec_knots(spec), np.linspace(0, 1, self.order // 2 + 2)]
        edges = np.unique([0, 1, *(edge for band in spec.bands for edge in (band.low, band.high))])
        for low, high in pairwise(edges):
            count = 4 + int(self.order * np.sqrt(high - low) / 1.5)
            knots.append(low + (high - low) * np.sin(np.arange(1, count) * np.pi / 2 / count) ** 2)
        return panel_grid(np.concatenate(knots))

    def _delays(self, frequencies: NDArray) -> NDArray:
        unit = np.exp(-1j * np.pi * frequencies)[:, None]
        return np.cumprod(np.broadcast_to(unit, (len(frequencies), self.order)), axis=1)

    def gain_db(self, frequencies: NDArray) -> NDArray:
        floor = _NOISE_FLOOR * (1 + abs(self.taps).sum())
        return 20 * np.log10(np.hypot(abs(1 + self._delays(frequencies) @ self.taps), floor))

    def slopes(self, frequencies: NDArray) -> NDArray:
        delays = self._delays(frequencies)
        return DB_PER_NEPER * delays / (1 + delays @ self.taps + 1e-50)[:, None]

    def damping_rows(self, slopes: NDArray) -> NDArray:
        """The phase is damped too: zeros can leave the circle with no slope in the gain."""
        return slopes.imag

    def moved(self, step: NDArray) -> Self:
        return type(self)(self.taps + step)

    def walls(self) -> tuple[NDArray, NDArray]:
        return np.zeros(0), np.zeros((0, self.order))

    def sharpness(self) -> tuple[float, NDArray]:
        return 0.0, np.zeros(self.order)

    def coefficients(self) -> NDArray:
        return self.taps

    def coefficient_slopes(self) -> NDArray:
        return np.eye(self.order)

    def impulse(self) -> NDArray:
        return np.r_[1, self.taps]

    def impulse_slopes(self, impulse: NDArray) -> NDArray:
        return np.eye(self.order + 1, self.order, -1)

    def to_ntf(self, spec: Spec) -> NTF:
        return NTF.from_monic(np.r_[1.0, self.taps], np.ones(1), spec)


Form = Factored | Taps
