"""The hardware of a noise shaper: Amaranth components, and the tools that export and check them."""

from ._arithmetic.components import ConstantMultiplier, RoundTowardZero
from ._blocks.cascade import HBlock, PBlock
from ._blocks.quantizer import Quantizer
from ._blocks.section import Section
from ._explore import Exploration, SweepPoint, explore
from ._export import export
from ._shaper import NoiseShaper
from ._sim import simulate
from ._synth import Synthesis, synthesize
from ._verify import Verification, verify

__all__ = [
    "ConstantMultiplier",
    "Exploration",
    "HBlock",
    "NoiseShaper",
    "PBlock",
    "Quantizer",
    "RoundTowardZero",
    "Section",
    "SweepPoint",
    "Synthesis",
    "Verification",
    "explore",
    "export",
    "simulate",
    "synthesize",
    "verify",
]
