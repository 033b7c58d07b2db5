"""The quantizer."""

from dataclasses import replace

from amaranth import Cat, Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from nsf_design import NSFError, Word
from nsf_design.fixed.word import Rounding, error_word

from ..arithmetic.fixed import Fixed, low_bits, shape_of


class Quantizer(wiring.Component):
    """Rounds ``v`` to the nearest whole number ``y``, and gives the error ``e = y - v``.

    It is combinational, and does not clamp: ``y`` is as wide as it needs to be. So the error is at
    most half a step, plus the dither, and a loop around it cannot wind up.

    Parameters
    ----------
    input_word
        The format of ``v``: plain, with at least one fraction bit.
    dither_word
        The range of a dither. With it there is one more input, ``w``, which is rounded in place of
        ``v``. Drive it with ``v`` plus the dither; that adder can then sit off the critical path.
    ties_to_even
        Break ties to the even number instead of upward.
    encoded
        Leave outputs in their cheapest encoding instead of plain.

    ``self.words`` gives the format of each member.
    """

    def __init__(
        self,
        input_word: Word,
        *,
        dither_word: Word | None = None,
        ties_to_even: bool = False,
        encoded: bool = False,
    ) -> None:
        if input_word != input_word.plain or input_word.fraction_bits < 1:
            raise NSFError(f"{input_word} has nothing to round; give a plain word with a fraction")
        self._rounding = Rounding.HALF_EVEN if ties_to_even else Rounding.HALF_UP
        inputs = {"v": input_word}
        if dither_word:
            inputs["w"] = input_word + dither_word
        whole = inputs.get("w", input_word).on_grid(0)
        error = error_word(input_word.fraction_bits, dither_word, self._rounding)
        self._y, self._e = replace(whole, carry=True), replace(error, negated=True)

        outputs = {"y": self._y, "e": self._e} if encoded else {"y": whole, "e": error}
        self.words = inputs | outputs
        super().__init__(
            {name: In(shape_of(word)) for name, word in inputs.items()}
            | {name: Out(shape_of(word)) for name, word in outputs.items()}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        rounded = "w" if "w" in self.words else "v"
        y = Fixed(getattr(self, rounded), self.words[rounded]).rounded(self._y, self._rounding)
        y = y.named(m, "whole")

        # v - y keeps the fraction of v. Without dither its whole part is -1 if v was rounded up.
        grid = self._e.fraction_bits
        above = [y.carry]
        if rounded == "w":
            # With dither it has two or three bits, for which gates are faster than a carry chain.
            count, borrow, above = self._e.bits - grid, y.carry, []
            for a, b in zip(
                low_bits(self.v, grid + count)[grid:], low_bits(y.number, count), strict=True
            ):
                above.append(a ^ b ^ borrow)
                borrow = ~a & b | ~(a ^ b) & borrow
        e = Fixed(Cat(low_bits(self.v, grid), *above).as_signed(), self._e)
        m.d.comb += [
            self.y.eq(y.encoded_as(self.words["y"])),
            self.e.eq(e.encoded_as(self.words["e"])),
        ]
        return m
