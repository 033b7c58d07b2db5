"""Area and clock rate of exported Verilog, by Yosys and nextpnr."""

from .flow import synthesize
from .result import Synthesis, store, stored

__all__ = ["Synthesis", "store", "stored", "synthesize"]
