"""The ports of exported cores.

A port has a role, which is its name in the plain interface: "clk", "in_data" and so on. Code that
drives a core goes by roles, and so works with every interface.
"""

from collections.abc import Iterable
from typing import NamedTuple

from nsf_design import Design


class Port(NamedTuple):
    """A port of `width` bits, in `lanes` equal parts. The first lane is in the lowest bits."""

    name: str
    is_input: bool
    meaning: str
    width: int = 1
    #: Whether each lane is in two's complement.
    signed: bool = False
    lanes: int = 1
    #: The constant of the VHDL package that gives its width, if there is one.
    width_constant: str | None = None
    #: Only a reset can be active low.
    active_low: bool = False

    @property
    def lane_bits(self) -> int:
        return self.width // self.lanes

    @property
    def is_signed_number(self) -> bool:
        """Whether the port as a whole is one number, and `signed` in Verilog."""
        return self.signed and self.lanes == 1

    @property
    def is_vector(self) -> bool:
        """Whether it is a `std_logic_vector` in VHDL, which it may be with a single bit."""
        return self.width > 1 or self.width_constant is not None

    def pack(self, values: Iterable[int]) -> int:
        """The bits of the port, from the value of each lane."""
        size = self.lane_bits
        return sum((int(value) % (1 << size)) << (lane * size) for lane, value in enumerate(values))

    def unpack(self, bits: int) -> list[int]:
        """The value of each lane, from the bits of the port."""
        size = self.lane_bits
        offset = 1 << (size - 1) if self.signed else 0
        return [
            ((bits >> low) + offset) % (1 << size) - offset for low in range(0, self.width, size)
        ]


def clock_ports(*, aresetn: bool = False) -> dict[str, Port]:
    """The clock and the reset, which every core has."""
    if aresetn:
        return {
            "clk": Port("aclk", True, "clock, rising edge"),
            "rst": Port("aresetn", True, "synchronous reset, active low", active_low=True),
        }
    return {
        "clk": Port("clk", True, "clock, rising edge"),
        "rst": Port("rst", True, "synchronous reset, active high"),
    }


_AXIS_NAMES = {
    "in_data": "s_axis_tdata",
    "in_valid": "s_axis_tvalid",
    "in_ready": "s_axis_tready",
    "in_last": "s_axis_tlast",
    "out_data": "m_axis_tdata",
    "out_valid": "m_axis_tvalid",
    "out_ready": "m_axis_tready",
    "out_last": "m_axis_tlast",
    "out_clipped": "m_axis_tuser",
}


def ports(design: Design) -> dict[str, Port]:
    """The ports of an exported noise shaper, by role."""
    axis, lanes = design.interface == "axis", design.lanes
    in_coding = "two's complement"
    out_signed = not design.offset_binary
    out_coding = "two's complement" if out_signed else "offset binary"
    if design.levels:
        out_coding = f"the number of a level, from 0 (lowest) to {design.levels - 1}"

    def samples(name: str, side: str, bits: int, signed: bool, coding: str) -> Port:
        padding = -bits % 8 if axis else 0
        meaning = f"{side} sample: {bits} bit{'s' if bits > 1 else ''}, {coding}"
        if padding and side == "input":
            meaning += "; higher bits are ignored"
        elif padding:
            meaning += ", sign-extended" if signed else ", zero-extended"
        if lanes > 1:
            meaning += f"; {lanes} lanes of {bits + padding} bits, the earliest lowest"
        constant = f"{side}_BITS" if lanes == 1 else f"{name}_BITS"
        if axis:
            constant = f"{_AXIS_NAMES[name]}_BITS"
        width = lanes * (bits + padding)
        return Port(name, side == "input", meaning, width, signed, lanes, constant.upper())

    clipped = "that sample was clamped" if lanes == 1 else "for each lane, its sample was clamped"
    if design.levels:
        clipped = "that sample's input was limited, or the loop was overloaded"
    table = [
        samples("in_data", "input", design.input_bits, True, in_coding),
        Port("in_valid", True, "there is an input sample"),
        Port("in_ready", False, "the core takes it; low in reset"),
        Port("in_last", True, "it ends a packet"),
        samples("out_data", "output", design.output_bits, out_signed, out_coding),
        Port("out_valid", False, "there is an output sample"),
        Port("out_ready", True, "the receiver takes it"),
        Port("out_last", False, "its input ended a packet"),
        Port("out_clipped", False, clipped, lanes, lanes=lanes),
    ]
    by_role = {port.name: port for port in table}
    if not design.tlast:
        del by_role["in_last"], by_role["out_last"]
    if axis:
        by_role = {role: port._replace(name=_AXIS_NAMES[role]) for role, port in by_role.items()}
    else:
        del by_role["in_ready"], by_role["out_ready"]
    return clock_ports(aresetn=design.aresetn) | by_role
