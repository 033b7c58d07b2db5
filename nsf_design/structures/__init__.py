"""Loop structures. Each module here wires constants into a loop filter, and registers it."""

import pkgutil
from importlib import import_module

from .registry import STRUCTURES, Layout, Structure, structure

for _module in pkgutil.iter_modules(__path__):
    import_module(f"{__name__}.{_module.name}")

__all__ = ["STRUCTURES", "Layout", "Structure", "structure"]
