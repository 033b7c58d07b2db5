"""Why a specification cannot be met, and the nearest things that can.

The cause is logged at once. The search for advice then has a fixed budget, and what it names has
been reached by a real design.
"""

import logging
import math
from dataclasses import replace
from functools import cache

from ..errors import NSFError
from ..spec import Spec
from ..spec.spec import MAX_IIR_ORDER
from .analysis import analyze
from .optimize.budget import Budget
from .optimize.point import Point
from .optimize.search import first_look
from .orders import highest_order, lowest_order, meets_spec
from .reach import least_order

#: The budgets for finding a depth that works, and an order that works.
_DEPTH_SECONDS, _ORDER_SECONDS = 1.0, 1.5
_LIMITS = ("max_gain_db", "max_coefficient", "max_pole_radius", "max_l1_norm")


def refusal(spec: Spec, order: int, miss: Point | None) -> NSFError:
    """`miss` is the best filter found, or None if the order is too low for a search to be tried."""
    kind = "FIR" if spec.fir else "IIR"
    found = f"the best {kind} filter of order {order}"
    if miss is None:
        cause = f"every {kind} filter of order {order} falls short of the specification"
    elif miss.feasible:
        cause = (
            f"{found} needs {miss.goal_db:.2f} dB of gain, and {spec.max_gain_db:g} dB is allowed"
        )
    else:
        cause = f"{found} falls {miss.shortfall_db:.2f} dB short of the specification"
    logging.getLogger("nsf").info("%s; looking for what would work", cause)

    ways = _higher_order(spec, order)
    if miss is not None and miss.feasible:
        ways.append(f"allow {math.ceil(miss.goal_db * 100) / 100:g} dB")
    else:
        ways += _looser_limits(spec) + _less_depth(spec, order, miss)
    return NSFError(f"{cause}; {', or '.join(ways)}")


def _looser_limits(spec: Spec) -> list[str]:
    given = [f"`{name}`" for name in _LIMITS if getattr(spec, name)]
    return [f"relax {' or '.join(given)}"] if given else []


def _higher_order(spec: Spec, order: int) -> list[str]:
    lowest = max(order + 1, least_order(spec))
    # Long FIR filters are slow to try, and far from what was asked for.
    highest = min(highest_order(spec), max(4 * order, 2 * lowest, MAX_IIR_ORDER))
    if lowest > highest:
        return []
    budget = Budget(_ORDER_SECONDS)
    design = cache(lambda n: first_look(spec, n, budget))
    enough = lowest_order(
        range(lowest, highest + 1), lambda n: not budget.is_spent and meets_spec(design(n))
    )
    if enough is None:
        return ["try a higher order"] if budget.is_spent else []
    if spec.weighting or None in spec.depths_db:
        return [f"use order {enough} or more"]
    return [f"use order {enough} ({design(enough).goal_db:.1f} dB of gain) or more"]


def _less_depth(spec: Spec, order: int, miss: Point | None) -> list[str]:
    if spec.weighting:
        return []
    budget = Budget(_DEPTH_SECONDS)
    if spec.max_coefficient or spec.max_l1_norm:
        # The miss breaks these limits too, so its depth is more than they allow.
        miss = first_look(replace(spec, suppression_db=None), order, budget)
        if not miss.feasible:
            return ["narrow the bands, or ask for less suppression"]
    elif miss is None:
        miss = first_look(spec, order, budget, even_if_far_off=True)
    figures = analyze(miss.form.to_ntf(spec))
    depths_db = figures.band_suppression_db
    if spec.objective == "power":
        depths_db = tuple(-power for power in figures.band_power_db)
    # Rounded down to tenths, and one tenth less, so that the designer is sure to get there.
    safe_db = [
        math.floor(depth * 10 - 1) / 10
        for depth, asked in zip(depths_db, spec.depths_db, strict=True)
        if asked
    ]
    if not safe_db or min(safe_db) <= 0:
        return ["narrow the bands, or ask for less suppression"]
    return [f"narrow the bands, or ask for at most {', '.join(f'{d:g}' for d in safe_db)} dB"]
