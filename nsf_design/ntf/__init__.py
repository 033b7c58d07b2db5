"""Noise transfer functions in floating point: the value, its analysis, design and import."""

from .analysis import Analysis, analyze
from .deepest import Deepest, design_deepest
from .design import design_ntf
from .files import CATALOG, read_ntf, read_weighting
from .ntf import NTF

__all__ = [
    "CATALOG",
    "NTF",
    "Analysis",
    "Deepest",
    "analyze",
    "design_deepest",
    "design_ntf",
    "read_ntf",
    "read_weighting",
]
