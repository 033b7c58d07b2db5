"""The numbers of a noise shaper: specification → NTF → quantized design → bit-true model."""

from ._errors import NSFError, NSFWarning
from ._ntf import NTF, Analysis, analyze, design_ntf
from ._spec import PRESETS, Band, Preset, Spec, Weighting

__all__ = [
    "NTF",
    "PRESETS",
    "Analysis",
    "Band",
    "NSFError",
    "NSFWarning",
    "Preset",
    "Spec",
    "Weighting",
    "analyze",
    "design_ntf",
]
