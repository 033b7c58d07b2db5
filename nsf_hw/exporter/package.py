"""The VHDL package of a core's parameters, and the top entity's use of it."""

from typing import NamedTuple

import numpy as np

from nsf_design import Design

from .hdl.names import Namespace
from .hdl.vhdl import Package
from .top import ports


class Constant(NamedTuple):
    name: str
    type: str
    value: str
    comment: str = ""


def _widths(design: Design) -> dict[str, Constant]:
    """The constants that give the data ports their widths, by port."""
    data = {"INPUT": ports(design)["in_data"], "OUTPUT": ports(design)["out_data"]}
    return {
        port.name: Constant(
            f"{port.name.upper() if design.interface == 'axis' else side}_BITS",
            "positive",
            str(port.width),
        )
        for side, port in data.items()
    }


def constants(design: Design, latency: int) -> dict[str, list[Constant]]:
    """The package's constants, under their headings."""
    interface = [
        Constant("INPUT_BITS", "positive", str(design.input_bits)),
        Constant("OUTPUT_BITS", "positive", str(design.output_bits)),
        *(_widths(design).values() if design.interface == "axis" else ()),
        Constant("OFFSET_BINARY", "boolean", str(design.offset_binary).lower()),
        Constant("LATENCY", "natural", str(latency), "clocks from an input to its output"),
    ]
    if (limit := design.guarantees.input_limit) is not None:
        kind, digits = "unsigned(INPUT_BITS - 1 downto 0)", f'"{limit:0{design.input_bits}b}"'
        interface.append(Constant("INPUT_LIMIT", kind, digits, f"+/-{limit} never clips"))
    loop = [
        Constant("ORDER", "natural", str(design.ntf.order)),
        Constant("STRUCTURE", "string", f'"{design.structure}"'),
        Constant("DITHER", "string", f'"{design.dither}"'),
    ]
    coefficients, formats, names = [], [], Namespace()
    for name, constant in design.constants.items():
        value = np.format_float_positional(float(constant), trim="0")
        coefficients.append(Constant(names.claim(name).upper(), "real", value))
        coefficients.append(Constant(names.claim(f"{name}_csd").upper(), "string", f'"{constant}"'))
    for name, word in design.words.items():
        for suffix, bits in (("bits", word.bits), ("fraction_bits", word.fraction_bits)):
            formats.append(Constant(names.claim(f"{name}_{suffix}").upper(), "integer", str(bits)))
    return {
        "Interface": interface,
        "Loop": loop,
        "Coefficients, and their canonical signed digits (+, 0, -) around the point": coefficients,
        "Two's complement formats that hold each word; the point is at the output's LSB": formats,
    }


def usage(design: Design, latency: int) -> Package:
    """The top takes its widths from the package, and refuses one that is not its own.

    Shared adder graphs cannot follow an edited coefficient, so an edit must not pass in silence.
    """
    fixed = [
        f"{constant.name} = {constant.value}"
        for group in constants(design, latency).values()
        for constant in group
        if constant.name.endswith(("_CSD", "PUT_BITS", "TDATA_BITS", "LATENCY"))
    ]
    return Package(
        f"{design.name}_pkg",
        {port: constant.name for port, constant in _widths(design).items()},
        [
            "-- The logic was planned for exactly these parameters.",
            f"assert {fixed[0]}",
            *(f"  and {test}" for test in fixed[1:]),
            '  report "the package belongs to another core: build both again"',
            "  severity failure;",
        ],
    )
