"""One module for each objective, with `problem(spec, grid)`."""

from ....spec import Spec
from ...grid import Grid
from ..measures import Problem
from . import peak, power, weighted

_BY_NAME = {"peak": peak.problem, "power": power.problem}


def problem(spec: Spec, grid: Grid) -> Problem:
    return (weighted.problem if spec.weighting else _BY_NAME[spec.objective])(spec, grid)
