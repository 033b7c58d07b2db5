"""How deep a filter of a given order can be at most, whatever its gain.

Spread a unit weight μ over the bands, and let U(z) be the mean of ln|z - t| over t under μ. The
mean of ln|H| under μ is then Σ U(zero) - Σ U(pole). So each order lowers that mean by at most the
highest U that a pole can have, less the lowest U anywhere. This holds for every μ. Here, each band
gets Chebyshev's arcsine distribution in x = cos ω, whose U has a closed form.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..spec import Band, Spec

#: From the peak to the floor of a response that is summed from taps in double precision.
FIR_RANGE_DB = 190.0

_DB_PER_NEPER = 20 / math.log(10)
#: Poles are tried at this many angles in each gap and band, and may do this share better between.
_ANGLES, _ANGLE_MARGIN = 65, 1.02
#: A mean power counts frequencies evenly, and μ does not. That is worth about 1.05 dB at most.
_POWER_MARGIN_DB = 2.0


def least_order(spec: Spec) -> int:
    """An order below which no filter has the depths that `spec` asks for."""
    pairs = zip(spec.bands, spec.depths_db, strict=True)
    asked = [Band(band.low, band.high, depth) for band, depth in pairs if depth is not None]
    if not asked:
        return 1
    # One deep band can need more than the mean over all of them.
    groups = [asked, *([band] for band in asked)]
    return max(1, *(math.ceil(_least_order(bands, spec)) for bands in groups))


def _least_order(bands: Sequence[Band], spec: Spec) -> float:
    edges = np.array([(band.low, band.high) for band in bands])
    shares = _shares(bands, edges.mean(axis=1))
    # U is concave in x between the edges, so it is lowest at one of them.
    lowest = (_potentials(bands, edges.ravel(), radius=1.0) @ shares).min()
    if spec.fir:
        highest = 0.0  # All poles are at the origin, at distance 1 from the bands.
    else:
        knots = np.concatenate([[0], edges.ravel(), [1]])
        angles = np.linspace(knots[:-1], knots[1:], _ANGLES).ravel()
        highest = (_potentials(bands, angles, spec.max_pole_radius or 1.0) @ shares).max()
    depth_db = float(shares @ np.array([band.suppression_db for band in bands]))
    if spec.objective == "power":
        depth_db -= _POWER_MARGIN_DB
    return depth_db / max(_ANGLE_MARGIN * _DB_PER_NEPER * (highest - lowest), 1e-9)


def _shares(bands: Sequence[Band], middles: NDArray) -> NDArray:
    """Each band's part of μ. The bound is about at its best when U is equal in all bands."""
    differences = np.diff(_potentials(bands, middles, radius=1.0), axis=0)
    system = np.vstack([differences, np.ones(len(bands))])
    shares = np.linalg.lstsq(system, np.eye(len(bands))[-1], rcond=None)[0].clip(min=1e-9)
    return shares / shares.sum()


def _potentials(bands: Sequence[Band], angles: NDArray, radius: float) -> NDArray:
    """U of each band, in columns, at points with this radius and these shares of Nyquist."""
    z = radius * np.exp(1j * np.pi * angles)[:, None]
    x = (z + 1 / z) / 2
    top, bottom = np.cos(np.pi * np.array([(band.low, band.high) for band in bands])).T
    middle, half_width = (top + bottom) / 2, (top - bottom) / 2
    # For t on the circle, |z - t|·|z - conj(t)| = 2|z|·|x - cos ω|.
    return (np.log(radius * half_width) + np.arccosh((x - middle) / half_width).real) / 2
