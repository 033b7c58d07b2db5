"""Amaranth values that know their `Word`."""

from dataclasses import dataclass, replace

from amaranth import Cat, Const, Module, Shape, Signal, Value, signed

from nsf_design import Word
from nsf_design.fixed.adders import finer_first
from nsf_design.fixed.word import Rounding


def shape_of(word: Word) -> Shape:
    return signed(word.width)


def low_bits(value: Value, count: int) -> Value:
    """The lowest `count` bits of a signed value, which may have fewer."""
    if count > len(value):
        return Cat(value, value[-1].replicate(count - len(value)))
    return value[:count]


def _above(*parts: Value | int) -> Value:
    """The last of `parts` with the others below it, as one signed number."""
    return Cat(*(part for part in parts if isinstance(part, int) or len(part))).as_signed()


@dataclass(frozen=True)
class Fixed:
    """A signed `value`, encoded as `word` says."""

    value: Value
    word: Word

    @property
    def number(self) -> Value:
        """The bits above the pending carry."""
        return self.value.shift_right(1) if self.word.carry else self.value

    @property
    def carry(self) -> Value:
        return self.value[0] if self.word.carry else Const(0, 1)

    def named(self, m: Module, name: str) -> "Fixed":
        signal = Signal(shape_of(self.word), name=name)
        m.d.comb += signal.eq(self.value)
        return Fixed(signal, self.word)

    def padded(self, fraction_bits: int) -> "Fixed":
        """The same value on a finer grid. With a pending carry c, the new bits are all c."""
        extra = fraction_bits - self.word.fraction_bits
        assert extra >= 0, "only rounding may drop bits"
        if not extra:
            return self
        fill = self.carry.replicate(extra) if self.word.carry else Const(0, extra)
        return Fixed(_above(fill, self.value), self.word.on_grid(fraction_bits))

    def encoded_as(self, word: Word) -> Value:
        """The bits that hold this value in `word`."""
        if self.word.low == self.word.high == 0:
            return Const(0, signed(1))
        source = self
        if word.negated != self.word.negated:
            # -(n + c) = ~n + ~c, so a word with a carry is negated without an adder.
            source = Fixed(~self.value if self.word.carry else -self.value, self.word)
        if source.word.carry and not word.carry:
            source = Fixed(source.number + source.carry, self.word.plain)
        value = source.padded(word.fraction_bits).value
        return value.shift_left(1) if word.carry and not source.word.carry else value

    def rounded(self, result: Word, rounding: Rounding) -> "Fixed":
        """On the grid of `result`: the bits that remain, and a carry if the value rounds up."""
        dropped = self.word.fraction_bits - result.fraction_bits
        if dropped <= 0:
            return self
        low, kept = low_bits(self.number, dropped), self.number.shift_right(dropped)
        pending = [self.carry] if self.word.carry else []

        if rounding is Rounding.TOWARD_ZERO:
            rest = Cat(*pending, low)
            carry = kept[-1] & rest.any()
            if pending:
                carry |= rest.all()
        else:
            assert rounding is Rounding.HALF_EVEN or not self.word.negated
            rest = Cat(*pending, *([low[:-1]] if dropped > 1 else []))
            tie_goes_up = kept[0] if rounding is Rounding.HALF_EVEN else None
            carry = low[-1]
            if tie_goes_up is not None:
                carry &= Cat(rest, tie_goes_up).any()
            if pending:
                carry |= (rest if tie_goes_up is None else Cat(rest, tie_goes_up)).all()
        return Fixed(_above(carry, kept), self.word.rounded(result))


def add(left: Fixed, right: Fixed, *, subtract: bool) -> Value:
    """The stored values of `left` ± `right`, by one carry chain.

    The chain starts at the coarser operand's lowest bit, and takes in that operand's pending
    carry through one extra position. The finer operand's low bits and carry pass below it.
    """
    left_is_fine = finer_first(left.word, right.word)
    if subtract and not left_is_fine and not right.word.carry:
        left, left_is_fine = left.padded(right.word.fraction_bits), True
    fine, coarse = (left, right) if left_is_fine else (right, left)
    distance = fine.word.fraction_bits - coarse.word.fraction_bits
    low = low_bits(fine.value, distance + fine.word.carry)
    high = fine.number.shift_right(distance)

    # Dropping a bit of every result also keeps Yosys from merging adders into compressor trees,
    # which are larger than carry chains.
    other = coarse.value if coarse.word.carry else _above(0, coarse.value)
    if not subtract:
        total = _above(int(coarse.word.carry), high) + other
    elif left_is_fine:
        total = _above(0, high) - other
    else:
        total, low = other - _above(1, high), ~low
    return _above(low, total.shift_right(1))


def stored(value: Value, word: Word, shift: int) -> Fixed:
    """The bits of a word as they are stored, moved `shift` places to the left."""
    return Fixed(value, replace(word, fraction_bits=word.fraction_bits - shift))
