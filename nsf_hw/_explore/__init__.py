"""Sweeps: many specifications → workers → the Pareto front."""

from .explore import explore
from .result import Exploration, Point

__all__ = ["Exploration", "Point", "explore"]
