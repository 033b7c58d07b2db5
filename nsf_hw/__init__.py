"""The hardware of a noise shaper: Amaranth components, and the tools that export and check them."""

from ._synth import Synthesis, synthesize

__all__ = [
    "Synthesis",
    "synthesize",
]
