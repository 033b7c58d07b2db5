"""The two operations of multiplier-less arithmetic, as components of their own."""

from amaranth import Module, Shape, signed
from amaranth.hdl import ShapeLike
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from nsf_design import CSD, NSFError, Word
from nsf_design.fixed.adders import plan_adders
from nsf_design.fixed.text import number_text
from nsf_design.fixed.word import Rounding

from ..notes import describe, explain
from .fixed import Fixed, shape_of
from .sums import build_sums


class ConstantMultiplier(wiring.Component):
    """Multiplies exactly by a constant, with shifts and shared adders. It is combinational.

    Parameters
    ----------
    constant
        What to multiply by.
    shape
        The signed shape of the input.

    Attributes
    ----------
    i : In(shape)
        The input.
    o : Out(signed)
        ``i * constant``, with ``constant.fraction_bits`` more fraction bits than ``i``.
    adders : int
        Two-input adders and subtractors in the component.

    Raises
    ------
    NSFError
        If `constant` is not a `CSD`, or `shape` is unsigned.

    Examples
    --------
    >>> from amaranth import signed
    >>> from nsf_design import CSD
    >>> from nsf_hw import ConstantMultiplier
    >>> multiplier = ConstantMultiplier(CSD(0.4375), signed(8))
    >>> multiplier.o.shape(), multiplier.adders
    (signed(11), 1)
    """

    def __init__(self, constant: CSD, shape: ShapeLike) -> None:
        if not isinstance(constant, CSD):
            raise NSFError(f"the constant {constant!r} is not a CSD; use CSD.nearest()")
        self._constant, self._input = constant, _signed_word(shape, 0)
        self._graph = plan_adders({"i": self._input}, {"o": {"i": constant}}, positive=["o"])
        self._output = self._graph.words["o"].plain.on_grid(constant.fraction_bits)
        self.adders = len(self._graph.adders)
        super().__init__({"i": In(shape), "o": Out(shape_of(self._output))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        constant = self._constant
        describe(
            m,
            f"Constant multiplier: o = {number_text(constant.value)} i, exactly.",
            f"The constant's digits are {constant}. Fraction bits count from i's lowest bit.",
        )
        explain(self.o, f"the product, with {constant.fraction_bits} more fraction bits than i")
        product = build_sums(m, self._graph, {"i": Fixed(self.i, self._input)})["o"]
        m.d.comb += self.o.eq(product.encoded_as(self._output))
        return m


class RoundTowardZero(wiring.Component):
    """Drops low bits so that the magnitude never grows. It is combinational.

    An arithmetic shift differs for negative inputs: it turns -1 into -1, and this turns it into 0.

    Parameters
    ----------
    shape
        The signed shape of the input.
    shift
        The number of bits to drop.

    Attributes
    ----------
    i : In(shape)
        The input.
    o : Out(signed)
        ``int(i / 2**shift)``.

    Raises
    ------
    NSFError
        If `shape` is unsigned, or `shift` is negative.

    Examples
    --------
    >>> from amaranth import signed
    >>> from nsf_hw import RoundTowardZero
    >>> RoundTowardZero(signed(16), 4).o.shape()
    signed(12)
    """

    def __init__(self, shape: ShapeLike, shift: int) -> None:
        if shift < 0:
            raise NSFError(f"`shift` is {shift}; it counts dropped bits, so give 0 or more")
        self._input = _signed_word(shape, shift)
        self._output = Word.signed(max(self._input.bits - shift, 1))
        super().__init__({"i": In(shape), "o": Out(signed(self._output.bits))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        describe(m, f"o = i / {1 << self._input.fraction_bits}, rounded toward zero.")
        rounded = Fixed(self.i, self._input).rounded(self._output, Rounding.TOWARD_ZERO)
        m.d.comb += self.o.eq(rounded.encoded_as(self._output))
        return m


def _signed_word(shape: ShapeLike, fraction_bits: int) -> Word:
    cast = Shape.cast(shape)
    if not cast.signed:
        raise NSFError(f"`shape` is {cast!r}, which is unsigned; use signed({cast.width + 1})")
    return Word.signed(cast.width, fraction_bits)
