"""Delta-sigma modulators: loops whose quantizer saturates, designed by simulating them."""

from .design import design_modulator

__all__ = ["design_modulator"]
