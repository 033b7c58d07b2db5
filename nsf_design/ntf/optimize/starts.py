"""Where descents begin. An IIR problem has local optima, so it gets several, the best first."""

from collections.abc import Iterator, Sequence
from itertools import product, zip_longest

import numpy as np
from numpy.typing import NDArray

from ...spec import Band, Spec
from ..bound import least_gain_db, water_level
from . import elliptic
from .forms import Factored, Form, Taps

Roots = tuple[NDArray, NDArray]

#: A least-squares fit in double precision cannot follow a deeper step than this.
_DEEPEST_FIT_DB = 200.0
#: Where a weighted design with no cap on its noise begins.
_UNCAPPED_GAIN_DB = 30.0
_ALLOCATIONS = 4


def _gain_db(spec: Spec) -> float:
    """About the gain that the design will have."""
    caps = [spec.max_gain_db, spec.max_l1_norm and 14 * np.log10(spec.max_l1_norm)]
    return min((cap for cap in caps if cap), default=_UNCAPPED_GAIN_DB)


def _ideal_depths(spec: Spec) -> list[float]:
    """The depth of each band, with those that are left open as deep as the bound allows."""
    fixed = [depth or 0.0 for depth in spec.depths_db]
    per_db = least_gain_db(spec.bands, [float(depth is None) for depth in spec.depths_db])
    left_db = _gain_db(spec) - least_gain_db(spec.bands, fixed)
    return [depth or max(left_db / per_db, 1.0) for depth in fixed]


def _least_squares(spec: Spec, order: int) -> Taps:
    """Linear prediction: the FIR filter that follows the ideal shape best."""
    grid = Taps(np.zeros(order)).grid(spec)
    if spec.weighting:
        weight = spec.weight(grid.frequencies)
        weight = weight + water_level(weight, grid.weights, _gain_db(spec))
    else:
        depths = _ideal_depths(spec)
        gain_db = least_gain_db(spec.bands, depths)
        weight = np.ones(len(grid.weights))
        for band, depth in zip(spec.bands, depths, strict=True):
            weight[grid.within(band)] = 10 ** (min(depth + gain_db, _DEEPEST_FIT_DB) / 10)
    delays = np.exp(-1j * np.pi * np.outer(grid.frequencies, np.arange(order + 1)))
    delays *= np.sqrt(weight * grid.weights)[:, None]
    system = np.vstack([delays.real, delays.imag])
    return Taps(np.linalg.lstsq(system[:, 1:], -system[:, 0], rcond=1e-14)[0])


def _doubled(roots: NDArray, low: float, high: float) -> NDArray:
    """Constantinides' z⁻¹ → -z⁻¹(z⁻¹ - α)/(1 - αz⁻¹): the low-pass band becomes low..high."""
    alpha = np.cos(np.pi / 2 * (high + low)) / np.cos(np.pi / 2 * (high - low))
    return np.concatenate(
        [
            np.roots([1, -alpha * (1 + root), root])
            for root in np.real_if_close(roots[:, None])[:, 0]
        ]
    )


def _edges(band: Band) -> int:
    return 1 if band.low == 0 or band.high == 1 else 2


def _notch(band: Band, order: int, step_db: float, by_gain: bool) -> tuple[Roots, float]:
    """A filter that is `step_db` lower in one band than elsewhere, and the area that it wastes."""
    zeros, poles, waste = elliptic.low_pass(
        order // _edges(band), band.width, step_db * (1 - band.width), by_gain
    )
    if _edges(band) == 2:
        return (_doubled(zeros, band.low, band.high), _doubled(poles, band.low, band.high)), waste
    return ((zeros, poles) if band.low == 0 else (-zeros, -poles)), waste


def _layouts(bands: Sequence[Band], depths: Sequence[float]) -> Iterator[list[tuple[Band, float]]]:
    """The bands as they are, and with gaps given up, which saves edges and so order."""
    edges = [0.0, *(edge for band in bands for edge in (band.low, band.high)), 1.0]
    widths = np.diff(edges)[::2]
    gaps = [int(i) for i in np.argsort(widths, kind="stable") if widths[i] > 0]
    choices = [gaps[:count] for count in range(len(gaps))] + [[gap] for gap in gaps[1:]]
    if len(gaps) == 3:
        choices += [gaps[::2], gaps[1:]]
    for closed in choices:
        kept = sorted(set(gaps) - set(closed))
        layout = []
        for first, last in zip([0, *kept], [*kept, len(bands)], strict=True):
            if first < last:
                low = edges[2 * first + 1] if first in kept else 0.0
                high = edges[2 * last] if last in kept else 1.0
                layout.append((Band(low, high), max(depths[first:last])))
        yield layout


def _allocations(edges: list[int], steps_db: list[float], order: int) -> list[tuple[int, ...]]:
    """Ways to share the order among notches, nearest first to a share by edges and depth."""
    need = np.multiply(edges, np.add(steps_db, 15))
    ideal = order * need / need.sum()
    reach = 2 if len(edges) < 5 else 1
    options = [
        [e * n for n in range(int(x / e) + 1 - reach, int(x / e) + 1 + reach) if n >= 1]
        for e, x in zip(edges, ideal, strict=True)
    ]
    fitting = [orders for orders in product(*options) if order - 1 <= sum(orders) <= order]
    fitting.sort(key=lambda orders: (-sum(orders), ((orders - ideal) ** 2).sum()))
    return fitting[: _ALLOCATIONS if len(edges) > 1 else 1]


def _banded(
    bands: Sequence[Band], depths: Sequence[float], order: int, by_gain: bool
) -> list[Roots]:
    """Products of one elliptic filter for each band, the least wasteful first."""
    groups = []
    for layout in _layouts(bands, depths):
        notches, notch_depths = zip(*layout, strict=True)
        gain_db = least_gain_db(notches, notch_depths)
        area = sum(band.width * (depth + gain_db) for band, depth in layout)
        steps_db = [depth + gain_db for depth in notch_depths]
        group = []
        for orders in _allocations([_edges(band) for band in notches], steps_db, order):
            parts = [_notch(*n, by_gain) for n in zip(notches, orders, steps_db, strict=True)]
            zeros, poles = (np.concatenate([roots[i] for roots, _ in parts]) for i in (0, 1))
            group.append((area + sum(waste for _, waste in parts), (zeros, poles)))
        if len(notches) == 2 and notches[0].low == 0 and notches[1].high == 1 and order > 1:
            # One gap: the band-stop filter is a transformed high-pass.
            width = notches[0].width + notches[1].width
            depth = (area - gain_db * width) / width
            roots = elliptic.low_pass(order // 2, width, depth, by_gain)[:2]
            zeros, poles = (_doubled(-r, notches[0].high, notches[1].low) for r in roots)
            group.append((-np.inf, (zeros, poles)))
        if group:
            groups.append(sorted(group, key=lambda item: item[0]))
    # Estimates compare well within a layout only, so each layout has its turn.
    groups.sort(key=lambda group: group[0][0])
    return [item[1] for turn in zip_longest(*groups) for item in turn if item]


def _weighted(spec: Spec, order: int) -> Iterator[Roots]:
    """Elliptic filters over the frequencies that the weighting cares about."""
    grid = Taps(np.zeros(order)).grid(spec)
    weight = spec.weight(grid.frequencies)
    level = water_level(weight, grid.weights, _gain_db(spec))
    for above in (1, 100):
        heard = grid.frequencies[weight >= min(above * level, weight.max() / 2)]
        low = heard[0] if heard[0] > heard[-1] / 4 else 0.0
        if 1e-4 < heard[-1] - low < 0.99:
            band = Band(low, heard[-1])
            depth = _gain_db(spec) * (1 / band.width - 1)
            yield from _banded([band], [depth], order, by_gain=True)[:1]


def _padded(roots: Roots, order: int) -> Roots:
    """Fill the order with poles and zeros that cancel, spread around a small circle."""
    count = order - len(roots[0])
    idle = 0.5 * np.roots([1, *np.zeros(count - 1), -1]) if count else np.zeros(0)
    return np.r_[roots[0], idle], np.r_[roots[1], idle]


def starts(spec: Spec, order: int) -> list[Form]:
    if spec.fir:
        return [_least_squares(spec, order)]
    if spec.weighting:
        found = list(_weighted(spec, order))
    else:
        found = _banded(spec.bands, _ideal_depths(spec), order, by_gain=None in spec.depths_db)
    if not found or spec.weighting or spec.max_coefficient or spec.max_pole_radius:
        zeros = np.roots(np.r_[1, _least_squares(spec, order).taps])
        found[1:1] = [(zeros, zeros * shrink) for shrink in (0.3, -0.3)]
    return [Factored.from_roots(*_padded(roots, order), spec) for roots in found]
