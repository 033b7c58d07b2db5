"""The core of a demo: the very files that a user would take into a design of their own."""

from typing import Any

from amaranth import ClockSignal, Const, Instance, Module, ResetInserter, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from nsf_design import Design
from nsf_hw import NoiseShaper
from nsf_hw.exporter import hdl_files, ports

#: The suffix of each language's files.
LANGUAGES = {"verilog": ".v", "vhdl": ".vhd"}


class ExportedCore(wiring.Component):
    """Adds the exported HDL to the platform and instantiates it. It has no back-pressure.

    Amaranth's simulator has no platform and cannot run HDL, so it gets the component itself.
    """

    def __init__(self, design: Design, hdl: str) -> None:
        self._design, self._suffix = design, LANGUAGES[hdl]
        super().__init__(
            {
                "rst": In(1),
                "in_data": In(design.input_bits),
                "in_valid": In(1),
                "out_data": Out(design.output_bits),
                "out_valid": Out(1),
                "out_clipped": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        if platform is None:
            core = NoiseShaper(self._design, always_ready=True)
            m.submodules.shaper = ResetInserter(self.rst)(core)
            m.d.comb += [
                core.i.payload.eq(self.in_data),
                core.i.valid.eq(self.in_valid),
                self.out_data.eq(core.o.payload),
                self.out_valid.eq(core.o.valid),
                self.out_clipped.eq(core.clipped),
            ]
            return m

        for name, text in hdl_files(self._design).items():
            if name.endswith(self._suffix):
                platform.add_file(name, text)
        ours = {role: getattr(self, role) for role in self.signature.members}
        ours |= {"clk": ClockSignal(), "out_ready": Const(1)}
        connections = []
        for role, port in ports(self._design).items():
            # AXI4-Stream words are padded to whole bytes, so each port gets a wire of its width.
            wire = Signal(port.width, name=f"port_{role}")
            connections.append(("i" if port.is_input else "o", port.name, wire))
            if role in ours and port.is_input:
                m.d.comb += wire.eq(~ours[role] if port.active_low else ours[role])
            elif role in ours:
                m.d.comb += ours[role].eq(wire)
        m.submodules.shaper = Instance(self._design.name, *connections)
        return m
