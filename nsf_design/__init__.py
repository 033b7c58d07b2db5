"""The numbers of a noise shaper: specification → NTF → quantized design → bit-true model."""

from ._audio import ShapedAudio, shape_audio
from ._design import Design
from ._errors import NSFError, NSFWarning
from ._file import load, save
from ._fixed.csd import CSD
from ._fixed.section import SectionCoefficients
from ._fixed.word import Word
from ._measure import Measurement, measure
from ._model.model import Model, Output
from ._ntf import (
    CATALOG,
    NTF,
    Analysis,
    Deepest,
    analyze,
    design_deepest,
    design_ntf,
    read_ntf,
    read_weighting,
)
from ._plot import plot_response, plot_roots
from ._proof.bounds import section_words
from ._proof.guarantees import Guarantees
from ._quantize import quantize
from ._spec import PRESETS, Band, Preset, Spec, Weighting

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
