"""The problem that a specification poses: which levels to lower, and which to keep."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...spec import Spec
from ..grid import Grid
from .measures import Mean, Measure, Peak


@dataclass(frozen=True)
class Problem:
    """Minimise the highest level of `goals`, while no level of `limits` is above 0 dB."""

    goals: list[Measure]
    limits: list[Measure]
    #: A first guess at how many dB of the goal one dB of the limits is worth.
    price: float = 1.0


def problem(spec: Spec, grid: Grid) -> Problem:
    if spec.weighting:
        return _weighted(spec, grid)
    if spec.objective == "power":
        return _banded(spec, grid, lambda region, limit_db: Mean(grid.weights * region, limit_db))
    return _banded(spec, grid, Peak)


def _weighted(spec: Spec, grid: Grid) -> Problem:
    """The least weighted noise, under an optional cap on the total noise."""
    weighted = Mean(grid.weights * spec.weight(grid.frequencies))
    if spec.max_gain_db is None:
        return Problem([weighted], [])
    return Problem([weighted], [Mean(grid.weights, spec.max_gain_db)])


def _banded(spec: Spec, grid: Grid, measure: Callable[[NDArray, float], Measure]) -> Problem:
    """The least gain if every band has a depth; otherwise the most depth in the other bands.

    The prices follow from the Gerzon-Craven bound: a dB is worth the share of all frequencies
    that it covers.
    """
    regions = [grid.within(band) for band in spec.bands]
    outside = ~np.any(regions, axis=0)
    goals, limits, open_width = [], [], 0.0
    for band, region, depth_db in zip(spec.bands, regions, spec.depths_db, strict=True):
        if depth_db is None:
            goals.append(measure(region, 0.0))
            open_width += band.width
        else:
            limits.append(measure(region, -depth_db))
    if not goals:
        width = sum(band.width for band in spec.bands)
        return Problem([measure(outside, 0.0)], limits, price=width / (1 - width))
    if spec.max_gain_db is not None:
        limits.append(measure(outside, spec.max_gain_db))
    return Problem(goals, limits, price=1 / open_width - 1)
