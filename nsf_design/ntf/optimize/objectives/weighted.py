"""The least weighted noise, under an optional cap on the total."""

from ....spec import Spec
from ...grid import Grid
from ..measures import Mean, Problem


def problem(spec: Spec, grid: Grid) -> Problem:
    weighted = Mean(grid.weights * spec.weight(grid.frequencies))
    if spec.max_gain_db is None:
        return Problem([weighted], [])
    return Problem([weighted], [Mean(grid.weights, spec.max_gain_db)])
