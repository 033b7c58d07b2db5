"""Noise transfer functions in floating point: the value, its analysis, design and import."""

from .analysis import Analysis, analyze
from .ntf import NTF

__all__ = ["NTF", "Analysis", "analyze"]
