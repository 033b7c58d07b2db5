"""The exported top: a core behind the plain ports that Verilog and VHDL users expect."""

from typing import Any, NamedTuple

from amaranth.hdl import Module, Shape
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from nsf_design import Design

from ..gateware.shaper import NoiseShaper


class Port(NamedTuple):
    name: str
    is_input: bool
    meaning: str
    width: int = 1
    signed: bool = False


#: What each port is called in AXI4-Stream. The plain interface has no `ready`.
_AXIS_NAMES = {
    "in_data": "s_axis_tdata",
    "in_valid": "s_axis_tvalid",
    "in_ready": "s_axis_tready",
    "out_data": "m_axis_tdata",
    "out_valid": "m_axis_tvalid",
    "out_ready": "m_axis_tready",
    "out_clipped": "m_axis_tuser",
}


def ports(design: Design) -> dict[str, Port]:
    """The ports of the exported core, each under its name in the plain interface."""
    axis, signed = design.interface == "axis", not design.offset_binary
    in_bits, out_bits = design.input_bits, design.output_bits
    in_spare, out_spare = (-in_bits % 8, -out_bits % 8) if axis else (0, 0)
    sample_in = f"input sample: {in_bits} bits, two's complement"
    sample_out = f"output sample: {out_bits} bits, "
    sample_out += "two's complement" if signed else "offset binary"
    if in_spare:
        sample_in += "; higher bits are ignored"
    if out_spare:
        sample_out += ", sign-extended" if signed else ", zero-extended"
    table = [
        Port("clk", True, "clock, rising edge"),
        Port("rst", True, "synchronous reset, active high"),
        Port("in_data", True, sample_in, in_bits + in_spare, True),
        Port("in_valid", True, "there is an input sample"),
        Port("in_ready", False, "the core takes it"),
        Port("out_data", False, sample_out, out_bits + out_spare, signed),
        Port("out_valid", False, "there is an output sample"),
        Port("out_ready", True, "the receiver takes it"),
        Port("out_clipped", False, "that sample was clamped"),
    ]
    if axis:
        return {p.name: p._replace(name=_AXIS_NAMES.get(p.name, p.name)) for p in table}
    return {port.name: port for port in table if not port.name.endswith("ready")}


class Top(wiring.Component):
    def __init__(self, design: Design) -> None:
        self._ports = ports(design)
        self.core = NoiseShaper(design, always_ready=design.interface != "axis")
        super().__init__(
            {
                port.name: (In if port.is_input else Out)(Shape(port.width, port.signed))
                for role, port in self._ports.items()
                if role not in ("clk", "rst")
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.core = core = self.core
        inner = {
            "in_data": core.i.payload,
            "in_valid": core.i.valid,
            "in_ready": core.i.ready,
            "out_data": core.o.payload,
            "out_valid": core.o.valid,
            "out_ready": core.o.ready,
            "out_clipped": core.clipped,
        }
        for role, signal in inner.items():
            if port := self._ports.get(role):
                outer = getattr(self, port.name)
                m.d.comb += signal.eq(outer) if port.is_input else outer.eq(signal)
        return m
