"""The part of the demo that knows no board."""

from .demo import Demo

__all__ = ["Demo"]
