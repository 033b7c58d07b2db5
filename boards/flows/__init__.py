"""What `nsf board` does: write a board's project, compile it, read the reports, load the board."""

from .outcome import Outcome
from .quartus import run_de1_soc
from .trellis import run_ulx3s

__all__ = ["Outcome", "run_de1_soc", "run_ulx3s"]
