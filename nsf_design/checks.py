"""Checks of single values, with messages that name them."""

import math
from collections.abc import Collection
from numbers import Real
from typing import Any

from .errors import NSFError


def number(name: str, value: Any, low: float, high: float, hint: str = "") -> float:
    """`value` as a float, which must be from `low` to `high`. `hint` ends the error message."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise NSFError(f"{name} must be a number, not {value!r}")
    if not low <= value <= high:  # type: ignore[operator]
        shown = f"{value:g}" if isinstance(value, float) else value
        raise NSFError(f"{name} is {shown}, but must be from {low:g} to {high:g}{hint}")
    return float(value)


def whole_number(name: str, value: Any, low: int, high: int) -> None:
    """Refuse all but an `int` in `low`..`high`."""
    if type(value) is not int or not low <= value <= high:
        raise NSFError(f"{name} is {value!r}, but must be a whole number from {low} to {high}")


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    """Refuse a `value` of the argument `name` that is not one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise NSFError(f"`{name}` {value!r} is unknown; choose from {', '.join(choices)}")


def finite_numbers(name: str, values: Any) -> tuple[float, ...]:
    """A sequence of finite numbers, as floats."""
    if isinstance(values, str | bytes | dict) or not isinstance(values, Collection):
        raise NSFError(f"{name} must be a list of numbers, not {values!r}")
    limit = math.nextafter(math.inf, 0)
    return tuple(number(f"a value of {name}", value, -limit, limit) for value in values)


def json_object(
    name: str, data: Any, required: Collection[str], optional: Collection[str] = ()
) -> dict[str, Any]:
    """A copy of a JSON object that has all `required` keys and no unknown one."""
    if not isinstance(data, dict):
        raise NSFError(f"{name} must be a JSON object, not {type(data).__name__}")
    if missing := [key for key in required if key not in data]:
        raise NSFError(f"{name} lacks {missing[0]!r}; the data is damaged")
    if unknown := [key for key in data if key not in required and key not in optional]:
        raise NSFError(
            f"{name} has the unknown key {unknown[0]!r}; the data is damaged, or from a newer nsf"
        )
    return dict(data)
