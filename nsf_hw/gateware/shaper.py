# amaranth: UnusedElaboratable=no
"""The complete core: streams and pipeline around a loop."""

from amaranth import Cat, Module, Mux, Signal, Value, signed, unsigned
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from nsf_design import Design, NSFError, Word
from nsf_design.design import check_quantized
from nsf_design.fixed.csd import ONE

from .arithmetic.components import ConstantMultiplier
from .arithmetic.fixed import Fixed, add, low_bits, shape_of
from .arithmetic.sums import Sums
from .blocks.dither import DitherSource
from .loops import LOOPS, CascadeLoop


def latency_of(design: Design) -> int:
    """Input, loop and output registers, and one more stage to scale the input or add dither."""
    return 4 if design.gain != ONE or design._dither else 3


class NoiseShaper(wiring.Component):
    """The hardware of a design: one output for each input, at up to one sample a clock.

    State moves only with a sample, so gaps and stalls never change the output bits. Inputs and
    outputs are registered, ``i.ready`` among them. Only the ``sync`` domain is used, and its reset
    returns the core to the state of a fresh :class:`nsf_design.Model`.

    Parameters
    ----------
    design
        From :func:`nsf_design.quantize` or :func:`nsf_design.load`.
    always_ready
        Leave out back-pressure; the consumer must then take every output.
    blocks
        Mix the blocks of a cascade, with a letter for each section, as in ``"PHHP"``. The output
        bits stay the same.

    Members
    -------
    i
        Stream of ``signed(design.input_bits)``.
    o
        Stream of ``signed(design.output_bits)``, or ``unsigned`` for offset binary, with the same
        full scale as ``i``. The payload holds its value between samples.
    clipped
        Goes with ``o.payload``: this sample was clamped.

    Attributes
    ----------
    latency
        Clocks from a transfer at ``i`` to its transfer at ``o``, when ``o`` does not stall: 3,
        or 4 with dither or a scaled input.
    adders
        Two-input adders and subtractors in the core.
    """

    def __init__(
        self, design: Design, *, always_ready: bool = False, blocks: str | None = None
    ) -> None:
        check_quantized(design)
        if blocks is not None and not design._is_cascade:
            raise NSFError(f"a {design.structure} design has no blocks to mix; leave blocks out")
        self.design, self._always_ready = design, always_ready
        self._loop = (
            LOOPS[design.structure](design) if blocks is None else CascadeLoop(design, blocks)
        )
        self._scaler = None
        if design.gain != ONE:
            self._scaler = ConstantMultiplier(design.gain, signed(design.input_bits))

        self._dither = DitherSource(design._dither) if design._dither else None

        # The input's whole steps, which bypass the loop.
        whole = Word.signed(design.output_bits)
        self._total = Sums(
            {"whole": whole, "y": self._loop.y_word},
            {"total": {"whole": ONE, "y": ONE}},
            positive=["total"],
        )
        self.latency = latency_of(design)
        self.adders = self._loop.adders + self._total.adders + design.gain.nonzero_digits - 1
        if self._dither:
            self.adders += self._dither._adders + (not self._loop.takes_dither_alone)

        shape = (unsigned if design.offset_binary else signed)(design.output_bits)
        silence = design.offset_binary << design.output_bits - 1
        super().__init__(
            {
                "i": In(stream.Signature(signed(design.input_bits), always_ready=always_ready)),
                "o": Out(stream.Signature(shape, payload_init=silence, always_ready=always_ready)),
                "clipped": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        design = self.design
        m.submodules.shaping_loop = loop = self._loop

        def stage(valid: Value, name: str, **values: Value) -> list[Signal]:
            """Registers for `values`, and last the one for `valid`."""
            registers = [Signal(value.shape(), name=key) for key, value in values.items()]
            is_valid = Signal(name=f"{name}_valid")
            m.d.sync += is_valid.eq(
                valid if self._always_ready else Mux(self.i.ready, valid, is_valid)
            )
            with m.If(self._moves(valid)):
                m.d.sync += [r.eq(v) for r, v in zip(registers, values.values(), strict=True)]
            return [*registers, is_valid]

        x, valid = stage(self.i.valid, "x", x=self.i.payload)
        prepared = self._prepare(m, x, valid)
        if self._scaler or self._dither:
            *registers, valid = stage(
                valid, "prepared", **{f"prepared_{k}": v for k, v in prepared.items()}
            )
            prepared = dict(zip(prepared, registers, strict=True))
        whole = prepared.pop("whole")
        m.d.comb += loop.en.eq(self._moves(valid))
        m.d.comb += [getattr(loop, port).eq(value) for port, value in prepared.items()]
        whole, y, valid = stage(valid, "y", whole=whole, y=loop.y)

        whole = whole.shift_left(1) if design.ties_to_even else whole
        result = self._total.build(m, {"whole": whole, "y": y})["total"]
        total = Signal(shape_of(result.word.plain))
        m.d.comb += total.eq(result.encoded_as(result.word.plain))
        clamped = Signal(design.output_bits + 1)
        m.d.comb += clamped.eq(self._clamp(m, total))
        self._put(m, clamped, valid)
        return m

    def _moves(self, valid: Value) -> Value:
        return valid if self._always_ready else valid & self.i.ready

    def _prepare(self, m: Module, x: Value, valid: Value) -> dict[str, Value]:
        """The scaled input's whole steps, and the loop's inputs by name."""
        design, loop = self.design, self._loop
        if self._scaler:
            m.submodules.scaler = self._scaler
            m.d.comb += self._scaler.i.eq(x)
            x = self._scaler.o
        grid = design._input_word.fraction_bits + design.gain.fraction_bits
        split = grid + design.ties_to_even
        fraction = Fixed(Cat(low_bits(x, split), 0).as_signed(), Word(0, (1 << split) - 1, grid))
        prepared = {"whole": x.shift_right(split), "x": fraction.encoded_as(loop.x_word)}

        if self._dither and loop.d_word:
            m.submodules.dither = self._dither
            m.d.comb += self._dither.en.eq(self._moves(valid))
            d = Fixed(self._dither.d, design._dither.word)
            if not loop.takes_dither_alone:
                d = Fixed(add(fraction, d, subtract=False), fraction.word + d.word).named(
                    m, "dithered"
                )
            prepared["d"] = d.encoded_as(loop.d_word)
        return prepared

    def _clamp(self, m: Module, total: Value) -> Value:
        """The output code, with the clip flag above it."""
        bits, negative = self.design.output_bits, total[-1]
        top = low_bits(total, max(len(total), bits + 1))[bits - 1 :]
        overflow = Signal()
        m.d.comb += overflow.eq(top.any() & ~top.all())
        sign = ~negative if self.design.offset_binary else negative
        if bits == 1:
            return Cat(sign, overflow)
        return Cat(
            Mux(overflow, (~negative).replicate(bits - 1), total[: bits - 1]), sign, overflow
        )

    def _put(self, m: Module, result: Value, valid: Value) -> None:
        """Drive the output registers."""
        output = Cat(self.o.payload, self.clipped)
        if self._always_ready:
            m.d.sync += self.o.valid.eq(valid)
            with m.If(valid):
                m.d.sync += output.eq(result)
            return

        # The pipeline learns of a stall a clock late, and the sample under way waits in `spare`.
        spare = Signal(len(result))
        spare_valid = Signal()
        free = Signal()
        waiting = Signal()
        m.d.comb += [
            self.i.ready.eq(~spare_valid),
            free.eq(self.o.ready | ~self.o.valid),
            waiting.eq(spare_valid | valid),
        ]
        m.d.sync += [self.o.valid.eq(~free | waiting), spare_valid.eq(~free & waiting)]
        with m.If(self.i.ready):
            m.d.sync += spare.eq(result)
        with m.If(free & waiting):
            m.d.sync += output.eq(Mux(spare_valid, spare, result))
