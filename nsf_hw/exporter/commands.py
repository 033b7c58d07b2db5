"""The commands that run the testbenches. `nsf verify` runs the very ones that a build lists."""

from typing import NamedTuple


class Simulator(NamedTuple):
    title: str
    language: str
    #: What must be on the PATH.
    programs: tuple[str, ...]
    #: With `{0}` for the core's name.
    commands: tuple[str, ...]


SIMULATORS = {
    "icarus": Simulator(
        "Icarus Verilog",
        "Verilog",
        ("iverilog", "vvp"),
        ("iverilog -g2005 -o {0}_tb.vvp {0}.v {0}_tb.v", "vvp -N {0}_tb.vvp"),
    ),
    "verilator": Simulator(
        "Verilator",
        "Verilog",
        ("verilator", "make", "c++"),
        (
            "verilator --binary -Wno-fatal --top-module {0}_tb -o {0}_tb {0}.v {0}_tb.v",
            "obj_dir/{0}_tb",
        ),
    ),
    "ghdl": Simulator(
        "GHDL",
        "VHDL",
        ("ghdl",),
        ("ghdl -a --std=93 {0}_pkg.vhd {0}.vhd {0}_tb.vhd", "ghdl --elab-run --std=93 {0}_tb"),
    ),
}

#: Listed for the user, but never run by nsf: they need a licence.
LICENSED = [
    Simulator(
        "ModelSim or Questa",
        language,
        ("vsim",),
        ("vlib work", compile_, 'vsim -c -do "run -all; quit -f" work.{0}_tb'),
    )
    for language, compile_ in (
        ("Verilog", "vlog {0}.v {0}_tb.v"),
        ("VHDL", "vcom -93 {0}_pkg.vhd {0}.vhd {0}_tb.vhd"),
    )
]
