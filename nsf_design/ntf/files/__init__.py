"""Reading users' files: NTFs and weighting curves, as people save or type them."""

from .catalog import CATALOG
from .coefficients import read_ntf
from .curve import read_weighting

__all__ = ["CATALOG", "read_ntf", "read_weighting"]
