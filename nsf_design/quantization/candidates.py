"""Sets of constants that are checked to meet the goal."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..errors import NSFError
from ..fixed.csd import CSD
from ..fixed.section import SectionCoefficients
from ..flow.transfer import realized_ntf
from ..ntf import NTF
from ..ntf.grid import crowded_grid
from ..structures import STRUCTURES, Layout
from .goal import Goal
from .plans import Plan
from .refit import Problem
from .search import search

#: An import whose constants have no more bits than this is in fixed point already.
_EXACT_BITS = 16
_MAX_COMMON_BITS = 52
#: Starts for plain rounding: how hard each pulls the poles inward, and the steps of its fit.
_PULLS, _STEPS = (8, 4, 2, 1, 0), 28
#: The work of a search at effort 1, in derivatives at one frequency for each path of the beam.
_WORK = 4e6
_MAX_PATHS = 200
#: More effort goes equally into more passes and wider beams.
_WIDTH_PER_PASS = 6


class Constants(NamedTuple):
    structure: str
    sections: tuple[SectionCoefficients, ...]
    taps: tuple[CSD, ...]
    quantized: NTF


class Candidates:
    """The constants that one plan yields."""

    def __init__(self, plan: Plan, goal: Goal) -> None:
        self.plan, self._goal = plan, goal
        ntf = goal.ntf
        self._limits = goal.limits(crowded_grid(ntf.zeros, ntf.poles, ntf.spec))
        self._problem = Problem(plan.form, self._limits, goal.loss_db, goal.max_pole_radius)

    def beam(self, effort: float) -> tuple[int, int]:
        """The width and the number of passes that `effort` buys."""
        path = len(self.plan.form.start) ** 2 * len(self._limits.frequencies)
        paths = effort * min(_WORK / path, _MAX_PATHS)
        passes = max(1, round(math.sqrt(paths / _WIDTH_PER_PASS)))
        return max(1, round(paths / passes)), passes

    def searched(self, effort: float) -> Iterator[Constants]:
        """The cheapest first, as the search judges them."""
        if exact := self._exact():
            yield exact
            return
        for values in search(self._problem, self.plan.digit_limits, *self.beam(effort)):
            if constants := self._checked(values):
                yield constants

    def common_word(self) -> Constants | None:
        """The textbook's way: all constants rounded to the shortest length that meets the goal.

        They start from inside what the goal allows; the optimum itself lies on a limit. How well
        a start rounds is largely luck, and a fair baseline does not depend on one draw.
        """
        if exact := self._exact():
            return exact
        problem, starts = self._problem, []
        for pull in _PULLS:
            problem.pull_poles(pull)
            starts.append(problem.fit(problem.centre.theta, self.plan.form.free, _STEPS).theta[0])
        rounded = (
            [CSD.nearest(value, fraction_bits=length) for value in start]
            for length in range(_MAX_COMMON_BITS + 1)
            for start in starts
        )
        return next(filter(None, map(self._checked, rounded)), None)

    def _exact(self) -> Constants | None:
        values = [CSD(value) for value in self.plan.form.start]
        short = all(value.fraction_bits <= _EXACT_BITS for value in values)
        return self._checked(values) if short and self._goal.is_import else None

    def _checked(self, values: Sequence[CSD]) -> Constants | None:
        structure = self.plan.structure
        try:
            sections, taps = self.plan.form.constants(values)
            sections = tuple(section for section in sections if any(section.b))
            if not sections and STRUCTURES[structure].layout is not Layout.TAPS:
                return None
            quantized = realized_ntf(
                STRUCTURES[structure].flow(sections, taps), self._goal.ntf.spec
            )
        except NSFError:  # A pole was rounded onto the unit circle, or everything to zero.
            return None
        if not sections:
            taps = taps[: quantized.order]
        return (
            Constants(structure, sections, taps, quantized)
            if self._goal.is_met_by(quantized)
            else None
        )
