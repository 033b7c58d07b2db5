"""The dither generator."""

from amaranth import Cat, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from nsf_design.fixed.dither import LFSR_BITS, LFSR_TAP, UNIFORM_BITS, Dither

from ..arithmetic.fixed import shape_of


class DitherSource(wiring.Component):
    """Puts out the dither of the current sample from a register, and the next after ``en``."""

    def __init__(self, dither: Dither) -> None:
        self._dither = dither
        self._adders = int(dither.kind == "tpdf")
        first = dither.value(dither.first_state)
        super().__init__({"en": In(1), "d": Out(shape_of(dither.word), init=first)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        dither, step = self._dither, self._dither.step_bits
        lfsr = Signal(LFSR_BITS, init=dither.next_state(dither.first_state))  # A sample ahead.
        first, second = lfsr.word_select(0, UNIFORM_BITS), lfsr.word_select(1, UNIFORM_BITS)
        with m.If(self.en):
            m.d.sync += lfsr.eq(Cat(lfsr[-step:] ^ lfsr[LFSR_TAP - step : LFSR_TAP], lfsr[:-step]))
            if dither.kind == "tpdf":
                m.d.sync += self.d.eq(first - second)
            else:
                m.d.sync += self.d.eq(Cat(1, first[:-1], ~first[-1]))
        return m
