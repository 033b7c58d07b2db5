"""The built-in self-test: a fixed stimulus, and a CRC of the output against the model's."""

from typing import TypeVar

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.crc import catalog
from amaranth.lib.wiring import In, Out

from nsf_design import Design, Model

SAMPLES = 4096
#: One hexadecimal digit for each of six displays.
CRC = catalog.CRC24_OPENPGP
STATE_BITS = 64
FIRST_STATE = 0x9E37_79B9_7F4A_7C15
#: One sample in 2**4 is at full scale: random words hardly ever reach a long output's clamp.
_EXTREME_BITS = 4

_Word = TypeVar("_Word", int, Value)


def next_state(state: _Word) -> _Word:
    """Marsaglia's xorshift64."""
    mask = (1 << STATE_BITS) - 1
    state ^= (state << 13) & mask
    state ^= state >> 7
    return state ^ ((state << 17) & mask)


def stimulus(bits: int) -> list[int]:
    """The input codes of the test."""
    codes, state, top = [], FIRST_STATE, 1 << (bits - 1)
    for _ in range(SAMPLES):
        code = state >> (STATE_BITS - bits)
        if code >= top:  # The top bits of the state are a two's complement word.
            code -= 2 * top
        if state % (1 << _EXTREME_BITS) == 0:
            code = -top if code < 0 else top - 1
        codes.append(code)
        state = next_state(state)
    return codes


def expected_crc(design: Design) -> int:
    """The CRC over the model's output words, each with its clip flag above it."""
    bits = design.output_bits
    samples, clipped = Model(design).process(stimulus(design.input_bits))
    outputs = zip(samples.tolist(), clipped.tolist(), strict=True)
    words = ((int(flag) << bits) | (code % (1 << bits)) for code, flag in outputs)
    return CRC(bits + 1).compute(words)


class SelfTest(wiring.Component):
    """Runs once after each reset. `delay` counts clocks from `sample` to its output.

    The verdict comes after a fixed time, so a core that is late or silent fails too.
    """

    def __init__(self, design: Design, delay: int) -> None:
        self.expected_crc, self._delay = expected_crc(design), delay
        super().__init__(
            {
                "sample": Out(signed(design.input_bits)),
                "sending": Out(1, init=1),
                "out_data": In(design.output_bits),
                "out_valid": In(1),
                "out_clipped": In(1),
                "crc": Out(CRC.crc_width),
                "done": Out(1),
                "passed": Out(1),
                "failed": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        state = Signal(STATE_BITS, init=FIRST_STATE)
        bits, negative = len(self.sample), state[-1]
        extreme = Cat((~negative).replicate(bits - 1), negative)
        m.d.comb += self.sample.eq(Mux(state[:_EXTREME_BITS].any(), state[-bits:], extreme))

        m.submodules.checksum = checksum = CRC(len(self.out_data) + 1).create()
        m.d.comb += [
            checksum.data.eq(Cat(self.out_data, self.out_clipped)),
            checksum.valid.eq(self.out_valid & ~self.done),
            self.crc.eq(checksum.crc),
        ]

        clocks = Signal(range(SAMPLES + self._delay + 1))
        matches = self.crc == self.expected_crc
        m.d.sync += [
            state.eq(Mux(self.sending, next_state(state), state)),
            clocks.eq(clocks + ~self.done),
            self.sending.eq(self.sending & (clocks != SAMPLES - 1)),
            self.done.eq(self.done | (clocks == SAMPLES + self._delay - 1)),
            self.passed.eq(self.done & matches),
            self.failed.eq(self.done & ~matches),
        ]
        return m
