"""The constants of one stage of an integrator chain."""

from typing import NamedTuple

from .csd import CSD


class Stage(NamedTuple):
    """s' = keep·s + link·(the state before) + back·(the state after) + feed·(x - y)."""

    keep: CSD
    link: CSD
    back: CSD
    feed: CSD
