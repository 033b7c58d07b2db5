"""Beam search for cheap constants.

One constant at a time is fixed to each of a few short CSD values, and those still free are refitted
to make up for it. The candidates that promise the least hardware go on. Then a few sections of the
best result are set free and searched again, several times over. Costs count in adders.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import cycle, islice, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..fixed.csd import CSD
from .forms import Real
from .refit import Fits, Problem

#: Groups of constants, each with the most non-zero digits that it may have in all.
DigitLimits = Sequence[tuple[Sequence[int], int]]

#: What a digit costs in a multiplier block, where words are short and adders are shared.
_SHARED_DIGIT = 0.5
#: What each bit after the point costs, as a share of a digit.
_FRACTION_BIT = 0.03
#: Longer words, for each halving of a pole's distance to the circle and each doubling of b.
_SHARPER_POLE = 0.7
_STRONGER_DRIVE = 0.5
#: Digits that each free constant will need, for each halving of the slack. No one price suits
#: every NTF, so the beam is filled by each in turn.
_SLACK_PRICES = (0.3, 0.15, 0.6, 2.0)
#: A refit does not find all of the slack, so a slight excess may yet be made good.
_GRACE = 0.15

#: A constant is tried at this many values: those with the fewest digits, counting so many more
#: for each spread of distance, on a grid of this fineness and reach in spreads.
_CHOICES = 7
_DISTANCE = 0.4
_FINENESS = 0.25
_REACH = 6
#: All choices get a short refit, and this many times the beam's width get a long one.
_SHORT_REFIT, _LONG_REFIT = 5, 14
_SHORTLIST = 3
#: Costs are rough, so each place behind the best of its pass sets a result back by this much.
_VARIETY = 0.5
#: A search gives up after this many passes without any result.
_TRIES = 3


class _Tactic(NamedTuple):
    #: The damping under which the spread of a constant is judged.
    damping: float
    #: Whether the most sensitive pole is fixed first, or the least.
    sharp_first: bool
    #: How hard refits pull the poles inward, relative to the penalty at the centre.
    pull: float
    #: Whether to keep the best result's poles, but for those of two sections.
    refine: bool


#: Passes take these in turn, as each reaches results that the others miss.
_TACTICS = (
    _Tactic(3e-2, False, 1, False),
    _Tactic(1e-3, False, 4, False),
    _Tactic(3e-2, False, 1, True),
    _Tactic(1e-2, True, 2, False),
    _Tactic(1e-3, False, 0.3, True),
    _Tactic(1e-2, False, 0, False),
    _Tactic(1e-2, True, 3, True),
)


@lru_cache(maxsize=1 << 16)
def _constant(value: float) -> CSD:
    return CSD(value)


@lru_cache(maxsize=1 << 16)
def _size(value: float) -> float:
    constant = _constant(value)
    return constant.nonzero_digits + _FRACTION_BIT * constant.fraction_bits


@lru_cache(maxsize=1 << 12)
def _neighbours(middle: int, step: float) -> tuple[Real, Real]:
    """The constants around `middle` on a grid of `step`, and their sizes."""
    reach = round(1.5 * _REACH / _FINENESS)
    values = np.arange(middle - reach, middle + reach + 1, dtype=float) * step
    return values, np.array([_size(value) for value in values.tolist()])


def _choices(value: float, spread: float, most_digits: int) -> list[float]:
    """Constants that are short for their distance from `value`, and one that is surely close."""
    step = 2.0 ** math.floor(math.log2(spread * _FINENESS))
    values, sizes = _neighbours(8 * round(value / step / 8), step)
    best = np.argsort(sizes + _DISTANCE * abs(values - value) / spread, kind="stable")[:_CHOICES]
    choices = [*values[best].tolist(), round(8 * value / step) * step / 8]
    short = [choice for choice in choices if _constant(choice).nonzero_digits <= most_digits]
    return list(dict.fromkeys(short)) or [float(CSD.nearest(value, max_digits=max(most_digits, 0)))]


class _Search:
    def __init__(self, problem: Problem, digit_limits: DigitLimits, width: int) -> None:
        self._problem, self._digit_limits, self._width = problem, digit_limits, width
        self._form = form = problem.form
        self._poles = {k for section in form.poles for k in section}
        self._weights = np.full(len(form.start), _SHARED_DIGIT if form.parallel else 1.0)
        for shape, poles in zip(form.shapes, form.poles, strict=True):
            self._weights[poles] = 1 if shape.coupling else shape.order  # σ and ω multiply twice.

    def run(self, start: Real, free: list[int], tactic: _Tactic) -> dict[tuple, float]:
        """Fix the `free` constants of `start`; return the results with their costs."""
        problem = self._problem
        problem.pull_poles(tactic.pull)
        beam = problem.fit(start[None], free, 2 * _LONG_REFIT)
        spent = np.array(
            [sum(w * _size(start[k]) for k, w in enumerate(self._weights) if k not in free)], float
        )
        while free:
            covariance = np.linalg.inv(beam.curvature(tactic.damping))
            variance = abs(np.einsum("cii->ci", covariance))
            spread = np.sqrt(variance * np.maximum(beam.penalty, 1)[:, None])
            # Poles cost double, so they choose first. The others go by sensitivity.
            poles = [c for c, k in enumerate(free) if k in self._poles]
            pick = max if poles and not tactic.sharp_first else min
            column = pick(poles or range(len(free)), key=spread[0].__getitem__)
            k = free[column]

            options = [
                (parent, choice)
                for parent, theta in enumerate(beam.theta)
                for choice in _choices(theta[k], spread[parent, column], self._most(theta, free, k))
            ]
            parents, values = map(np.array, zip(*options, strict=True))
            theta = beam.theta[parents]
            # Start from where the parent's curvature says that the others should follow.
            follow = covariance[parents, column] / variance[parents, column, None]
            theta[:, free] += follow * (values - theta[:, k])[:, None]
            theta[:, k] = values
            spent = spent[parents] + self._weights[k] * np.array([_size(value) for value in values])
            free = [j for j in free if j != k]

            beam = problem.fit(theta, free, _SHORT_REFIT)
            if free:
                keep = self._select(beam, spent, free, _SHORTLIST * self._width)
                beam, spent = problem.improve(beam[keep], free, _LONG_REFIT), spent[keep]
            keep = np.flatnonzero(beam.excess < (_GRACE if free else 0))
            if not len(keep):
                return {}
            if free:
                keep = keep[self._select(beam[keep], spent[keep], free, self._width)]
            beam, spent = beam[keep], spent[keep]
        return dict(zip(map(tuple, beam.theta), spent + self._word_cost(beam.theta), strict=True))

    def _most(self, theta: Real, free: Sequence[int], k: int) -> int:
        """The digits left for constant `k`, if each free one of its group needs at least one."""
        for group, most in self._digit_limits:
            if k in group:
                others = (j for j in group if j != k)
                return most - sum(
                    1 if j in free else _constant(theta[j]).nonzero_digits for j in others
                )
        return 64

    def _word_cost(self, theta: Real) -> Real:
        cost = -_SHARPER_POLE * np.log2(np.maximum(self._form.room(theta)[0], 1e-12)).sum(1)
        for span, poles in zip(self._form.spans, self._form.poles, strict=True):
            drive = np.linalg.norm(theta[:, poles.stop : span.stop], axis=1)
            cost += _STRONGER_DRIVE * np.log2(drive + 2.0**-12)
        return cost

    def _select(self, fits: Fits, spent: Real, free: list[int], count: int) -> NDArray[np.intp]:
        """The most promising candidates, by thrifty and by cautious judgements in turn, and the
        safest one, so that even a narrow beam does not die out."""
        excess = self._problem.expected_excess(fits)
        # The slack that is left, continued smoothly for those that have none yet.
        left = np.where(excess < 0, _GRACE - excess, _GRACE**2 / (_GRACE + abs(excess)))
        to_come = -np.log2(np.maximum(left, 1e-12)) * (1 + self._weights[free].sum())
        cost = spent + self._word_cost(fits.theta)
        orders = [np.argsort(cost + price * to_come, kind="stable") for price in _SLACK_PRICES]
        chosen = list(dict.fromkeys(np.transpose(orders).ravel().tolist()))[:count]
        return np.array(list(dict.fromkeys([*chosen, fits.excess.argmin()])))


def search(problem: Problem, digit_limits: DigitLimits, width: int, passes: int) -> list[list[CSD]]:
    """Sets of constants that meet the limits on the grid: the cheapest first."""
    form, searcher = problem.form, _Search(problem, digit_limits, width)
    # Neighbours in sharpness trade off against each other most.
    sections = np.argsort(-form.room(problem.centre.theta)[0][0], kind="stable").tolist()
    groups = cycle(list(pairwise(sections)) or [tuple(sections)])
    costs: dict[tuple, float] = {}
    places: dict[tuple, int] = {}
    for number, tactic in enumerate(islice(cycle(_TACTICS), passes)):
        if problem.centre.excess[0] >= 0 or (number >= _TRIES and not costs):
            break
        start, free = problem.centre.theta[0], form.free
        if costs and tactic.refine:
            start, group = np.array(min(costs, key=costs.__getitem__)), next(groups)
            kept = {k for i in sections if i not in group for k in form.poles[i]}
            free = [k for k in free if k not in kept]
        found = searcher.run(start, free, tactic)
        costs |= found
        places = {theta: n for n, theta in enumerate(sorted(found, key=found.__getitem__))} | places
    order = sorted(costs, key=lambda theta: costs[theta] + _VARIETY * places[theta])
    return [list(map(_constant, theta)) for theta in order]
