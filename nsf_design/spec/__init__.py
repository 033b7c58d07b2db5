"""What a user asks for: bands, depths, limits and weightings."""

from .band import Band
from .presets import PRESETS, Preset
from .spec import Spec
from .weighting import Weighting

__all__ = ["PRESETS", "Band", "Preset", "Spec", "Weighting"]
