"""The trade between depth in the bands and gain outside them, in either direction."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ...._spec import Spec
from ...grid import Grid
from ..measures import Measure, Problem


def trade(spec: Spec, grid: Grid, measure: Callable[[NDArray, float], Measure]) -> Problem:
    """The least gain if every band has a depth; otherwise the most depth under the gain."""
    regions = [grid.within(band) for band in spec.bands]
    outside = ~np.any(regions, axis=0)
    bands = list(zip(regions, spec.depths_db, strict=True))
    fixed = [measure(region, -depth) for region, depth in bands if depth is not None]
    free = [measure(region, 0.0) for region, depth in bands if depth is None]
    if free and spec.max_gain_db is not None:
        return Problem(free, [*fixed, measure(outside, spec.max_gain_db)])
    return Problem([measure(outside, 0.0)], fixed)
