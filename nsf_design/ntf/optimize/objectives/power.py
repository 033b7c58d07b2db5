"""Suppression and gain as the mean power in band and out of band."""

from ....spec import Spec
from ...grid import Grid
from ..measures import Mean, Problem
from .bands import trade


def problem(spec: Spec, grid: Grid) -> Problem:
    return trade(spec, grid, lambda region, offset_db: Mean(grid.weights * region, offset_db))
