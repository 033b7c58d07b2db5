"""Suppression and gain at their worst frequency."""

from ....spec import Spec
from ...grid import Grid
from ..measures import Peak, Problem
from .bands import trade


def problem(spec: Spec, grid: Grid) -> Problem:
    return trade(spec, grid, Peak)
