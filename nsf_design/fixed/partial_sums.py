"""Partial sums, as the planner of adders tries them out: their ranges, and what they cost."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from .adder_graph import Term
from .word import Word, signed_bits

#: A term comes with its sign. No adder can store it with the other one.
_ONLY_AS_IT_IS, _ONLY_NEGATED = (0, math.inf), (math.inf, 0)


@dataclass(eq=False, slots=True)
class PartialSum:
    """A term, or the sum of two partial sums: the one on the finer grid, and the coarser one."""

    parts: "Term | tuple[PartialSum, PartialSum]"
    #: The multiple of each input, in units of this grid. It gives a tight range.
    multiples: Mapping[str, int]
    low: int
    high: int
    fraction_bits: int
    carry: bool
    depth: int
    #: The extra cells that it takes to store the sum as it is, and negated.
    sign_cost: tuple[float, float] = _ONLY_AS_IT_IS
    #: The low bits of the finer part, which pass the top adder as wires.
    distance: int = 0

    @classmethod
    def stored(
        cls, name: str, word: Word, depth: int, multiples: Mapping[str, int]
    ) -> "PartialSum":
        """An input, or the output of an adder."""
        term = Term(name, 0, False)
        return cls(term, multiples, word.low, word.high, word.fraction_bits, word.carry, depth)

    @property
    def cells(self) -> int:
        """The bits that the top adder adds."""
        return signed_bits(self.low, self.high) - self.distance

    def word(self, *, negated: bool = False) -> Word:
        low, high = (-self.high, -self.low) if negated else (self.low, self.high)
        return Word(low, high, self.fraction_bits, carry=self.carry)

    def signed_multiples(self, *, negated: bool) -> Mapping[str, int]:
        return {name: -m for name, m in self.multiples.items()} if negated else self.multiples

    def as_term(self, term: Term) -> "PartialSum":
        """This stored word, with the shift and the sign of `term`."""
        low, high = (-self.high, -self.low) if term.negative else (self.low, self.high)
        multiples = self.signed_multiples(negated=term.negative)
        sign_cost = _ONLY_NEGATED if term.negative else _ONLY_AS_IT_IS
        grid = self.fraction_bits - term.shift
        return PartialSum(term, multiples, low, high, grid, self.carry, self.depth, sign_cost)


def joined(a: PartialSum, b: PartialSum, inputs: Mapping[str, Word]) -> PartialSum:
    """a + b. The parts are in the order of `finer_first`."""
    is_in_order = (a.fraction_bits, not a.carry) >= (b.fraction_bits, not b.carry)
    fine, coarse = (a, b) if is_in_order else (b, a)
    distance = fine.fraction_bits - coarse.fraction_bits
    multiples = dict(fine.multiples)
    for name, multiple in coarse.multiples.items():
        multiples[name] = multiples.get(name, 0) + (multiple << distance)
    low = high = 0
    for name, multiple in multiples.items():
        word = inputs[name]
        low += multiple * (word.low if multiple > 0 else word.high)
        high += multiple * (word.high if multiple > 0 else word.low)

    # The options of `part_signs`, for both signs of the sum.
    (fine_plain, fine_negated), coarse_cost = fine.sign_cost, coarse.sign_cost
    either, reverse = min(coarse_cost), _cost_of_subtracting(fine, coarse)
    sign_cost = (
        min(fine_plain + either, fine_negated + coarse_cost[0] + reverse),
        min(fine_negated + either, fine_plain + coarse_cost[1] + reverse),
    )
    depth, grid = max(a.depth, b.depth) + 1, fine.fraction_bits
    return PartialSum(
        (fine, coarse), multiples, low, high, grid, fine.carry, depth, sign_cost, distance
    )


def part_signs(fine: PartialSum, coarse: PartialSum, *, negated: bool) -> tuple[bool, bool]:
    """Which of the two parts to store negated, for the cheapest ±(fine + coarse).

    An adder subtracts at most one operand, so at least one part has the sign of the sum.
    """

    def cost(signs: tuple[bool, bool]) -> float:
        parts = zip((fine, coarse), signs, strict=True)
        total = sum(part.sign_cost[1] if sign else part.sign_cost[0] for part, sign in parts)
        return total if signs[0] == negated else total + _cost_of_subtracting(fine, coarse)

    same, other = negated, not negated
    return min(sorted([(same, same), (same, other), (other, same)]), key=cost)


def _cost_of_subtracting(fine: PartialSum, coarse: PartialSum) -> float:
    """The extra cells of coarse - fine, in which the low bits are no longer wires.

    A plain `fine` then takes the adder's carry input, so `coarse` can have no pending carry.
    """
    if coarse.carry and not fine.carry:
        return math.inf
    return fine.fraction_bits - coarse.fraction_bits
