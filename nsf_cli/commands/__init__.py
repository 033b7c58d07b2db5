"""One module for each command, with `EXAMPLE`, `add_arguments(parser)` and `run(args)`.

A module imports the libraries inside `run`, so that `--help` answers at once.
"""

from ..result import Result

__all__ = ["COMMANDS", "Result"]

COMMANDS = {
    "design": "design a noise transfer function and save it",
    "import": "read a noise transfer function from a file or the catalog",
    "build": "design, quantize, simulate, and write Verilog, VHDL and a report",
    "dac": "design a whole DAC, from samples to a pin, and write its HDL and a report",
    "simulate": "run a stimulus through a design and measure the result",
    "verify": "check the HDL files of a build against the bit-true model",
    "synth": "estimate area and clock rate with Yosys and nextpnr",
    "board": "write a demo project for an FPGA board, and build it",
    "shape": "requantize a WAV or FLAC file with the bit-true model",
    "explore": "sweep designs, and find the best SNR for each area",
}
