"""The best filter of one order: race the starts, then try to move the least useful roots."""

from ..._spec import Spec
from .solver import Descent, Point
from .starts import starts

#: How many descents go into each heat, and the steps that each of them gets.
_HEATS = ((6, 8), (3, 14), (1, 200))
_QUIET_SECONDS = 2.0


def _ranked(descents: list[Descent]) -> list[Descent]:
    nearest = min(descents, key=lambda descent: descent.point.merit(descent.price))
    price = max(nearest.price, min(descent.price for descent in descents))
    return sorted(descents, key=lambda descent: descent.point.merit(price))


def best(spec: Spec, order: int, *, quick: bool = False) -> Point:
    descents = [Descent(form, spec) for form in starts(spec, order)[: _HEATS[0][0]]]
    for count, steps in _HEATS:
        descents = _ranked([descent.run(steps) for descent in descents[:count]])
    return descents[0].finish()
