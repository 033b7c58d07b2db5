"""The public blocks, used on their own."""

from fractions import Fraction
from math import trunc

import numpy as np
import pytest
from amaranth.sim import Simulator
from hypothesis import given, settings
from scipy import signal
from strategies import sections

from nsf_design import CSD, SectionCoefficients, Word, section_words
from nsf_hw import HBlock, PBlock, Section

INPUT = Word.signed(8)
RESONATOR = SectionCoefficients.rotation(CSD(0.5), CSD(0.8125), CSD(-0.75), CSD(0.3125))


def clocked(dut, inputs, outputs):
    """The named outputs in each cycle, for a list of values for each named input."""
    results = []

    async def testbench(ctx):
        ctx.set(dut.en, 1)
        for values in zip(*inputs.values(), strict=True):
            for name, value in zip(inputs, values, strict=True):
                ctx.set(getattr(dut, name), int(value))
            results.append([ctx.get(getattr(dut, name)) for name in outputs])
            await ctx.tick()

    simulator = Simulator(dut)
    simulator.add_clock(1e-8)
    simulator.add_testbench(testbench)
    simulator.run()
    return np.transpose(results).tolist()


def unbounded(section, inputs):
    state, outputs = [0] * section.order, []
    for u in inputs:
        outputs.append(state[0])
        state = [
            trunc(sum(c.value * s for c, s in zip(row, state, strict=True)) + b.value * int(u))
            for row, b in zip(section.a, section.b, strict=True)
        ]
    return outputs


@pytest.mark.parametrize("start", [127, -127])
def test_a_slow_pole_decays_to_exactly_zero(start):
    section = SectionCoefficients([[CSD(Fraction(127, 128))]], [CSD(1)])
    dut = Section(section, INPUT, section_words(section, INPUT, fraction_bits=0))
    [p] = clocked(dut, {"u": [start] + [0] * 140}, ["p"])
    assert np.abs(p[1:]).tolist() == [*range(127, 0, -1), *[0] * 13]


@settings(max_examples=25)
@given(sections())
def test_the_worst_input_cannot_overflow_and_then_dies_out(section):
    b, a = np.split(np.array(section.sos), 2)
    response = signal.lfilter(b - a, a, signal.unit_impulse(150))
    u = [*np.where(response[::-1] < 0, -128, 127), *[0] * 400]
    dut = Section(section, INPUT, section_words(section, INPUT, fraction_bits=0))
    [p] = clocked(dut, {"u": u}, ["p"])
    assert p == unbounded(section, u)
    assert p[-1] == 0 or abs(np.roots(a)).max() > 0.97


def test_p_block():
    h, q = np.random.default_rng(1).integers(-128, 128, (2, 100))
    dut = PBlock(RESONATOR, INPUT, section_words(RESONATOR, INPUT, fraction_bits=0), q_word=INPUT)
    p = unbounded(RESONATOR, h)
    assert np.array_equal(clocked(dut, {"h_in": h, "q_in": q}, ["h_out", "q_out"]), [h + p, q + p])


def test_h_block():
    e, q = np.random.default_rng(2).integers(-128, 128, (2, 100))
    words = section_words(RESONATOR, INPUT + INPUT, fraction_bits=0)
    dut = HBlock(RESONATOR, INPUT, words, q_word=INPUT)
    expected = q + unbounded(RESONATOR, e + q)
    assert np.array_equal(clocked(dut, {"e": e, "q_in": q}, ["q_out"]), [expected])
