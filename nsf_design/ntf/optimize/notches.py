"""First guesses for any set of bands: products of elliptic filters, one for each notch.

A *notch* is a band, or several neighbouring bands together with the gaps between them. Guesses are
ranked by their *area*: the dB that they lower the response by, summed over frequency. By the
Gerzon-Craven bound, that is what they pay for in gain.
"""

from collections.abc import Iterator, Sequence
from itertools import product, zip_longest
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...spec import Band
from ...spec.band import band_edges
from ..bound import least_gain_db
from . import elliptic

#: Zeros and poles.
Roots = tuple[NDArray, NDArray]

#: How many ways of sharing the order among the notches are tried.
_ALLOCATIONS = 4
#: Even a shallow notch needs some order: as much as this many dB of depth do.
_OVERHEAD_DB = 15


class _Guess(NamedTuple):
    area: float
    roots: Roots


def notch_filters(
    bands: Sequence[Band], depths_db: Sequence[float], order: int, *, by_gain: bool
) -> list[Roots]:
    """Filters of this order or one less, the most promising first.

    They aim at the depths; or with `by_gain`, at the gain that those cost an ideal filter.
    """
    groups = []
    for notches, notch_depths_db in _layouts(bands, depths_db):
        if guesses := _guesses(notches, notch_depths_db, order, by_gain):
            groups.append(sorted(guesses, key=lambda guess: guess.area))
    # Areas compare well only within a layout, so the layouts take turns.
    groups.sort(key=lambda guesses: guesses[0].area)
    return [guess.roots for turn in zip_longest(*groups) for guess in turn if guess]


def _layouts(
    bands: Sequence[Band], depths_db: Sequence[float]
) -> Iterator[tuple[list[Band], list[float]]]:
    """The bands as they are, and with gaps closed, which saves band edges and so order."""
    # Gap i lies below band i, and the last gap above the last band.
    edges = [0.0, *(edge for band in bands for edge in (band.low, band.high)), 1.0]
    widths = np.diff(edges)[::2]
    gaps = [int(i) for i in np.argsort(widths, kind="stable") if widths[i] > 0]

    # Close the narrowest few, or any one alone; of three gaps, also any two.
    choices = [gaps[:count] for count in range(len(gaps))] + [[gap] for gap in gaps[1:]]
    if len(gaps) == 3:
        choices += [gaps[::2], gaps[1:]]
    for closed in choices:
        kept = sorted(set(gaps) - set(closed))
        notches, notch_depths_db = [], []
        for first, stop in zip([0, *kept], [*kept, len(bands)], strict=True):
            if first < stop:
                low = bands[first].low if first in kept else 0.0
                high = bands[stop - 1].high if stop in kept else 1.0
                notches.append(Band(low, high))
                notch_depths_db.append(max(depths_db[first:stop]))
        yield notches, notch_depths_db


def _guesses(
    notches: list[Band], depths_db: list[float], order: int, by_gain: bool
) -> list[_Guess]:
    gain_db = least_gain_db(notches, depths_db)
    steps_db = [depth_db + gain_db for depth_db in depths_db]
    ideal_area = sum(notch.width * step for notch, step in zip(notches, steps_db, strict=True))
    guesses = []
    for orders in _allocations([len(band_edges([notch])) for notch in notches], steps_db, order):
        parts = [
            _notch(notch, own_order, step_db, by_gain)
            for notch, own_order, step_db in zip(notches, orders, steps_db, strict=True)
        ]
        zeros = np.concatenate([part.zeros for part in parts])
        poles = np.concatenate([part.poles for part in parts])
        guesses.append(_Guess(ideal_area + sum(part.waste for part in parts), (zeros, poles)))

    if len(notches) == 2 and notches[0].low == 0 and notches[1].high == 1 and order > 1:
        # With a single gap, one transformed high-pass does both notches, better than any product.
        width = notches[0].width + notches[1].width
        depth_db = (ideal_area - gain_db * width) / width
        low_pass = elliptic.low_pass(order // 2, width, depth_db, by_gain)
        gap = notches[0].high, notches[1].low
        roots = _to_band(-low_pass.zeros, *gap), _to_band(-low_pass.poles, *gap)
        guesses.append(_Guess(-np.inf, roots))
    return guesses


def _allocations(edges: list[int], steps_db: list[float], order: int) -> list[tuple[int, ...]]:
    """Ways to share the order among notches, each getting a multiple of its number of edges.

    Those that use the whole order come first, and then those nearest to a share by need.
    """
    need = np.multiply(edges, np.add(steps_db, _OVERHEAD_DB))
    ideal = order * need / need.sum()
    reach = 2 if len(edges) < 5 else 1  # The combinations multiply, so many notches get fewer.
    options = []
    for count, share in zip(edges, ideal, strict=True):
        above = int(share / count) + 1
        options.append([count * n for n in range(max(above - reach, 1), above + reach)])
    fitting = [orders for orders in product(*options) if order - 1 <= sum(orders) <= order]
    fitting.sort(key=lambda orders: (-sum(orders), ((orders - ideal) ** 2).sum()))
    return fitting[:_ALLOCATIONS] if len(edges) > 1 else fitting[:1]


def _notch(band: Band, order: int, step_db: float, by_gain: bool) -> elliptic.Filter:
    """A filter that is `step_db` lower in one band than elsewhere."""
    depth_db = step_db * (1 - band.width)
    if band.low == 0:
        return elliptic.low_pass(order, band.width, depth_db, by_gain)
    if band.high == 1:
        zeros, poles, waste = elliptic.low_pass(order, band.width, depth_db, by_gain)
        return elliptic.Filter(-zeros, -poles, waste)
    zeros, poles, waste = elliptic.low_pass(order // 2, band.width, depth_db, by_gain)
    return elliptic.Filter(
        _to_band(zeros, band.low, band.high), _to_band(poles, band.low, band.high), waste
    )


def _to_band(roots: NDArray, low: float, high: float) -> NDArray:
    """Move a low-pass band to low..high, by Constantinides' z⁻¹ → -z⁻¹(z⁻¹ - α)/(1 - αz⁻¹)."""
    alpha = np.cos(np.pi / 2 * (high + low)) / np.cos(np.pi / 2 * (high - low))
    pairs = [np.roots([1, -alpha * (1 + root), root]) for root in np.real_if_close(roots)]
    return np.concatenate(pairs)
