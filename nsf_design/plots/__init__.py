"""Pictures of NTFs and designs. Matplotlib is imported only when one is drawn."""

from .response import plot_response
from .roots import plot_roots

__all__ = ["plot_response", "plot_roots"]
