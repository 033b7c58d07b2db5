"""Sweeps: designing many noise shapers in parallel, and finding their Pareto front."""

from .explore import explore
from .point import SweepPoint
from .result import Exploration

__all__ = ["Exploration", "SweepPoint", "explore"]
