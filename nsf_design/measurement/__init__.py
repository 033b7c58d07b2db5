"""Stimulus → engine → spectrum of the error → figures."""

from .measure import measure
from .result import Measurement

__all__ = ["Measurement", "measure"]
