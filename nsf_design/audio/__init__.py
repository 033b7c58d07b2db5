"""Audio files through the bit-true model."""

from .shape import ShapedAudio, shape_audio

__all__ = ["ShapedAudio", "shape_audio"]
