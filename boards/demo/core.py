"""The core of a demo: the very files that a user would take into a design of their own."""

from collections.abc import Mapping
from typing import Any

from amaranth import ClockSignal, Const, Instance, Module, ResetInserter, Signal, Value
from amaranth.build import Platform
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from nsf_design import Design
from nsf_hw import NoiseShaper
from nsf_hw.exporter import hdl_files
from nsf_hw.exporter.kinds import Exportable, blueprint_of

#: The suffix of each language's files.
LANGUAGES = {"verilog": ".v", "vhdl": ".vhd"}


class ExportedCore(wiring.Component):
    """Adds the exported HDL to the platform and instantiates it. It has no back-pressure.

    Amaranth's simulator has no platform and cannot run HDL, so it gets the component itself.
    """

    def __init__(self, design: Design, hdl: str) -> None:
        self._design, self._hdl = design, hdl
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

        ours = {role: getattr(self, role) for role in self.signature.members}
        ours["out_ready"] = Const(1)
        m.submodules.shaper = exported_instance(m, platform, self._design, self._hdl, ours)
        return m


def exported_instance(
    m: Module, platform: Platform, design: Exportable, hdl: str, ours: Mapping[str, Value]
) -> Instance:
    """Add the files of an exported core to the platform, and wire its ports to `ours`, by role."""
    blueprint, ours = blueprint_of(design), {**ours, "clk": ClockSignal()}
    for name, text in hdl_files(blueprint).items():
        if name.endswith(LANGUAGES[hdl]):
            platform.add_file(name, text)
    connections = []
    for role, port in blueprint.ports.items():
        # AXI4-Stream words are padded to whole bytes, so each port gets a wire of its width.
        wire = Signal(port.width, name=f"port_{role}")
        connections.append(("i" if port.is_input else "o", port.name, wire))
        if role in ours and port.is_input:
            m.d.comb += wire.eq(~ours[role] if port.active_low else ours[role])
        elif role in ours:
            m.d.comb += ours[role].eq(wire)
    return Instance(blueprint.name, *connections)
