"""One step of a descent: the levels are taken as linear, and a quadratic program is solved."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.linalg import solve_triangular
from scipy.optimize import nnls

from .forms import Form
from .point import SHARPNESS_PRICE_DB, Point

#: Every ripple has this relevance at least. Else a filter with one high peak could move the rest
#: of its response without limit.
_LEAST_RELEVANCE = 0.03
#: A ripple is about this many grid points wide.
_RIPPLE_POINTS = 21
#: The program needs some curvature in the goal and the shortfall. This much does not slow them.
_LEVEL_CURVATURE = 1e-2
#: Added to the Hessian's diagonal, relatively, so that rounding cannot make it indefinite.
_RIDGE = 1e-12


@dataclass(frozen=True)
class Step:
    form: Form
    #: The merit of `form`, according to the linear model.
    merit: float
    #: For each goal and then each limit: how many dB of merit one dB of it is worth.
    multipliers: NDArray


class LinearModel:
    """The levels near a point, as linear functions of a step.

    A step's length is the RMS change that it makes to the relevant part of the response. So one
    damping suits every width of band, however close together the roots lie. `_basis` maps a step
    in such coordinates to a step of the form's unknowns.
    """

    def __init__(self, point: Point) -> None:
        self.point = point
        measures = [*point.problem.goals, *point.problem.limits]
        slopes = point.form.slopes(point.grid.frequencies)
        self._basis = _unit_steps(point, slopes)
        slopes = slopes @ self._basis

        parts = [measure.linearised(point.gains_db, slopes) for measure in measures]
        parts += [limit.linearised(self._basis) for limit in point.limits_in_time]
        self._curvatures = [curvature for _, curvature in parts]

        # One entry, or row, for each level. The goals' levels count from the highest of them.
        self._levels = np.concatenate([*(g - point.goal_db for g in point.goals), *point.limits])
        self._slopes = np.vstack([rows for rows, _ in parts])
        self._part_of = np.repeat(np.arange(len(parts)), [len(rows) for rows, _ in parts])
        self._is_goal = self._part_of < len(point.goals)

        walls, wall_slopes = point.form.walls()
        self._walls, self._wall_slopes = np.minimum(walls, 0), wall_slopes @ self._basis
        self._sharpness_slope = SHARPNESS_PRICE_DB * point.sharpness_slope @ self._basis

    def step(self, damping: float, price: float, multipliers: NDArray) -> Step:
        """The step with the best merit in the model, where its length is penalised by `damping`.

        `multipliers` are those of the last step. They weight the curvature of each part.
        """
        count = len(self._basis)
        curvature = np.zeros((count, count))
        for multiplier, part in zip(multipliers, self._curvatures, strict=True):
            curvature += multiplier * part

        # The program's variables are the step, the change of the goal, and the shortfall.
        hessian = np.diag([*[damping * (1 + price)] * count, 1, price**2])
        hessian[count:, count:] *= _LEVEL_CURVATURE / (1 + price)
        hessian[:count, :count] += curvature
        linear = np.append(self._sharpness_slope, [1, price])
        solution, duals = _quadratic_program(hessian, linear, *self._constraints())

        step = solution[:count]
        levels = self._levels + self._slopes @ step
        merit = (
            self.point.goal_db
            + levels[self._is_goal].max()
            + price * levels[~self._is_goal].max(initial=0)
            + SHARPNESS_PRICE_DB * self.point.sharpness
            + self._sharpness_slope @ step
            + step @ curvature @ step / 2
        )
        multipliers = np.bincount(self._part_of, duals[: len(levels)])
        return Step(self.point.form.moved(self._basis @ step), merit, multipliers)

    def _constraints(self) -> tuple[NDArray, NDArray]:
        """Rows and bounds that keep goals under the goal, limits under the shortfall, the walls
        under 0, and the shortfall above 0."""
        levels, count = self._slopes.shape
        rows = np.zeros((levels + len(self._walls) + 1, count + 2))
        rows[:levels, :count] = self._slopes
        rows[:levels, count] = np.where(self._is_goal, -1, 0)
        rows[:levels, count + 1] = np.where(self._is_goal, 0, -1)
        rows[levels:-1, :count] = self._wall_slopes
        rows[-1, count + 1] = -1
        return rows, -np.concatenate([self._levels, self._walls, [0]])


def _unit_steps(point: Point, slopes: NDArray) -> NDArray:
    """Steps of the unknowns, as columns, that have length 1 and are orthogonal to each other."""
    gains_db = point.gains_db
    padded = np.pad(gains_db, _RIPPLE_POINTS // 2, mode="edge")
    ripple_tops_db = sliding_window_view(padded, len(gains_db)).max(axis=0)
    relevance = _LEAST_RELEVANCE * 10 ** ((gains_db - ripple_tops_db) / 20)
    for measure in (*point.problem.goals, *point.problem.limits):
        relevance = np.maximum(relevance, measure.relevance(gains_db))
    changes = slopes * relevance[:, None] / np.sqrt(len(gains_db))
    triangle = np.linalg.qr(np.vstack([changes.real, point.form.damping_rows(changes)]), mode="r")
    return solve_triangular(triangle, np.eye(len(triangle)))


def _quadratic_program(
    hessian: NDArray, linear: NDArray, rows: NDArray, bounds: NDArray
) -> tuple[NDArray, NDArray]:
    """Minimise ½xᵀHx + linear·x under rows·x ≤ bounds. Returns x and the rows' multipliers.

    In coordinates where H is the identity, x is the allowed point nearest to the unconstrained
    minimum. Lawson and Hanson solve that least-distance problem as non-negative least squares.
    """
    factor = np.linalg.cholesky(hessian + _RIDGE * np.diag(hessian.diagonal()))
    inverse = solve_triangular(factor, np.eye(len(hessian)), lower=True)
    minimum = -inverse @ linear
    rows = rows @ inverse.T

    lengths = np.linalg.norm(rows, axis=1) + 1e-300
    unit = np.linalg.norm(minimum)
    system = np.vstack([-rows.T, (rows @ minimum - bounds) / unit]) / lengths
    target = np.eye(len(system))[-1]
    try:
        weights, _ = nnls(system, target, maxiter=20 * len(system))
    except RuntimeError:  # It cycles on a degenerate program. No step is taken, so damping rises.
        return np.zeros(len(hessian)), np.zeros(len(rows))
    residual = system @ weights - target
    scale = -unit / min(residual[-1], -1e-12)
    return inverse.T @ (minimum + scale * residual[:-1]), scale * weights / lengths
