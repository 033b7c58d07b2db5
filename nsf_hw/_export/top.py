"""The exported top: a core behind the plain ports that Verilog and VHDL users expect."""

from typing import Any, NamedTuple

from amaranth.hdl import Fragment, Module, Shape
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from nsf_design import Design

from .._shaper import NoiseShaper


class Port(NamedTuple):
    name: str
    is_input: bool
    meaning: str
    width: int = 1
    signed: bool = False


def ports(design: Design) -> dict[str, Port]:
    """The ports of the exported core in their order, each under its role."""
    axis = design.interface == "axis"
    in_bits, out_bits = design.input_bits, design.output_bits
    coding = "offset binary" if design.offset_binary else "two's complement"
    sample_in = f"sample: {in_bits} bits, two's complement"
    sample_out = f"sample: {out_bits} bits, {coding}"
    if axis:
        sample_in += "; higher bits are ignored" * bool(in_bits % 8)
        sample_out += f", {'zero' if design.offset_binary else 'sign'}-extended" * bool(
            out_bits % 8
        )
        in_bits, out_bits = in_bits + -in_bits % 8, out_bits + -out_bits % 8
    table = [
        ("clk", "clk", True, "clock, rising edge"),
        ("rst", "rst", True, "synchronous reset, active high"),
        ("in_data", "s_axis_tdata", True, f"input {sample_in}", in_bits, True),
        ("in_valid", "s_axis_tvalid", True, "there is an input sample"),
        ("in_ready", "s_axis_tready", False, "the core takes it"),
        (
            "out_data",
            "m_axis_tdata",
            False,
            f"output {sample_out}",
            out_bits,
            not design.offset_binary,
        ),
        ("out_valid", "m_axis_tvalid", False, "there is an output sample"),
        ("out_ready", "m_axis_tready", True, "the receiver takes it"),
        ("out_clipped", "m_axis_tuser", False, "that sample was clamped"),
    ]
    rows: list[Any] = [row for row in table if axis or "ready" not in row[0]]
    return {role: Port(axis_name if axis else role, *rest) for role, axis_name, *rest in rows}


def latency_of(design: Design) -> int:
    top = Top(design)
    Fragment.get(top, None)  # Amaranth warns of every component that is never elaborated.
    return top.core.latency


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
