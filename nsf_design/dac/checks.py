"""Checks of single values."""

from typing import Any

from ..errors import NSFError


def whole_number(name: str, value: Any, low: int, high: int) -> None:
    if type(value) is not int or not low <= value <= high:
        raise NSFError(f"{name} is {value!r}, but must be a whole number from {low} to {high}")
