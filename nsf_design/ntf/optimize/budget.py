"""A limit on the work of a search. Work is counted, not timed, so that results never vary."""

import math

from .point import Point

#: The time to step to a point and measure it, fitted on one core of an AMD EPYC: a fixed part,
#: and a part for each entry in its matrices of slopes.
_SECONDS_PER_POINT = 1.5e-3
_SECONDS_PER_ENTRY = 3e-7


class Budget:
    """Allows about `seconds` of work."""

    def __init__(self, seconds: float = math.inf) -> None:
        self.seconds = seconds

    def charge(self, point: Point) -> None:
        self.seconds -= _SECONDS_PER_POINT + _SECONDS_PER_ENTRY * point.size

    @property
    def is_spent(self) -> bool:
        return self.seconds <= 0
