"""Area and clock rate of exported Verilog, by Yosys and nextpnr."""

from ._flow import synthesize
from ._result import Synthesis, store, stored

__all__ = ["Synthesis", "store", "stored", "synthesize"]
