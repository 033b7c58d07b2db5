"""A core inside your own Amaranth design: a 24-bit stream drives a 6-bit PWM."""

from pathlib import Path

from amaranth import Module, Signal, signed
from amaranth.back import verilog
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.sim import Simulator

from nsf_design import Design, Spec, design_ntf, quantize
from nsf_hw import NoiseShaper


class ShapedPWM(wiring.Component):
    """Takes one sample in each PWM period. Back-pressure makes the source wait in between."""

    def __init__(self, design: Design) -> None:
        self.shaper = NoiseShaper(design)
        super().__init__({"i": In(stream.Signature(signed(design.input_bits))), "pin": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.shaper = shaper = self.shaper
        wiring.connect(m, wiring.flipped(self.i), shaper.i)

        phase, duty = Signal.like(shaper.o.payload, init=0), Signal.like(shaper.o.payload)
        m.d.sync += [phase.eq(phase + 1), self.pin.eq(phase < duty)]
        m.d.comb += shaper.o.ready.eq(phase.all())  # On the period's last clock.
        with m.If(shaper.o.valid & shaper.o.ready):
            m.d.sync += duty.eq(shaper.o.payload)
        return m


# Design once, outside the hardware. A real project saves the design, and loads it here.
ntf = design_ntf(Spec(order=3, bands=1 / 16, suppression_db=40))
design = quantize(ntf, input_bits=24, output_bits=6, offset_binary=True, effort=0)
Path("shaped_pwm.v").write_text(verilog.convert(ShapedPWM(design), name="shaped_pwm"))

pwm = ShapedPWM(design)


async def testbench(ctx):
    ctx.set(pwm.i.payload, round(0.2345 * 2**23))
    ctx.set(pwm.i.valid, 1)
    pins = []
    for _ in range(200 * 2**6):  # 200 periods.
        await ctx.tick()
        pins.append(ctx.get(pwm.pin))
    level = 2 * sum(pins) / len(pins) - 1
    print(f"mean level {level:.4f}, from steps of {2 / 64:.4f}")
    assert abs(level - 0.2345) < 0.003


simulator = Simulator(pwm)
simulator.add_clock(1e-8)
simulator.add_testbench(testbench)
simulator.run()
