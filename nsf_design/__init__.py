"""The numbers of a noise shaper: specification → NTF → quantized design → bit-true model."""

from ._errors import NSFError, NSFWarning

__all__ = [
    "NSFError",
    "NSFWarning",
]
