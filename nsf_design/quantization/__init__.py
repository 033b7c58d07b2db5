"""From a floating-point NTF to a design: the search for constants, and the word lengths."""

from .quantize import quantize

__all__ = ["quantize"]
