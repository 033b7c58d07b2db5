"""The two operations of multiplier-less arithmetic, as components of their own."""

from amaranth import Module, Shape, signed
from amaranth.hdl import ShapeLike
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from nsf_design import CSD, NSFError, Word
from nsf_design.fixed.word import Rounding

from .fixed import Fixed, shape_of
from .sums import Sums


def _signed_word(shape: ShapeLike, fraction_bits: int) -> Word:
    cast = Shape.cast(shape)
    if not cast.signed:
        raise NSFError(f"the input shape {cast!r} is unsigned; use signed({cast.width + 1})")
    return Word.signed(cast.width, fraction_bits)


class ConstantMultiplier(wiring.Component):
    """Multiplies exactly by a constant, with shifts and shared adders. It is combinational.

    Members: ``i``, of the signed `shape`, and ``o``, which is ``i * constant`` with
    ``constant.fraction_bits`` more fraction bits than ``i``.
    """

    def __init__(self, constant: CSD, shape: ShapeLike) -> None:
        if not isinstance(constant, CSD):
            raise NSFError(f"the constant {constant!r} is not a CSD; use CSD.nearest()")
        self._sums = Sums({"i": _signed_word(shape, 0)}, {"o": {"i": constant}}, positive=["o"])
        self._word = self._sums.words["o"].plain.on_grid(constant.fraction_bits)
        super().__init__({"i": In(shape), "o": Out(shape_of(self._word))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.d.comb += self.o.eq(self._sums.build(m, {"i": self.i})["o"].encoded_as(self._word))
        return m


class RoundTowardZero(wiring.Component):
    """Drops the lowest `shift` bits so that the magnitude never grows. It is combinational.

    Members: ``i``, of the signed `shape`, and ``o``, which is ``int(i / 2**shift)``. An arithmetic
    shift differs for negative inputs: it turns -1 into -1, and this turns it into 0.
    """

    def __init__(self, shape: ShapeLike, shift: int) -> None:
        if shift < 0:
            raise NSFError(f"the shift is {shift}; it counts dropped bits, so give 0 or more")
        self._input = _signed_word(shape, shift)
        self._output = Word.signed(max(self._input.bits - shift, 1))
        super().__init__({"i": In(shape), "o": Out(signed(self._output.bits))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        rounded = Fixed(self.i, self._input).rounded(self._output, Rounding.TOWARD_ZERO)
        m.d.comb += self.o.eq(rounded.encoded_as(self._output))
        return m
