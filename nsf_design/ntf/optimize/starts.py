"""Where descents begin. An IIR problem has local optima, so it gets several, the best first."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...spec import Band, Spec
from ..bound import least_gain_db, water_level
from .factored import Factored
from .forms import Form
from .notches import Roots, notch_filters
from .taps import Taps, fir_grid

#: A least-squares fit in double precision cannot follow a deeper step than this.
_DEEPEST_FIT_DB = 200.0
#: The gain at which a design with no cap begins.
_UNCAPPED_GAIN_DB = 30.0
#: Even the first order can use this much gain.
_LEAST_AIM_DB = 1.5
#: A rule of thumb: the gain in dB is about this many times log₁₀ of the l1 norm.
_GAIN_DB_PER_L1_DECADE = 14
#: An FIR start becomes an IIR start with poles at these multiples of its zeros.
_POLE_SCALES = (0.3, -0.3)
#: Poles and zeros that only fill up the order lie on a circle of this radius.
_IDLE_RADIUS = 0.5


def starts(spec: Spec, order: int) -> list[Form]:
    if spec.fir:
        return [_least_squares(spec, order)]
    if spec.weighting:
        found = list(_weighted(spec, order))
    else:
        by_gain = None in spec.depths_db
        found = notch_filters(spec.bands, _ideal_depths_db(spec), order, by_gain=by_gain)
    # Elliptic filters know nothing of a weighting's shape or of these limits.
    if not found or spec.weighting or spec.max_coefficient or spec.max_pole_radius:
        zeros = np.roots(_least_squares(spec, order).impulse())
        found[1:1] = [(zeros, zeros * scale) for scale in _POLE_SCALES]
    return [Factored.from_roots(*_filled_up(roots, order), spec) for roots in found]


def modest_starts(spec: Spec, order: int) -> Iterator[list[Form]]:
    """Starts that aim at half the gain that `spec` allows, then at a quarter, and so on.

    A start that aims far beyond what its order can use collapses to a flat response.
    """
    gain_db = _expected_gain_db(spec) / 2
    while gain_db >= _LEAST_AIM_DB:
        yield starts(replace(spec, max_gain_db=gain_db), order)
        gain_db /= 2


def _expected_gain_db(spec: Spec) -> float:
    caps_db = [spec.max_gain_db] if spec.max_gain_db else []
    if spec.max_l1_norm:
        caps_db.append(_GAIN_DB_PER_L1_DECADE * np.log10(spec.max_l1_norm))
    return min(caps_db, default=_UNCAPPED_GAIN_DB)


def _ideal_depths_db(spec: Spec) -> list[float]:
    """The depth of each band. Those that are left open get all that the bound allows."""
    given_db = [depth or 0.0 for depth in spec.depths_db]
    if None not in spec.depths_db:
        return given_db
    spare_gain_db = _expected_gain_db(spec) - least_gain_db(spec.bands, given_db)
    one_db_in_open_bands = [0.0 if depth else 1.0 for depth in given_db]
    open_depth_db = max(spare_gain_db / least_gain_db(spec.bands, one_db_in_open_bands), 1.0)
    return [depth or open_depth_db for depth in given_db]


def _least_squares(spec: Spec, order: int) -> Taps:
    """Linear prediction: the FIR filter of least weighted power follows 1/weight in shape."""
    grid = fir_grid(order, spec)
    if spec.weighting:
        weight = spec.weight(grid.frequencies)
        weight = weight + water_level(weight, grid.weights, _expected_gain_db(spec))
    else:
        depths_db = _ideal_depths_db(spec)
        gain_db = least_gain_db(spec.bands, depths_db)
        weight = np.ones(len(grid.weights))
        for band, depth_db in zip(spec.bands, depths_db, strict=True):
            weight[grid.within(band)] = 10 ** (min(depth_db + gain_db, _DEEPEST_FIT_DB) / 10)
    delays = np.exp(-1j * np.pi * np.outer(grid.frequencies, np.arange(order + 1)))
    delays *= np.sqrt(weight * grid.weights)[:, None]
    system = np.vstack([delays.real, delays.imag])
    return Taps(np.linalg.lstsq(system[:, 1:], -system[:, 0], rcond=1e-14)[0])


def _weighted(spec: Spec, order: int) -> Iterator[Roots]:
    """Elliptic filters over the band in which the weighting matters, drawn wide and narrow."""
    grid = fir_grid(order, spec)
    weight, gain_db = spec.weight(grid.frequencies), _expected_gain_db(spec)
    level = water_level(weight, grid.weights, gain_db)
    for threshold in (level, 100 * level):
        heard = grid.frequencies[weight >= min(threshold, weight.max() / 2)]
        low, high = heard[0], heard[-1]
        if low <= high / 4:  # So small a gap is not worth a second band edge.
            low = 0.0
        if 1e-4 < high - low < 0.99:
            band = Band(low, high)
            depth_db = gain_db * (1 / band.width - 1)
            yield from notch_filters([band], [depth_db], order, by_gain=True)[:1]


def _filled_up(roots: Roots, order: int) -> Roots:
    """Reach the order with poles and zeros that cancel."""
    zeros, poles = roots
    count = order - len(zeros)
    if not count:
        return roots
    idle = _IDLE_RADIUS * np.roots([1, *np.zeros(count - 1), -1])
    return np.append(zeros, idle), np.append(poles, idle)
