"""Running a stimulus through a design, and measuring the spectrum of its error."""

from .measure import measure
from .result import Measurement

__all__ = ["Measurement", "measure"]
