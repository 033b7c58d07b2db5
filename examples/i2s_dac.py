"""An I2S receiver in front of a stereo DAC, checked in simulation and written as Verilog.

The FPGA is the I2S controller: it makes the bit clock and the word clock from the DAC's own clock,
so the source (a codec, a microphone, a Raspberry Pi as a target) can never drift against the DAC.
"""

from pathlib import Path

import numpy as np
from amaranth import Cat, Module, Signal, signed
from amaranth.back import verilog
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.sim import Simulator

from nsf_design import DACModel, design_dac
from nsf_hw import DAC

BITS, SLOT_BITS = 24, 32


class I2SReceiver(wiring.Component):
    """Takes a frame every `clocks_per_frame` clocks, which is a power of two from 256 up."""

    bit_clock: Out(1)
    word_clock: Out(1)
    serial_data: In(1)
    o: Out(stream.Signature(data.ArrayLayout(signed(BITS), 2)))

    def __init__(self, clocks_per_frame):
        self._clocks_per_bit = clocks_per_frame // (2 * SLOT_BITS)
        super().__init__()

    def elaborate(self, platform):
        m = Module()
        phase, bit = Signal(range(self._clocks_per_bit)), Signal(range(SLOT_BITS))
        place = Cat(phase, bit, self.word_clock)
        m.d.sync += place.eq(place + 1)
        m.d.comb += self.bit_clock.eq(phase[-1])

        # A word starts one bit after the word clock's edge, with its most significant bit. The
        # source changes its data when the bit clock falls, so it is read just before that.
        word, left = Signal(BITS), Signal(BITS)
        with m.If(phase.all()):
            m.d.sync += word.eq(Cat(self.serial_data, word))
        with m.If(self.o.ready):
            m.d.sync += self.o.valid.eq(0)
        with m.If((bit == BITS + 1) & (phase == 0)):
            with m.If(self.word_clock):
                m.d.sync += [self.o.payload.eq(Cat(left, word)), self.o.valid.eq(1)]
            with m.Else():
                m.d.sync += left.eq(word)
        return m


class I2SDAC(wiring.Component):
    bit_clock: Out(1)
    word_clock: Out(1)
    serial_data: In(1)
    pin: Out(2)

    def __init__(self, design):
        self._design = design
        super().__init__()

    def elaborate(self, platform):
        m = Module()
        m.submodules.receiver = receiver = I2SReceiver(self._design.clocks_per_frame)
        m.submodules.dac = dac = DAC(self._design)
        wiring.connect(m, receiver.o, dac.i)
        m.d.comb += [
            self.bit_clock.eq(receiver.bit_clock),
            self.word_clock.eq(receiver.word_clock),
            receiver.serial_data.eq(self.serial_data),
            self.pin.eq(dac.pin),
        ]
        return m


design = design_dac(
    input_rate_hz=48e3, input_bits=BITS, channels=2, clock_hz=12.288e6, order=3, effort=0
)
frames = np.random.default_rng(0).integers(-(2**22), 2**22, (8, 2))
top, pins = I2SDAC(design), []


async def source(ctx):
    for sample in frames.ravel():
        for bit in f"0{sample % 2**BITS:0{BITS}b}".ljust(SLOT_BITS, "0"):
            ctx.set(top.serial_data, int(bit))
            await ctx.negedge(top.bit_clock)


async def probe(ctx):
    for _ in range(len(frames) * design.clocks_per_frame):
        await ctx.tick()
        pins.append([ctx.get(pin) for pin in top.pin])


simulator = Simulator(top)
simulator.add_clock(1 / design.clock_hz)
simulator.add_testbench(source)
simulator.add_testbench(probe)
simulator.run()

# The DAC takes a first frame before the receiver has one, and so starts with silence.
expected = DACModel(design).process([[0, 0], *frames[:-1]]).pins
assert np.array_equal(pins, expected)
Path("i2s_dac.v").write_text(verilog.convert(I2SDAC(design), name="i2s_dac", emit_src=False))
print(f"the pins equal the model on {len(pins)} clocks; wrote i2s_dac.v")
