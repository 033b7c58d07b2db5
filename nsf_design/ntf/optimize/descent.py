"""A local search by damped sequential quadratic programming.

It minimises the merit: the goal, plus a price for each dB by which the limits are missed. A step is
kept only if the true merit improves, so a descent cannot diverge.
"""

import numpy as np

from ...spec import Spec
from .budget import Budget
from .forms import Form
from .point import SAFETY_DB, Point
from .step import LinearModel, Step

_FIRST_DAMPING = 0.1
_MIN_DAMPING, _MAX_DAMPING = 1e-5, 1e5
#: A step is good, or fair, if it brings this share of the improvement that its model expects.
_GOOD_STEP, _FAIR_STEP = 0.6, 0.25
#: The damping is multiplied by these after a good step, and after one that is not even fair.
_BOLDER, _SHYER = 0.4, 4.0
#: A correcting step has this many times the damping.
_CORRECTION_DAMPING = 10

_MIN_PRICE, _MAX_PRICE = 1e-4, 1e3
#: The merit is least at a feasible point only if the price exceeds what the limits are worth.
#: Much more would shorten the steps, so the price is kept at this many times their worth.
_PRICE_MARGIN = 1.5
#: The same, while a shortfall of over 1 dB shows that the price is still too low.
_URGENT_PRICE_MARGIN = 2.5
#: The price keeps at least this share from one step to the next.
_PRICE_DECAY = 0.7

#: A descent has converged when this many steps together gain less than the tolerance.
_PATIENCE = 6
_TOLERANCE_DB = 4e-4
#: Even then it goes on while the shortfall costs this much merit, since the price is still rising.
_NEGLIGIBLE_PENALTY_DB = 0.01
#: At the highest price, it gives up when those steps make up less than this share of the shortfall.
_HOPELESS_SHARE = 0.003

#: A shortfall above this is a real miss. A smaller one is left over from inexact steps.
REAL_SHORTFALL_DB = 0.1
_FINISHING_STEPS = 24
#: Each finishing step aims this many times further inside the limits.
_SAFETY_GROWTH = 1.3


class Descent:
    """One local search, advanced a step at a time. `point` is the best filter so far."""

    def __init__(self, form: Form, spec: Spec, budget: Budget, price: float | None = None) -> None:
        self._budget = budget
        self.evaluations = 0
        self.point = self._measured(form, spec, SAFETY_DB)
        self.price = _clipped_price(price or _PRICE_MARGIN * self.point.problem.price)
        self._model: LinearModel | None = None
        self._damping = _FIRST_DAMPING
        counts = len(self.point.goals), len(self.point.limits)
        self._multipliers = np.repeat([1.0, self.price], counts)
        self._improvements_db: list[float] = []

    @property
    def converged(self) -> bool:
        if len(self._improvements_db) < _PATIENCE:
            return False
        recent_db = sum(self._improvements_db[-_PATIENCE:])
        penalty_db = self.point.shortfall_db * self.price
        if self.price >= _MAX_PRICE and recent_db < _HOPELESS_SHARE * penalty_db:
            return True
        return recent_db < _TOLERANCE_DB * (1 + self.price) and penalty_db < _NEGLIGIBLE_PENALTY_DB

    def advance(self) -> None:
        """Try one step, keep it if it helps, and adapt the damping and the price."""
        if self._model is None or self._model.point is not self.point:
            self._model = LinearModel(self.point)
        before = self.point.merit(self.price)
        trial, step = self._try(self._model, self._damping)
        expected = max(before - step.merit, 1e-12)
        if before - trial.merit(self.price) < _GOOD_STEP * expected:
            # The straight step has left a curved valley; a short second step returns to its floor.
            corrected, _ = self._try(LinearModel(trial), self._damping * _CORRECTION_DAMPING)
            trial = min(trial, corrected, key=lambda point: point.merit(self.price))

        improvement = before - trial.merit(self.price)
        self._improvements_db.append(max(improvement, 0))
        if improvement > 0:
            self.point = trial
        if improvement > _GOOD_STEP * expected:
            self._damping = max(self._damping * _BOLDER, _MIN_DAMPING)
        elif not improvement > _FAIR_STEP * expected:
            self._damping = min(self._damping * _SHYER, _MAX_DAMPING)
        if improvement > 0 or expected < _TOLERANCE_DB:  # Only then are the multipliers sound.
            self._update_price(step)

    def finish(self) -> Point:
        """Remove the last trace of shortfall, by aiming further and further inside the limits."""
        for attempt in range(_FINISHING_STEPS):
            has_failed = self.converged and self.point.shortfall_db > REAL_SHORTFALL_DB
            if self.point.feasible or has_failed or self._budget.is_spent:
                break
            safety_db = SAFETY_DB * _SAFETY_GROWTH**attempt
            self.point = Point(self.point.form, self.point.spec, safety_db)
            self.price = min(self.price * 2, _MAX_PRICE)
            self.advance()
        return self.point

    def _measured(self, form: Form, spec: Spec, safety_db: float) -> Point:
        point = Point(form, spec, safety_db)
        self.evaluations += 1
        self._budget.charge(point)
        return point

    def _try(self, model: LinearModel, damping: float) -> tuple[Point, Step]:
        step = model.step(damping, self.price, self._multipliers)
        return self._measured(step.form, self.point.spec, self.point.safety_db), step

    def _update_price(self, step: Step) -> None:
        self._multipliers = np.minimum(step.multipliers, 1 + self.price)
        worth = min(self._multipliers[len(self.point.goals) :].sum(), self.price)
        is_too_low = self.point.shortfall_db > 1 and worth > 0.99 * self.price
        margin = _URGENT_PRICE_MARGIN if is_too_low else _PRICE_MARGIN
        self.price = _clipped_price(max(margin * worth, _PRICE_DECAY * self.price))


def _clipped_price(price: float) -> float:
    return float(min(max(price, _MIN_PRICE), _MAX_PRICE))
