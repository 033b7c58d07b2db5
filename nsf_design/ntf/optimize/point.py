"""One filter, measured against the problem."""

from ...spec import Spec
from ..grid import with_flanked_maxima
from . import objectives
from .forms import Form
from .limits import L1NormLimit, limits_in_time

#: A descent aims this far inside the limits, so that they hold exactly in the end.
SAFETY_DB = 2e-4
#: A filter is feasible if it keeps this much of that distance.
_LEAST_CLEARANCE_DB = SAFETY_DB / 4
#: Poles are made e times sharper only if that lowers the goal by this much.
SHARPNESS_PRICE_DB = 0.004
#: This many samples of an impulse response take a step about as long as one frequency does.
_SAMPLES_PER_GRID_POINT = 8


class Point:
    """A form with its levels in dB, taken on a grid that holds its true maxima."""

    def __init__(self, form: Form, spec: Spec, safety_db: float = SAFETY_DB) -> None:
        self.form, self.spec, self.safety_db = form, spec, safety_db
        self.grid = form.grid(spec)
        if spec.objective == "peak" and not spec.weighting:
            self.grid = with_flanked_maxima(self.grid, form.gain_db)
        self.problem = objectives.problem(spec, self.grid)
        self.limits_in_time = limits_in_time(form, spec)
        self.gains_db = form.gain_db(self.grid.frequencies)

        #: The levels of each goal, and of each limit.
        self.goals = [measure.levels(self.gains_db) for measure in self.problem.goals]
        self.limits = [measure.levels(self.gains_db) + safety_db for measure in self.problem.limits]
        self.limits += [limit.levels + safety_db for limit in self.limits_in_time]

        #: What is minimised.
        self.goal_db = float(max(levels.max() for levels in self.goals))
        #: By how much the worst limit is missed, or 0.
        self.shortfall_db = float(max([0, *(levels.max() for levels in self.limits)]))
        self.sharpness, self.sharpness_slope = form.sharpness()

    @property
    def feasible(self) -> bool:
        return self.shortfall_db < self.safety_db - _LEAST_CLEARANCE_DB

    def merit(self, price: float) -> float:
        """One number in dB to compare filters by; lower is better. A dB short costs `price`."""
        return self.goal_db + SHARPNESS_PRICE_DB * self.sharpness + price * self.shortfall_db

    @property
    def size(self) -> int:
        """The number of entries in the matrices of slopes, which decides the time of a step."""
        rows = len(self.gains_db)
        for limit in self.limits_in_time:
            if isinstance(limit, L1NormLimit):
                rows += len(limit.impulse) // _SAMPLES_PER_GRID_POINT
        return rows * len(self.sharpness_slope)
