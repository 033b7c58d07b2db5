"""The numbers of a noise shaper: specification → NTF → quantized design → bit-true model."""

from .audio import ShapedAudio, shape_audio
from .design import Design
from .design_file import load, save
from .errors import NSFError, NSFWarning
from .fixed.csd import CSD
from .fixed.section import SectionCoefficients
from .fixed.word import Word
from .flow.section_words import section_words
from .measurement import Measurement, measure
from .model import Model, Output
from .ntf import (
    CATALOG,
    NTF,
    Analysis,
    Deepest,
    analyze,
    design_deepest,
    design_ntf,
)
from .plots import plot_response, plot_roots
from .proof.guarantees import Guarantees
from .quantization import quantize
from .readers import read_ntf, read_weighting
from .spec import PRESETS, Band, Preset, Spec, Weighting

__all__ = [
    "CATALOG",
    "CSD",
    "NTF",
    "PRESETS",
    "Analysis",
    "Band",
    "Deepest",
    "Design",
    "Guarantees",
    "Measurement",
    "Model",
    "NSFError",
    "NSFWarning",
    "Output",
    "Preset",
    "SectionCoefficients",
    "ShapedAudio",
    "Spec",
    "Weighting",
    "Word",
    "analyze",
    "design_deepest",
    "design_ntf",
    "load",
    "measure",
    "plot_response",
    "plot_roots",
    "quantize",
    "read_ntf",
    "read_weighting",
    "save",
    "section_words",
    "shape_audio",
]
