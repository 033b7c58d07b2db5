"""Sweeps: many specifications → workers → the Pareto front."""

from .explore import explore
from .result import Exploration, SweepPoint

__all__ = ["Exploration", "SweepPoint", "explore"]
