"""Beam search for cheap constants.

One constant at a time is fixed to each of a few short CSD values, and those still free are refitted
to make up for it. The candidates that promise the least hardware go on. Costs count in adders.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .._fixed.csd import CSD
from .forms import Form, Real
from .refit import Fits, Problem

#: Groups of constants, each with the most non-zero digits that it may have in all.
DigitLimits = Sequence[tuple[Sequence[int], int]]

#: What a digit costs in a multiplier block, where words are short and adders are shared.
_SHARED_DIGIT = 0.5
#: What each bit after the point costs, as a share of a digit.
_FRACTION_BIT = 0.03
#: Longer words, for each halving of a pole's distance to the unit circle.
_SHARPER_POLE = 0.45
#: Digits that each free constant will need, for each halving of the slack.
_LOST_SLACK = 0.25
#: The refit does not find all of the slack, so a slight excess may yet be made good.
_GRACE = 0.15
_MAX_CHOICES = 6


@lru_cache(maxsize=1 << 16)
def _constant(value: float) -> CSD:
    return CSD(value)


def _choices(value: float, spread: float) -> list[float]:
    """For each count of digits the neighbours of `value` on both sides, from as far as is
    plausible to as near as is useful."""
    found: dict[float, None] = {0.0: None}
    nearest = 0.0
    while abs(rest := value - nearest) > 0.1 * spread:
        step = math.copysign(2.0 ** math.floor(math.log2(abs(rest))), rest)
        found |= {nearest + step: None, nearest + 2 * step: None}
        nearest += step if abs(rest) < 1.5 * abs(step) else 2 * step
    close = [choice for choice in found if abs(choice - value) <= 4 * spread]
    return close[: _MAX_CHOICES - 1] + close[_MAX_CHOICES - 1 :][-1:]


def digit_costs(form: Form) -> Real:
    costs = np.full(len(form.start), _SHARED_DIGIT if form.parallel else 1.0)
    for shape, poles in zip(form.shapes, form.poles, strict=True):
        costs[poles] = 1 if shape.coupling else shape.order  # σ and ω each multiply two states.
    return costs


@dataclass
class _Search:
    problem: Problem
    digit_limits: DigitLimits
    width: int

    def run(self) -> list[list[CSD]]:
        form = self.problem.form
        weights = digit_costs(form)
        free = list(form.free)
        poles = {k for section in form.poles for k in section}
        beam, spent = self.problem.centre, np.zeros(1)

        while free:
            covariance = np.linalg.inv(beam.curvature())
            variance = np.abs(np.einsum("cii->ci", covariance))
            spread = np.sqrt(variance * np.maximum(beam.penalty, 1)[:, None])
            # Poles cost double, so they choose first. Then the most sensitive constant does.
            column = min(range(len(free)), key=lambda c: (free[c] not in poles, spread[0, c]))
            k = free[column]

            options = [
                (parent, choice)
                for parent, theta in enumerate(beam.theta)
                for choice in _choices(theta[k], spread[parent, column])
                if self._allowed(theta, free, k, choice)
            ]
            if not options:
                return []
            parents, values = map(np.array, zip(*options, strict=True))
            theta = beam.theta[parents]
            # Start from where the parent's curvature says that the others should follow.
            follow = covariance[parents, column] / variance[parents, column, None]
            theta[:, free] += follow * (values - theta[:, k])[:, None]
            theta[:, k] = values
            sizes = [
                c.nonzero_digits + _FRACTION_BIT * c.fraction_bits for c in map(_constant, values)
            ]
            spent = spent[parents] + weights[k] * np.array(sizes)
            free.remove(k)

            beam = self.problem.fit(theta, free, 2)
            hopeful = np.argsort(self._rank(beam, spent, weights[free].sum(), lenient=True))
            hopeful = hopeful[: 3 * self.width]
            beam, spent = self.problem.improve(beam[hopeful], free, 4), spent[hopeful]
            rank = self._rank(beam, spent, weights[free].sum(), lenient=False)
            keep = np.argsort(rank, kind="stable")[: self.width if free else None]
            if free and (safest := beam.excess.argmin()) not in keep:
                keep = np.append(keep, safest)
            keep = keep[beam.excess[keep] < (_GRACE if free else 0)]
            if not len(keep):
                return []
            beam, spent = beam[keep], spent[keep]
        return [list(map(_constant, theta)) for theta in beam.theta]

    def _allowed(self, theta: Real, free: Sequence[int], k: int, choice: float) -> bool:
        for group, most in self.digit_limits:
            if k in group:
                others = (
                    1 if j in free else _constant(theta[j]).nonzero_digits for j in group if j != k
                )
                if _constant(choice).nonzero_digits + sum(others) > most:
                    return False
        return True

    def _rank(self, fits: Fits, spent: Real, to_come: float, *, lenient: bool) -> Real:
        room = self.problem.form.room(fits.theta)[0]
        cost = spent - _SHARPER_POLE * np.log2(np.maximum(room, 1e-12)).sum(1)
        if not to_come:
            return np.where(fits.excess < 0, cost, np.inf)
        left = _GRACE - fits.excess
        if lenient:  # An unfinished refit may still win back an excess.
            left = np.where(fits.excess < 0, left, _GRACE / (1 + abs(fits.excess)))
        with np.errstate(divide="ignore"):
            return cost - _LOST_SLACK * to_come * np.log2(np.maximum(left, 0))


def search(problem: Problem, digit_limits: DigitLimits, width: int) -> list[list[CSD]]:
    """Sets of constants that meet the limits on the grid, the cheapest first."""
    return _Search(problem, digit_limits, width).run()
