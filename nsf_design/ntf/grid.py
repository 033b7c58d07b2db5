"""Where to look at a response: a grid that follows its roots, and its true maxima."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..spec import Band, Spec
from ..spec.weighting import knots_hz

#: The gain in dB at shares of Nyquist.
Response = Callable[[NDArray], NDArray]

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)
#: Where a panel's points lie in it, and what they weigh. The first point is the knot itself.
_PANEL_POINTS, _PANEL_WEIGHTS = np.append(0, (_NODES + 1) / 2), np.append(0, _WEIGHTS / 2)
#: Angles at which the neighbourhood of a root is probed, in units of its distance to the circle.
_PROBE_OFFSETS = np.sinh(np.arange(-18, 19.0))
_EVEN_PROBES = np.linspace(0, np.pi, 9)
#: A root on the unit circle counts as this far from it.
_LEAST_DISTANCE = 1e-7
#: Points around a maximum, as shares of the distance between its second neighbours.
_FLANKS = np.array([-12, -4, -1, 0, 1, 4, 12]) / 100
#: Each pass that refines a maximum looks at these points of the interval that holds it.
_ZOOM = np.linspace(0, 1, 17)


@dataclass(frozen=True)
class Grid:
    """Rising shares of Nyquist, with the weights that integrate a response over 0..1."""

    frequencies: NDArray
    weights: NDArray

    def within(self, band: Band) -> NDArray:
        """Which points lie in a band, its edges included."""
        return (band.low <= self.frequencies) & (self.frequencies <= band.high)


def _root_knots(zeros: NDArray, poles: NDArray) -> NDArray:
    """Panel ends, spaced by the distance to the nearest root: the scale on which |H| varies."""
    roots = np.concatenate([zeros, poles])
    to_circle = abs(1 - abs(roots))
    if len(zeros) > 1:
        # The floor of a notch holds no maximum and no power, so it need not be resolved.
        to_neighbour = np.partition(abs(zeros[:, None] - roots), 1, axis=1)[:, 1]
        to_circle[: len(zeros)] = np.maximum(to_circle[: len(zeros)], to_neighbour / 4)
    upper = roots.imag >= 0
    angles = abs(np.angle(roots[upper]))[:, None]
    to_circle = np.maximum(to_circle[upper], _LEAST_DISTANCE)[:, None]

    # Probe the density of panels, in panels per radian, and integrate it.
    probes = (angles + to_circle * _PROBE_OFFSETS).ravel()
    probes = np.unique(np.append(probes[(probes > 0) & (probes < np.pi)], _EVEN_PROBES))
    middles = (probes[1:] + probes[:-1]) / 2
    to_nearest_root = np.sqrt(((middles - angles) ** 2 + to_circle**2).min(axis=0))
    density = 1 / to_nearest_root + 1 + len(zeros) / 8
    panels = np.append(0, np.cumsum(np.diff(probes) * density))
    return np.interp(np.linspace(0, panels[-1], int(panels[-1]) + 2), panels, probes / np.pi)


def spec_knots(spec: Spec | None) -> NDArray:
    """The frequencies at which a specification changes: both ends, band edges, a curve's points."""
    knots = [0.0, 1.0]
    if spec is not None:
        knots += [edge for band in spec.bands for edge in (band.low, band.high)]
        if spec.weighting is not None and spec.sample_rate_hz is not None:
            knots += list(np.minimum(knots_hz(spec.weighting) * 2 / spec.sample_rate_hz, 1))
    return np.unique(knots)


def panel_grid(knots: NDArray) -> Grid:
    """The knots, which carry no weight, and Gauss-Legendre nodes between them."""
    knots = np.unique(knots)
    width = np.diff(knots)[:, None]
    frequencies = knots[:-1, None] + width * _PANEL_POINTS
    weights = width * _PANEL_WEIGHTS
    return Grid(np.append(frequencies, knots[-1]), np.append(weights, 0))


def crowded_grid(zeros: NDArray, poles: NDArray, spec: Spec | None = None) -> Grid:
    """A grid that holds the band edges, and crowds near poles and zeros."""
    return panel_grid(np.append(_root_knots(zeros, poles), spec_knots(spec)))


def _maxima(gain_db: Response, frequencies: NDArray, passes: int = 2) -> NDArray:
    """The frequencies of all local maxima, refined from a grid that resolves them."""
    values = np.concatenate([[-np.inf], gain_db(frequencies), [-np.inf]])
    at = np.flatnonzero((values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:]))
    # Two neighbours to either side: one can lie so close that rounding decides which is higher.
    low = frequencies[np.maximum(at - 2, 0)]
    high = frequencies[np.minimum(at + 2, len(frequencies) - 1)]
    rows = np.arange(len(at))
    for _ in range(passes):
        points = low[:, None] + (high - low)[:, None] * _ZOOM
        values = gain_db(points.ravel()).reshape(points.shape)
        best = np.clip(values.argmax(axis=1), 1, len(_ZOOM) - 2)
        low, high = points[rows, best - 1], points[rows, best + 1]
    # The vertex of the parabola through the best three points.
    left, middle, right = (values[rows, best + step] for step in (-1, 0, 1))
    vertex = (right - left) / (2 * np.maximum(2 * middle - left - right, 1e-30))
    return np.clip((low + high) / 2 + vertex * (high - low) / 2, low, high)


def _with_points(grid: Grid, points: NDArray) -> Grid:
    points = np.unique(points)
    at = np.searchsorted(grid.frequencies, points)
    return Grid(np.insert(grid.frequencies, at, points), np.insert(grid.weights, at, 0))


def with_maxima(grid: Grid, gain_db: Response) -> Grid:
    """The grid, and the true maxima of a response as further points without weight."""
    return _with_points(grid, _maxima(gain_db, grid.frequencies))


def with_flanked_maxima(grid: Grid, gain_db: Response) -> Grid:
    """As `with_maxima`, plus points beside each maximum, to which a small step may move it."""
    peaks = _maxima(gain_db, grid.frequencies, passes=1)
    at = np.searchsorted(grid.frequencies, peaks)
    reach = grid.frequencies.take(at + 2, mode="clip") - grid.frequencies.take(at - 2, mode="clip")
    return _with_points(grid, np.clip(peaks[:, None] + reach[:, None] * _FLANKS, 0, 1))
