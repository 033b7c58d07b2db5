"""Noise transfer functions in floating point: the value, its analysis, design and a catalog."""

from .analysis import Analysis, analyze
from .catalog import CATALOG
from .deepest import Deepest, design_deepest
from .design import design_ntf
from .ntf import NTF

__all__ = [
    "CATALOG",
    "NTF",
    "Analysis",
    "Deepest",
    "analyze",
    "design_deepest",
    "design_ntf",
]
