"""A tone source, a DAC and its self-test, wired together."""

import math
from typing import Any

from amaranth import Cat, EnableInserter, Module, Mux, ResetInserter, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from nsf_design import Band, DACDesign, DACModel
from nsf_design.checks import check_choice
from nsf_hw import DAC, PinDriver
from nsf_hw.exporter import check_name

from ..registers import registered
from .core import LANGUAGES, exported_instance
from .self_test import CRC, FIRST_STATE, STATE_BITS, next_state
from .source import Source

#: The tone is 997 Hz in a band of 20 kHz.
_TONE_SHARE = 997 / 20_000
#: The levels that the switches choose from, in dBFS. The last is silence.
_LEVELS_DBFS = (-1, -20, -40, -math.inf)
_MAX_SOURCE_BITS = 24
_SWEEP_S = 4
#: The self-test plays this many frames, or fewer if they would pass this many clocks.
_TEST_FRAMES, _TEST_CLOCKS, _LEAST_TEST_FRAMES = 64, 1 << 17, 2
#: Each channel reads the random state from this many bits further on.
_CHANNEL_OFFSET_BITS = 7


def _test_frames(design: DACDesign) -> int:
    frames = min(_TEST_FRAMES, _TEST_CLOCKS // design.clocks_per_frame)
    return max(frames, _LEAST_TEST_FRAMES)


def expected_crc(design: DACDesign) -> int:
    """The CRC over the model's pins on every clock of the self-test."""
    frames, state, top = [], FIRST_STATE, 1 << (design.input_bits - 1)
    for _ in range(_test_frames(design)):
        twice = state | (state << STATE_BITS)
        words = (twice >> (k * _CHANNEL_OFFSET_BITS) for k in range(design.channels))
        frames.append([(word + top) % (2 * top) - top for word in words])
        state = next_state(state)
    pins = DACModel(design).process(frames).pins
    words_by_clock = pins @ [1 << k for k in range(design.channels)]
    return CRC(design.channels).compute(words_by_clock.tolist())


class ExportedDAC(wiring.Component):
    """Instantiates the exported HDL. Amaranth's simulator gets the component itself."""

    def __init__(self, design: DACDesign, hdl: str) -> None:
        self._design, self._hdl = design, hdl
        super().__init__(
            {
                "rst": In(1),
                "in_data": In(design.channels * design.input_bits),
                "in_valid": In(1),
                "in_ready": Out(1),
                "pin": Out(design.channels),
                "clipped": Out(design.channels),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        if platform is not None:
            ours = {role: getattr(self, role) for role in self.signature.members}
            m.submodules.dac = exported_instance(m, platform, self._design, self._hdl, ours)
            return m
        dac = DAC(self._design)
        m.submodules.dac = ResetInserter(self.rst)(dac)
        m.d.comb += [
            dac.i.payload.eq(self.in_data),
            dac.i.valid.eq(self.in_valid),
            Cat(self.in_ready, self.pin, self.clipped).eq(Cat(dac.i.ready, dac.pin, dac.clipped)),
        ]
        return m


class DACDemo(wiring.Component):
    """All of a board's demo of a DAC but its clock and its pins.

    After power-up and after each `reset`, the self-test plays random frames and takes a CRC of the
    pins on every clock. Meanwhile the outputs rest at half duty. Then the DAC is reset, and plays
    a sine on every channel.
    """

    def __init__(self, design: DACDesign, *, clock_hz: float, hdl: str = "verilog") -> None:
        check_name(design.name)
        check_choice("hdl", hdl, LANGUAGES)
        self._design, self._core = design, ExportedDAC(design, hdl)
        frame_rate_hz, band = clock_hz / design.clocks_per_frame, design.interpolator.band
        top, bits = 1 << (design.input_bits - 1), min(design.input_bits, _MAX_SOURCE_BITS)

        self.expected_crc = expected_crc(design)
        self.amplitudes = tuple(round(top * 10 ** (level / 20)) for level in _LEVELS_DBFS)
        self.tone_hz = _TONE_SHARE * band * frame_rate_hz / 2
        peaks = [peak >> (design.input_bits - bits) for peak in self.amplitudes]
        sweep_bits = round(math.log2(frame_rate_hz * _SWEEP_S))
        self._source = Source(bits, peaks, Band(0, band), sweep_bits, tone=_TONE_SHARE * band)
        super().__init__(
            {
                "reset": In(1),
                "chirp": In(1),
                "level": In(2),
                "pins": Out(design.channels),
                "clipping": Out(1),
                "passed": Out(1),
                "failed": Out(1),
                "crc": Out(CRC.crc_width),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        design, source = self._design, self._source
        m.submodules.core = core = self._core
        m.submodules.checksum = checksum = CRC(design.channels).create()
        m.submodules.source = EnableInserter(core.in_ready)(source)

        # This shift register synchronizes the reset. It starts as zeros, so power-up resets too.
        running = Signal(3)
        m.d.sync += running.eq(Cat(~self.reset, running))
        resetting = ~running[-1]
        rest = PinDriver(levels=design.levels, period=design.period, channels=design.channels)
        m.submodules.rest = ResetInserter(resetting)(rest)

        # The model's pins start one clock after the reset, so clock 0 stays out of the CRC.
        last_clock = _test_frames(design) * design.clocks_per_frame
        clocks, done, playing = Signal(range(last_clock + 1)), Signal(), Signal()
        state = Signal(STATE_BITS, init=FIRST_STATE)
        matches = checksum.crc == self.expected_crc
        m.d.sync += [
            clocks.eq(Mux(done, clocks, clocks + 1)),
            done.eq(done | (clocks == last_clock)),
            playing.eq(done),
            self.passed.eq(done & matches),
            self.failed.eq(done & ~matches),
        ]
        with m.If(core.in_ready):
            m.d.sync += state.eq(next_state(state))
        with m.If(resetting):
            m.d.sync += [clocks.eq(0), done.eq(0), playing.eq(0), state.eq(FIRST_STATE)]

        offsets = range(0, design.channels * _CHANNEL_OFFSET_BITS, _CHANNEL_OFFSET_BITS)
        noise = Cat(state.rotate_right(offset)[: design.input_bits] for offset in offsets)
        sine = source.o.shift_left(design.input_bits - len(source.o))
        switches = registered(m, Cat(self.chirp, self.level), "switches", stages=2)
        m.d.comb += [
            Cat(source.chirp, source.level).eq(switches),
            core.rst.eq(resetting | (done & ~playing)),
            core.in_data.eq(Mux(done, sine.replicate(design.channels), noise)),
            core.in_valid.eq(1),
            checksum.start.eq(resetting),
            checksum.valid.eq(~resetting & ~done & (clocks != 0)),
            checksum.data.eq(core.pin),
            self.crc.eq(checksum.crc),
        ]
        m.d.sync += [
            self.pins.eq(Mux(playing, core.pin, rest.pin)),
            self.clipping.eq(playing & (self.clipping | core.clipped.any())),
        ]
        return m
