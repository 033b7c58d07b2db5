"""Damped sequential quadratic programming on a grid that moves with the roots.

Each step linearises the response in dB, on the grid and at its true maxima, and is kept only if
the true merit improves, so a descent cannot diverge. Damping is measured as the change of the
response, which makes it independent of the band's width and of how close the roots lie.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_triangular
from scipy.ndimage import maximum_filter1d
from scipy.optimize import nnls

from ...spec import Spec
from ..grid import with_flanked_maxima
from . import objectives
from .forms import Form
from .limits import limits
from .measures import Peak

#: Limits are aimed at from this far inside, so that they hold exactly in the end.
_SAFETY_DB = 2e-4
#: A pole is only made e times sharper if that buys this much.
_SHARPNESS_PRICE_DB = 0.004
#: The price of a dB of shortfall, in dB of the goal, stays in this range.
_PRICES = (1e-4, 1e3)
#: A descent has converged when this many steps in a row gained less than `_TOLERANCE_DB`.
_PATIENCE = 6
_TOLERANCE_DB = 4e-4
#: Or when, at the highest price, they made up less than this share of the shortfall.
_HOPELESS = 0.003
_FINISHING_STEPS = 24
_DAMPINGS = (1e-5, 1e5)
_LEAST_RELEVANCE = 0.03
_RIPPLE_POINTS = 21
#: The quadratic program's two levels need some curvature; this much does not slow them.
_LEVEL_CURVATURE = 1e-2


class Point:
    """A form, measured."""

    def __init__(self, form: Form, spec: Spec, safety_db: float = _SAFETY_DB) -> None:
        self.form, self.spec, self.safety_db = form, spec, safety_db
        self.grid = form.grid(spec)
        self.problem = objectives.problem(spec, self.grid)
        if any(isinstance(m, Peak) for m in (*self.problem.goals, *self.problem.limits)):
            self.grid = with_flanked_maxima(self.grid, form.gain_db)
            self.problem = objectives.problem(spec, self.grid)
        self.gains_db = form.gain_db(self.grid.frequencies)
        self.goals = [measure.levels(self.gains_db) for measure in self.problem.goals]
        self.others = limits(form, spec)
        levels = [measure.levels(self.gains_db) for measure in self.problem.limits]
        self.limits = [x + safety_db for x in (*levels, *(o.levels for o in self.others))]
        self.goal_db = float(max(levels.max() for levels in self.goals))
        self.shortfall_db = float(max([0, *(levels.max() for levels in self.limits)]))
        self.sharpness, self.sharpness_slope = form.sharpness()

    @property
    def feasible(self) -> bool:
        return self.shortfall_db < self.safety_db - _SAFETY_DB / 4

    def merit(self, price: float) -> float:
        return self.goal_db + _SHARPNESS_PRICE_DB * self.sharpness + price * self.shortfall_db

    @cached_property
    def model(self) -> "_Model":
        return _Model(self)


@dataclass(frozen=True)
class _Step:
    form: Form
    #: The merit that the model expects.
    merit: float
    #: What a dB of each limit is worth, in dB of the goal.
    multipliers: NDArray


class _Model:
    """The levels at a point as linear functions of a step, in coordinates of unit damping."""

    def __init__(self, point: Point) -> None:
        self.form, self.goal_db = point.form, point.goal_db
        self.sharpness = point.sharpness
        gains, measures = point.gains_db, [*point.problem.goals, *point.problem.limits]
        slopes = point.form.slopes(point.grid.frequencies)

        # Every ripple counts a little, or a start with one high peak could move the rest freely.
        nearby = maximum_filter1d(gains, _RIPPLE_POINTS)
        least = _LEAST_RELEVANCE * 10 ** ((gains - nearby) / 20)
        relevance = np.max([least, *(measure.relevance(gains) for measure in measures)], axis=0)
        seen = slopes * relevance[:, None] / np.sqrt(len(gains))
        triangle = np.linalg.qr(np.vstack([seen.real, point.form.damping_rows(seen)]), mode="r")
        self.basis = solve_triangular(triangle, np.eye(len(triangle)))
        slopes = slopes @ self.basis

        blocks, self.curvatures = zip(
            *(measure.linearised(gains, slopes) for measure in measures),
            *(limit.linearised(self.basis) for limit in point.others),
            strict=True,
        )
        self.goal_count = len(point.goals)
        self.block_of = np.repeat(np.arange(len(blocks)), [len(block) for block in blocks])
        walls, wall_slopes = point.form.walls()
        self.levels = np.concatenate([*(g - point.goal_db for g in point.goals), *point.limits])
        self.slopes = np.vstack(blocks)
        self.walls, self.wall_slopes = np.minimum(walls, 0), wall_slopes @ self.basis
        self.linear = _SHARPNESS_PRICE_DB * point.sharpness_slope @ self.basis

    def step(self, damping: float, price: float, multipliers: NDArray) -> _Step:
        """Minimise goal + price·shortfall + ½ stepᵀ·hessian·step under the linear levels."""
        n = len(self.basis)
        curvature = np.zeros((n, n))
        for multiplier, part in zip(multipliers, self.curvatures, strict=True):
            curvature += multiplier * part
        is_goal = self.block_of < self.goal_count
        hessian = np.diag(np.r_[np.full(n, damping * (1 + price)), 1, price**2])
        hessian[n:, n:] *= _LEVEL_CURVATURE / (1 + price)
        hessian[:n, :n] += curvature
        rows = np.vstack(
            [
                np.column_stack([self.slopes, -1.0 * is_goal, -1.0 * ~is_goal]),
                np.pad(self.wall_slopes, ((0, 0), (0, 2))),
                -np.eye(n + 2)[-1],
            ]
        )
        bounds = -np.r_[self.levels, self.walls, 0]
        solution, duals = _quadratic_program(hessian, np.r_[self.linear, 1, price], rows, bounds)
        step = solution[:n]
        levels = self.levels + self.slopes @ step
        merit = (
            self.goal_db
            + levels[is_goal].max()
            + price * levels[~is_goal].max(initial=0)
            + _SHARPNESS_PRICE_DB * self.sharpness
            + self.linear @ step
            + step @ curvature @ step / 2
        )
        multipliers = np.bincount(self.block_of, duals[: len(self.block_of)])
        return _Step(self.form.moved(self.basis @ step), merit, multipliers)


def _quadratic_program(
    hessian: NDArray, linear: NDArray, rows: NDArray, bounds: NDArray
) -> tuple[NDArray, NDArray]:
    """Minimise ½xᵀHx + linear·x under rows·x ≤ bounds; returns x and the multipliers.

    This is Lawson and Hanson's least-distance program, solved as non-negative least squares.
    """
    # The ridge outweighs the rounding of a curvature that is far larger than the damping.
    factor = np.linalg.cholesky(hessian + 1e-12 * np.diag(hessian.diagonal()))
    inverse = solve_triangular(factor, np.eye(len(hessian)), lower=True)
    center = -inverse @ linear
    rows = rows @ inverse.T
    lengths = np.linalg.norm(rows, axis=1) + 1e-300
    unit = np.linalg.norm(center)
    system = np.vstack([-rows.T, (rows @ center - bounds) / unit]) / lengths
    target = np.eye(len(system))[-1]
    try:
        weights, _ = nnls(system, target, maxiter=20 * len(system))
    except RuntimeError:  # It cycles on a degenerate program; more damping makes another one.
        return np.zeros(len(hessian)), np.zeros(len(rows))
    residual = system @ weights - target
    scale = -unit / min(residual[-1], -1e-12)
    return inverse.T @ (center + scale * residual[:-1]), scale * weights / lengths


class Descent:
    """One local search, advanced a step at a time."""

    def __init__(self, form: Form, spec: Spec, price: float | None = None) -> None:
        self.point = Point(form, spec)
        self.price = float(np.clip(price or 1.5 * self.point.problem.price, *_PRICES))
        self.damping = 0.1
        counts = len(self.point.goals), len(self.point.limits)
        self.multipliers = np.repeat([1.0, self.price], counts)
        self.gains: list[float] = []
        self.evaluations = 1

    @property
    def converged(self) -> bool:
        if len(self.gains) < _PATIENCE:
            return False
        recent, debt = sum(self.gains[-_PATIENCE:]), self.point.shortfall_db * self.price
        if self.price >= _PRICES[1] and recent < _HOPELESS * debt:
            return True
        return recent < _TOLERANCE_DB * (1 + self.price) and debt < 0.01

    def _trial(self, point: Point, damping: float) -> tuple[Point, _Step]:
        self.evaluations += 1
        step = point.model.step(damping, self.price, self.multipliers)
        return Point(step.form, point.spec, point.safety_db), step

    def advance(self) -> None:
        before = self.point.merit(self.price)
        trial, step = self._trial(self.point, self.damping)
        expected = max(before - step.merit, 1e-12)
        if before - trial.merit(self.price) < 0.6 * expected:
            # The valley is curved: a short second step returns to its floor.
            corrected, _ = self._trial(trial, self.damping * 10)
            trial = min(trial, corrected, key=lambda point: point.merit(self.price))
        gain = before - trial.merit(self.price)
        if gain > 0:
            self.point = trial
        factor = 0.4 if gain > 0.6 * expected else 1.0 if gain > 0.25 * expected else 4.0
        self.damping = float(np.clip(self.damping * factor, *_DAMPINGS))
        self.gains.append(max(gain, 0))
        if gain > 0 or expected < _TOLERANCE_DB:
            self.multipliers = np.minimum(step.multipliers, 1 + self.price)
            # An exact penalty must exceed the multipliers; much more would only shorten the steps.
            worth = min(self.multipliers[len(self.point.goals) :].sum(), self.price)
            growth = 2.5 if self.point.shortfall_db > 1 and worth > 0.99 * self.price else 1.5
            self.price = float(np.clip(max(growth * worth, 0.7 * self.price), *_PRICES))

    def finish(self) -> Point:
        """Remove the last trace of shortfall, by aiming further inside the limits."""
        for attempt in range(_FINISHING_STEPS):
            if self.point.feasible or (self.converged and self.point.shortfall_db > 0.1):
                break
            safety_db = _SAFETY_DB * 1.3**attempt
            self.point = Point(self.point.form, self.point.spec, safety_db)
            self.price = min(self.price * 2, _PRICES[1])
            self.advance()
        return self.point
