"""The parts that only a modulator has: its quantizer, its input's limiter, and their flags."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby

from amaranth import Cat, Const, Module, Mux, Value

from nsf_design import Word
from nsf_design.flow.cut_sum import SaturatingSum
from nsf_design.flow.saturating import Beyond, Either, LevelCode, Limiter, SaturatingQuantizer

from ..arithmetic.fixed import Fixed, add, low_bits
from ..network.cut_sum_part import CutSumPart
from ..network.parts import NODE_PARTS, Part, Planner
from ..network.state import Keeper
from .ends import LogicPart


def _is_at_least(value: Value, least: int) -> Value:
    """Compare a signed value with a constant in gates, which are smaller than a carry chain."""
    half_range = 1 << (len(value) - 1)
    if not -half_range < least < half_range:
        return Const(least < 0, 1)
    # From the lowest bit up, `result` compares the bits so far. None stands for "always".
    result = None
    for bit, run in groupby(range(len(value) - 1), key=lambda k: (least >> k) & 1):
        places = list(run)
        bits = value[places[0] : places[-1] + 1]
        if bit:
            result = bits.all() if result is None else bits.all() & result
        elif result is not None:
            result = bits.any() | result
    is_positive = ~value[-1]
    if result is None:
        return is_positive
    return is_positive | result if least < 0 else is_positive & result


def _is_outside(value: Value, low: int, high: int) -> Value:
    return ~_is_at_least(value, low) | _is_at_least(value, high + 1)


def _choice(is_negative: Value, low: int, high: int, bits: int) -> Value:
    """`low` or `high`. The bits that both share stay constants, which a register loads for free."""
    choices = {(0, 0): Const(0, 1), (1, 1): Const(1, 1), (1, 0): is_negative, (0, 1): ~is_negative}
    return Cat(choices[(low >> k) & 1, (high >> k) & 1] for k in range(bits))


def _beyond(node: Beyond, words: Mapping[str, Fixed], word: Word) -> Value:
    source = words[node.source]
    allowed = node.allowed(source.word.fraction_bits)
    return _is_outside(source.value, allowed.low, allowed.high)


def _either(node: Either, words: Mapping[str, Fixed], word: Word) -> Value:
    return Cat(words[flag].value[0] for flag in node.flags).any()


def _limiter(node: Limiter, words: Mapping[str, Fixed], word: Word) -> Value:
    value = words[node.source].value
    extreme = _choice(value[-1], word.low, word.high, word.bits)
    is_limited = words[node.flag].value[0]
    if word.high % (1 << (word.bits // 2)) == 0:
        # A round limit is reached when the top bits say so, which is quicker to see than the flag.
        is_limited = _is_outside(value, word.low, word.high - 1)
    return Mux(is_limited, extreme, low_bits(value, word.bits)).as_signed()


def _level_code(node: LevelCode, words: Mapping[str, Fixed], word: Word) -> Value:
    level = words[node.source]
    code = level.value.shift_right(level.word.fraction_bits) + node.levels // 2
    return code[: word.high.bit_length()]


class _SaturatingSumPart(CutSumPart):
    def __init__(self, names: Sequence[str], planner: Planner) -> None:
        super().__init__(names, planner)
        node = planner.nodes[names[0]]
        assert isinstance(node, SaturatingSum)
        self._limit, self.results = node.limit, self.formats

    def build(self, m: Module, words: Mapping[str, Fixed], keeper: Keeper) -> dict[str, Fixed]:
        [(name, exact)] = super().build(m, words, keeper).items()
        word, grid = self.formats[name], self.formats[name].fraction_bits
        total = Fixed(exact.encoded_as(exact.word.plain), exact.word.plain).padded(grid).value
        whole, bits = total.shift_right(grid), word.bits - grid
        extreme = _choice(whole[-1], -self._limit, self._limit - 1, bits)
        is_outside = _is_outside(whole, -self._limit, self._limit - 1)
        held = whole[-1] if bits == 1 else Mux(is_outside, extreme, low_bits(whole, bits))
        return {name: Fixed(Cat(low_bits(total, grid), held).as_signed(), word)}


class _QuantizerPart(Part):
    """Gives the level y, and the error e if the loop reads it."""

    def __init__(self, names: Sequence[str], planner: Planner) -> None:
        self._name, self._error = names
        node = planner.nodes[self._name]
        assert isinstance(node, SaturatingQuantizer)
        self._node, self.reads = node, node.sources
        formats = {self._name: node.format}
        self.adders = node.levels % 2
        if self._error in planner.nodes:
            formats[self._error] = replace(planner.bounds[self._error], negated=True)
            self.adders += 1
        self.results = self.formats = formats

    def build(self, m: Module, words: Mapping[str, Fixed], keeper: Keeper) -> dict[str, Fixed]:
        node, word = self._node, self._node.format
        rounded = words[node.rounds]
        halves = rounded.value.shift_right(rounded.word.fraction_bits - 1)
        if node.levels == 2:
            level = Cat(1, halves[-1])
        else:
            if node.levels % 2:
                nearest = (halves + 1).shift_right(1)
            else:
                nearest = Cat(1, halves.shift_right(1)).as_signed()
            # Within half a step of the outermost levels, rounding gives them anyway.
            saturates = _is_outside(halves, -node.levels, node.levels - 1)
            extreme = _choice(halves[-1], word.low, word.high, word.bits)
            level = Mux(saturates, extreme, low_bits(nearest, word.bits))
        results = {self._name: Fixed(level.as_signed(), word)}
        if self._error in self.formats:
            difference = add(words[node.source], words[self._name], subtract=True)
            results[self._error] = Fixed(difference, self.formats[self._error])
        return results


NODE_PARTS[SaturatingQuantizer] = _QuantizerPart
NODE_PARTS[SaturatingSum] = _SaturatingSumPart
NODE_PARTS[Beyond] = partial(LogicPart, _beyond)
NODE_PARTS[Either] = partial(LogicPart, _either)
NODE_PARTS[Limiter] = partial(LogicPart, _limiter)
NODE_PARTS[LevelCode] = partial(LogicPart, _level_code)
