"""The exported top: a core behind the plain ports that Verilog and VHDL users expect."""

from amaranth.hdl import ClockDomain, Module, Shape, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..gateware.notes import describe, explain
from .blueprint import Blueprint


class Top(wiring.Component):
    """Has a member for each port of the blueprint, the clock and the reset among them."""

    def __init__(self, blueprint: Blueprint) -> None:
        self._blueprint = blueprint
        super().__init__(
            {
                port.name: (In if port.is_input else Out)(Shape(port.width, port.is_signed_number))
                for port in blueprint.ports.values()
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        describe(m, "The top, which gives the core its ports.")
        ports = self._blueprint.ports
        outer = {role: explain(getattr(self, p.name), p.meaning) for role, p in ports.items()}

        m.domains.sync = sync = ClockDomain()
        clock, reset = outer.pop("clk"), outer.pop("rst")
        m.d.comb += [sync.clk.eq(clock), sync.rst.eq(~reset if ports["rst"].active_low else reset)]

        m.submodules.core, inner = self._blueprint.core()
        for role, signal in outer.items():
            port, value = ports[role], Value.cast(inner[role])
            if role == "in_ready":
                value &= ~sync.rst  # A core in reset takes no sample, so it must not say it does.
            for lane in range(port.lanes):
                outside = signal.word_select(lane, port.lane_bits)
                inside = value.word_select(lane, len(value) // port.lanes)
                target, source = (inside, outside) if port.is_input else (outside, inside)
                m.d.comb += target.eq(source.as_signed() if port.signed else source)
        return m
