# amaranth: UnusedElaboratable=no
from fractions import Fraction
from math import floor, trunc

import pytest
from amaranth import Module, Signal, signed, unsigned
from amaranth.sim import Simulator
from hypothesis import given, settings
from hypothesis import strategies as st
from strategies import constants, words

from nsf_design import CSD, NSFError, Word
from nsf_design.fixed.adders import plan_adders
from nsf_design.fixed.word import Rounding
from nsf_hw import ConstantMultiplier, Quantizer, RoundTowardZero
from nsf_hw.gateware.arithmetic.fixed import Fixed, shape_of
from nsf_hw.gateware.arithmetic.sums import build_sums


def evaluate(dut, inputs, outputs, rows):
    """The outputs of combinational logic, for each row of input values."""
    results = []

    async def testbench(ctx):
        for row in rows:
            for port, value in zip(inputs, row, strict=True):
                ctx.set(port, value)
            results.append([ctx.get(port) for port in outputs])

    simulator = Simulator(dut)
    simulator.add_testbench(testbench)
    simulator.run()
    return results


def encode(word, number, carry):
    stored = -number if word.negated else number
    return (stored - carry) << 1 | carry if word.carry else stored


def decode(word, raw):
    stored = (raw >> 1) + (raw & 1) if word.carry else raw
    return (-stored if word.negated else stored) / Fraction(2) ** word.fraction_bits


@pytest.mark.parametrize("value", [0, 1, -1, 4, -0.25, 0.4375, -5, 45.3125, -7.1875])
@pytest.mark.parametrize("bits", [1, 6])
def test_constant_multiplier_exhaustively(value, bits):
    dut = ConstantMultiplier(CSD(value), signed(bits))
    inputs = range(-(1 << bits - 1), 1 << bits - 1)
    scale = 2 ** CSD(value).fraction_bits
    expected = [[i * value * scale] for i in inputs]
    assert evaluate(dut, [dut.i], [dut.o], [[i] for i in inputs]) == expected


@pytest.mark.parametrize("shift", [0, 1, 3, 15, 16, 20])
def test_round_toward_zero(shift):
    dut = RoundTowardZero(signed(16), shift)
    inputs = [-32768, -32767, 32767, *range(-20, 20)]
    expected = [[trunc(Fraction(i, 2**shift))] for i in inputs]
    assert evaluate(dut, [dut.i], [dut.o], [[i] for i in inputs]) == expected


def test_bad_arguments():
    with pytest.raises(NSFError, match="unsigned"):
        RoundTowardZero(unsigned(8), 2)
    with pytest.raises(NSFError, match=r"CSD\.nearest"):
        ConstantMultiplier(0.3, signed(8))


@pytest.mark.parametrize("ties_to_even", [False, True])
def test_quantizer_exhaustively(ties_to_even):
    dut = Quantizer(Word.signed(6, 3), ties_to_even=ties_to_even)
    inputs = range(-32, 32)
    rounded = [round(v / 8) if ties_to_even else floor(v / 8 + 0.5) for v in inputs]
    expected = [[y, 8 * y - v] for y, v in zip(rounded, inputs, strict=True)]
    assert evaluate(dut, [dut.v], [dut.y, dut.e], [[v] for v in inputs]) == expected


@pytest.mark.parametrize("dropped", [1, 2, 4, 8])
@pytest.mark.parametrize(
    ("rounding", "function"),
    [
        (Rounding.TOWARD_ZERO, trunc),
        (Rounding.HALF_EVEN, round),
        (Rounding.HALF_UP, lambda value: floor(value + Fraction(1, 2))),
    ],
)
def test_rounding_a_word_with_a_pending_carry(dropped, rounding, function):
    word = Word(-31, 31, dropped, carry=True)
    port = Signal(shape_of(word))
    m = Module()
    result = Fixed(port, word).rounded(word.plain.on_grid(0), rounding).named(m, "result", "")
    rows = [[raw] for raw in range(-63, 63)]
    for [raw], [out] in zip(rows, evaluate(m, [port], [result.value], rows), strict=True):
        assert decode(result.word, out) == function(decode(word, raw))


@settings(max_examples=150)
@given(st.data())
def test_sums_equal_exact_multiplication(data):
    inputs = {name: data.draw(words()) for name in "abc"}
    rows = {row: {name: data.draw(constants()) for name in inputs} for row in "yz"}
    sums = plan_adders(inputs, rows, slack=data.draw(st.integers(0, 2)), positive=["y"])
    ports = {name: Signal(shape_of(word)) for name, word in inputs.items()}
    m = Module()
    results = build_sums(m, sums, {name: Fixed(ports[name], inputs[name]) for name in inputs})

    def raw(word):
        numbers = st.sampled_from([word.low, word.high]) | st.integers(word.low, word.high)
        return encode(word, data.draw(numbers), data.draw(st.integers(0, 1)))

    vectors = [[raw(word) for word in inputs.values()] for _ in range(8)]
    outputs = evaluate(m, ports.values(), [results[row].value for row in rows], vectors)
    for vector, output in zip(vectors, outputs, strict=True):
        values = dict(zip(inputs, map(decode, inputs.values(), vector), strict=True))
        for (row, terms), bits in zip(rows.items(), output, strict=True):
            assert decode(sums.words[row], bits) == sum(
                c.value * values[n] for n, c in terms.items()
            )


def test_a_recurring_pair_gets_one_adder():
    graph = plan_adders({"x": Word.signed(16)}, {"y": {"x": CSD(85)}, "z": {"x": CSD(-40)}})
    assert len(graph.adders) == 2  # 5x, and 5x + 16·5x; alone they would take four.


def test_a_late_input_passes_one_adder():
    inputs = dict.fromkeys(["a", "b", "c", "d", "late"], Word.signed(8))
    graph = plan_adders(inputs, {"y": dict.fromkeys(inputs, CSD(1))}, arrival={"late": 2})
    last = graph.adders[graph.outputs["y"].source]
    assert "late" in (last.left.source, last.right.source)
