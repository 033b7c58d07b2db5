"""From a specification to the best noise transfer function, or to the reason why there is none."""

import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING

from threadpoolctl import threadpool_limits

from ..errors import NSFError, NSFWarning
from ..spec import Spec
from ..spec.band import MAX_SUPPRESSION_DB
from ..spec.spec import MAX_FIR_ORDER, MAX_IIR_ORDER
from .analysis import analyze
from .bound import least_gain_db
from .ntf import NTF

if TYPE_CHECKING:
    from .optimize.solver import Point

#: More noise than this, from a weighting alone, is more than a 16-bit output can carry usefully.
_LOUD_DB = 30.0
#: From the peak to the floor of a response that is summed from taps.
_FIR_RANGE_DB = 190.0


def design_ntf(spec: Spec) -> NTF:
    """The NTF that meets `spec` best: monic, stable and minimum phase. It is deterministic.

    The result's `spec` is the given one, with the order filled in if it was left open, and the
    suppression too if it had to be held at what double precision can show. What cannot be met
    raises `NSFError`, with the nearest thing that can.
    """
    _check_question(spec)
    from .optimize.search import best  # Brings in SciPy, and the BLAS that is limited next.

    with threadpool_limits(1):
        design = cache(lambda order: best(spec, order))
        order = spec.order or _choose_order(spec, design)
        if not _meets(point := design(order)):
            raise _refusal(point)
    spec = replace(spec, order=order)
    if None in spec.depths_db and not spec.weighting and -point.goal_db > _deepest_db(point):
        return design_ntf(replace(spec, suppression_db=_deepest_db(point)))
    ntf = point.form.to_ntf(spec)
    if spec.weighting and not (spec.max_gain_db or spec.max_l1_norm):
        noise_gain_db = analyze(ntf).noise_gain_db
        if noise_gain_db > _LOUD_DB:
            warnings.warn(
                f"with no cap, the weighting raises the total noise by {noise_gain_db:.0f} dB; "
                "limit that with --max-gain",
                NSFWarning,
                stacklevel=2,
            )
    return ntf


def _check_question(spec: Spec) -> None:
    if not isinstance(spec, Spec):
        raise NSFError(f"expected a Spec, not {spec!r:.60}")
    if spec.weighting:
        return
    if not spec.bands:
        raise NSFError("there is nothing to design for; give a band (--band) or a weighting")
    if None in spec.depths_db and not (spec.max_gain_db or spec.max_l1_norm):
        raise NSFError(
            "say how deep to go: give the suppression (--suppression), the largest gain "
            "(--max-gain), or the output width and input level (--output-bits, --input-level)"
        )
    bound_db = least_gain_db(spec.bands, [depth or 0 for depth in spec.depths_db])
    step_db = bound_db + max(depth or 0 for depth in spec.depths_db)
    if spec.fir and step_db > _FIR_RANGE_DB:
        raise NSFError(
            f"the response would span at least {step_db:.0f} dB, and taps in double precision "
            f"hold {_FIR_RANGE_DB:g}; ask for less suppression or a narrower band, or drop --fir"
        )
    if spec.max_gain_db and bound_db >= spec.max_gain_db:
        raise NSFError(
            f"no filter of any order can do this: the suppression costs at least {bound_db:.2f} dB "
            f"of gain (the Gerzon-Craven bound), and {spec.max_gain_db:g} dB is allowed; allow "
            f"more than {bound_db:.2f} dB, or leave out --suppression to get the most that fits"
        )


def _deepest_db(point: "Point") -> float:
    """The depth beyond which double precision decides, and what is left is better spent on gain."""
    if not point.spec.fir:
        return MAX_SUPPRESSION_DB
    return max(math.floor(_FIR_RANGE_DB - point.gains_db.max()), 1)


def _highest_order(spec: Spec) -> int:
    return MAX_FIR_ORDER if spec.fir else MAX_IIR_ORDER


def _gain_cap_db(spec: Spec) -> float | None:
    """The cap, if it comes on top of given depths: then the optimiser has not used it."""
    return None if spec.weighting or None in spec.depths_db else spec.max_gain_db


def _meets(point: "Point") -> bool:
    return point.feasible and point.goal_db <= (_gain_cap_db(point.spec) or math.inf)


def _lowest(orders: range, is_enough: Callable[[int], bool]) -> int | None:
    """The first order that is enough. High orders are slow, so it doubles, then bisects."""
    low, high = orders.start - 1, orders.start + 1
    while not is_enough(high := min(high, orders[-1])):
        if high == orders[-1]:
            return None
        low, high = high, 2 * high
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if is_enough(middle) else (middle, high)
    return high


def _choose_order(spec: Spec, design: Callable[[int], "Point"]) -> int:
    orders = range(1, _highest_order(spec) + 1)

    def excess_db(order: int) -> float:
        return analyze(design(order).form.to_ntf(spec)).excess_db or 0.0

    def is_near_bound(order: int) -> bool:
        point = design(order)
        if not _meets(point):
            return False
        if _gain_cap_db(spec) or -point.goal_db > _deepest_db(point):
            return True
        return not spec.max_l1_norm and excess_db(order) <= spec.margin_db

    if order := _lowest(orders, is_near_bound):
        return order
    highest = design(orders[-1])
    if not _meets(highest):
        return orders[-1]
    # The bound knows nothing of other limits, so the highest order stands in for it.
    enough_db = highest.goal_db + spec.margin_db
    order = _lowest(orders, lambda n: _meets(design(n)) and design(n).goal_db <= enough_db)
    assert order
    if not spec.max_l1_norm:
        warnings.warn(
            f"no order up to {orders[-1]} comes within {spec.margin_db:g} dB of the bound; order "
            f"{order} is within that of the best one, and {excess_db(order):.2f} dB from the bound",
            NSFWarning,
            stacklevel=3,
        )
    return order


def _refusal(point: "Point") -> NSFError:
    from .optimize.search import best

    spec, order = point.spec, point.form.order
    limits = {
        "--max-gain": spec.max_gain_db,
        "--max-coefficient": spec.max_coefficient,
        "--max-pole-radius": spec.max_pole_radius,
        "the l1 norm's limit": spec.max_l1_norm,
    }
    given = [name for name, value in limits.items() if value]
    ways = [f"relax {' or '.join(given)}"] if given else []
    if point.feasible:
        cause = f"needs {point.goal_db:.2f} dB of gain, and {spec.max_gain_db:g} dB is allowed"
        ways = [f"allow {math.ceil(point.goal_db * 100) / 100:g} dB"]
    else:
        cause = f"falls {point.shortfall_db:.2f} dB short of the specification"
        ways += _less_depth(point)
    higher = range(order + 1, min(_highest_order(spec), max(4 * order, MAX_IIR_ORDER)) + 1)
    design = cache(lambda n: best(spec, n, quick=True))
    if higher and (enough := _lowest(higher, lambda n: _meets(design(n)))):
        gain = "" if None in spec.depths_db else f" ({design(enough).goal_db:.1f} dB of gain)"
        ways.insert(0, f"use order {enough}{gain} or more")
    kind = "FIR" if spec.fir else "IIR"
    return NSFError(f"the best {kind} filter of order {order} {cause}; {', or '.join(ways)}")


def _less_depth(point: "Point") -> list[str]:
    """Advice on depth, from what the nearest miss achieved."""
    from .optimize.search import best

    spec = point.spec
    if spec.weighting:
        return []
    if spec.max_coefficient or spec.max_l1_norm:  # The miss shared its shortfall with these.
        point = best(replace(spec, suppression_db=None), point.form.order, quick=True)
        if not point.feasible:
            return ["narrow the bands"]
    figures = analyze(point.form.to_ntf(spec))
    depths = figures.band_suppression_db
    if spec.objective == "power":
        depths = tuple(-power for power in figures.band_power_db)
    reached = [
        math.floor(d * 10 - 1) / 10 for d, a in zip(depths, spec.depths_db, strict=True) if a
    ]
    if not reached or min(reached) <= 0:
        return ["narrow the bands"]
    return [f"narrow the bands, or ask for at most {', '.join(f'{d:g}' for d in reached)} dB"]
