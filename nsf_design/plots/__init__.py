"""Pictures of NTFs, designs and measurements. Matplotlib is imported only when one is drawn."""

from .response import plot_response
from .roots import plot_roots
from .spectrum import plot_spectrum

__all__ = ["plot_response", "plot_roots", "plot_spectrum"]
