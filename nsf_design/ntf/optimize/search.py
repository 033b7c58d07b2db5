"""The best filter of one order: race the starts, then try to put roots to better use."""

import logging
import time
from collections.abc import Iterable, Sequence
from itertools import islice

from ...spec import Spec
from .forms import Factored, Form
from .hops import hops
from .solver import Descent, Point
from .starts import starts

#: How many descents go into each heat of a race, and the steps that each of them gets.
_START_HEATS = ((8, 4), (4, 8), (2, 12))
_HOP_HEATS = ((8, 4), (3, 6), (1, 12))
_MOST_STEPS = 200
#: Work is counted in evaluations, not seconds, so that the result does not depend on speed.
_WORK = 170
_WORK_PER_ORDER = 15
#: A lone elliptic start that is this short of the limits shows that the order is too low.
_FAR_OFF_DB = 1.0
_QUIET_SECONDS = 2.0


class _Search:
    def __init__(self, spec: Spec, order: int) -> None:
        self.spec, self.order = spec, order
        self.descents: list[Descent] = []
        self.reported = time.monotonic()

    @property
    def work(self) -> int:
        return sum(descent.evaluations for descent in self.descents)

    def has_time(self, leader: Descent) -> bool:
        """Mean powers are cheaper to evaluate than peaks, and a refusal should be well founded."""
        is_cheap = self.spec.weighting or self.spec.objective == "power"
        is_short = leader.point.shortfall_db > 0.1
        allowance = _WORK + _WORK_PER_ORDER * self.order
        return self.work < (2 * allowance if is_cheap or is_short else allowance)

    def run(self, descent: Descent, steps: int) -> Descent:
        for _ in range(steps):
            if descent.converged:
                break
            descent.advance()
            if time.monotonic() - self.reported > _QUIET_SECONDS:
                self.reported = time.monotonic()
                logging.getLogger("nsf").info(
                    "designing order %d: %d filters tried", self.order, self.work
                )
        return descent

    def race(
        self, forms: Iterable[Form], heats: Sequence[tuple[int, int]], price: float | None = None
    ) -> Descent:
        field = [Descent(form, self.spec, price) for form in islice(forms, heats[0][0])]
        self.descents += field
        for size, steps in heats:
            field = _ranked([self.run(descent, steps) for descent in field[:size]])
        return field[0]


def _ranked(descents: list[Descent]) -> list[Descent]:
    """By merit at one price, which is high enough for the descent that leads."""
    price = min(descent.price for descent in descents)
    for _ in range(2):
        descents = sorted(descents, key=lambda descent: descent.point.merit(price))
        price = max(price, descents[0].price)
    return descents


def _has_one_edge(spec: Spec) -> bool:
    """Then the elliptic start has every root in its right place already."""
    edges = {edge for band in spec.bands for edge in (band.low, band.high)} - {0, 1}
    return len(edges) == 1 and not spec.weighting


def best(spec: Spec, order: int, *, quick: bool = False) -> Point:
    """The best filter found, which may miss the limits. `quick` settles for a first look."""
    search, forms = _Search(spec, order), starts(spec, order)
    if quick and len(forms) == 1 and not (spec.fir or spec.max_l1_norm):
        first = Point(forms[0], spec)
        if first.shortfall_db > _FAR_OFF_DB:
            return first
    leader = search.run(search.race(forms, _START_HEATS), _MOST_STEPS)
    may_hop = order > 1 and not quick and not _has_one_edge(spec)
    while may_hop and isinstance(form := leader.point.form, Factored) and search.has_time(leader):
        rival = search.race(hops(form, spec, seed=search.work), _HOP_HEATS, leader.price)
        if _ranked([leader, rival])[0] is rival:
            leader = search.run(rival, _MOST_STEPS)
    return leader.finish()
