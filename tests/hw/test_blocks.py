"""The public blocks, used on their own."""

from fractions import Fraction
from math import trunc

import numpy as np
import pytest
from amaranth.sim import Simulator
from hypothesis import example, given, settings
from hypothesis import strategies as st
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


def textbook(section, inputs, fraction_bits):
    """Each product is rounded toward zero. Inputs and outputs count in their own lowest bits."""
    state, outputs = [0] * section.order, []
    for u in inputs:
        outputs.append(state[0])
        shortened = round(Fraction(int(u)) * Fraction(2) ** fraction_bits)
        state = [
            sum(trunc(c.value * s) for c, s in zip([*row, b], [*state, shortened], strict=True))
            for row, b in zip(section.a, section.b, strict=True)
        ]
    return outputs


@settings(max_examples=20)
@given(sections(), st.sampled_from(["section", "p-block", "h-block"]), st.sampled_from([-2, 0, 3]))
@example(SectionCoefficients.rotation(*map(CSD, (0.5, 0.0625, 0.0625, 2))), "section", 0)
def test_no_block_overflows_when_its_products_are_rounded(section, kind, fraction_bits):
    b, a = np.split(np.array(section.sos), 2)
    response = signal.lfilter(b - a, a, signal.unit_impulse(40))
    u = [*np.where(response[::-1] < 0, -128, 127), *[-128, 127] * 5, *[127] * 20, *[-128] * 20]
    words = section_words(section, INPUT, fraction_bits=fraction_bits)
    if kind == "section":
        [p] = clocked(Section(section, INPUT, words, optimize="none"), {"u": u}, ["p"])
    elif kind == "p-block":
        [p] = clocked(PBlock(section, INPUT, words, optimize="none"), {"h_in": u}, ["q_out"])
    else:
        nothing = Word(0, 0, fraction_bits)
        dut = HBlock(section, INPUT, words, q_word=nothing, optimize="none")
        [p] = clocked(dut, {"e": u}, ["q_out"])
    assert p == textbook(section, u, fraction_bits)


def test_words_that_were_made_for_a_smaller_input_are_widened():
    e, q = np.random.default_rng(3).choice([-128, 127], (2, 100))
    dut = HBlock(
        RESONATOR, INPUT, section_words(RESONATOR, Word.signed(4), fraction_bits=0), q_word=INPUT
    )
    expected = q + unbounded(RESONATOR, e + q)
    assert np.array_equal(clocked(dut, {"e": e, "q_in": q}, ["q_out"]), [expected])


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
