"""A direct digital synthesizer feeds a 4-bit DAC, with and without noise shaping."""

import numpy as np
from amaranth import Module, Signal, signed
from amaranth.lib import memory
from amaranth.sim import Simulator

from nsf_design import Spec, design_deepest, quantize
from nsf_hw import NoiseShaper

LEVEL = 0.6  # The sine's amplitude, as a share of full scale.
BAND = 1 / 8  # As a share of Nyquist.
SAMPLES = 4096  # The length of the sine table, and of the simulation.
TUNING = 83  # The phase step, and so the tone's FFT bin.

# The deepest shaping whose noise still fits beside the sine in 4 bits.
ntf = design_deepest(Spec(order=4, bands=BAND), output_bits=4, input_level=LEVEL).ntf
design = quantize(ntf, input_bits=16, output_bits=4, effort=0)
table = np.round(LEVEL * 2**15 * np.sin(2 * np.pi * np.arange(SAMPLES) / SAMPLES)).astype(int)

m = Module()
m.submodules.sine = sine = memory.Memory(shape=signed(16), depth=SAMPLES, init=table.tolist())
m.submodules.shaper = shaper = NoiseShaper(design, always_ready=True)
port, phase = sine.read_port(), Signal(range(SAMPLES))
m.d.sync += phase.eq(phase + TUNING)
m.d.comb += [port.addr.eq(phase), shaper.i.payload.eq(port.data), shaper.i.valid.eq(1)]

shaped = []


async def testbench(ctx):
    await ctx.tick().repeat(100)  # Let the loop settle.
    for _ in range(SAMPLES):
        await ctx.tick()
        shaped.append(ctx.get(shaper.o.payload))


simulator = Simulator(m)
simulator.add_clock(1e-8)
simulator.add_testbench(testbench)
simulator.run()


def snr_db(codes):
    """The tone against all else in band."""
    spectrum = np.fft.rfft(codes * np.hanning(SAMPLES))
    power = abs(spectrum[: int(BAND * SAMPLES / 2)]) ** 2
    tone = power[TUNING - 3 : TUNING + 4].sum()
    return 10 * np.log10(tone / (power.sum() - tone))


phases = (np.arange(SAMPLES) * TUNING) % SAMPLES
rounded = np.round(table[phases] / 2 ** (16 - 4))
print(f"SNR in band: {snr_db(rounded):.1f} dB rounded, {snr_db(shaped):.1f} dB shaped")
assert snr_db(shaped) > snr_db(rounded) + 20
