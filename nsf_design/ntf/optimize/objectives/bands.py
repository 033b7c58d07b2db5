"""The trade between depth in the bands and gain outside them, in either direction."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ....spec import Spec
from ...grid import Grid
from ..measures import Measure, Problem


def trade(spec: Spec, grid: Grid, measure: Callable[[NDArray, float], Measure]) -> Problem:
    """The least gain if every band has a depth; otherwise the most depth under the limits."""
    regions = [grid.within(band) for band in spec.bands]
    outside = ~np.any(regions, axis=0)
    bands = list(zip(regions, spec.depths_db, strict=True))
    fixed = [measure(region, -depth) for region, depth in bands if depth is not None]
    free = [measure(region, 0.0) for region, depth in bands if depth is None]
    # By the bound, a dB costs in proportion to the share of all frequencies that it covers.
    free_width = sum(b.width for b, d in zip(spec.bands, spec.depths_db, strict=True) if d is None)
    if free:
        if spec.max_gain_db is not None:
            fixed.append(measure(outside, spec.max_gain_db))
        return Problem(free, fixed, 1 / free_width - 1)
    width = sum(band.width for band in spec.bands)
    return Problem([measure(outside, 0.0)], fixed, width / (1 - width))
