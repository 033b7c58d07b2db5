"""The part of the demo that knows no board."""

from .dac import DACDemo
from .demo import Demo

__all__ = ["DACDemo", "Demo"]
