"""Noise transfer functions in floating point: the value, its analysis, design and import."""

from .analysis import Analysis, analyze
from .design import design_ntf
from .ntf import NTF

__all__ = ["NTF", "Analysis", "analyze", "design_ntf"]
