"""One greedy attempt at an adder graph."""

import math
from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace
from functools import reduce
from itertools import combinations
from random import Random
from typing import NamedTuple

from .adder_graph import CHAIN_END_CELLS, Adder, AdderGraph, Term
from .partial_sums import PartialSum, joined, part_signs
from .word import Word


class Task(NamedTuple):
    #: Each input's name, its word as stored, and the adders that lie before it.
    inputs: tuple[tuple[str, Word, int], ...]
    #: Each row's name, its terms, its proven range, and whether it should come out un-negated.
    rows: tuple[tuple[str, tuple[Term, ...], Word | None, bool], ...]
    #: The most adders that may lie before any row's result.
    depth: int


class _Place(NamedTuple):
    """Two terms of one row."""

    row: str
    first: Term
    second: Term


class Planner:
    """Call `share`, then `finish`. Each choice is misjudged by up to `jitter` cells, at random.

    Depths are kept by Kraft's inequality: terms at depths dᵢ can be added in a tree of depth D
    exactly if their *weight* Σ 2**dᵢ is at most 2**D.
    """

    def __init__(self, task: Task, random: Random, jitter: float) -> None:
        self._task, self._random, self._jitter = task, random, jitter
        self._inputs = {name: word for name, word, _ in task.inputs}
        self._stored = {
            name: PartialSum.stored(name, word, arrival, {name: 1})
            for name, word, arrival in task.inputs
        }
        self._rows = {row: list(terms) for row, terms, _, _ in task.rows}
        self._adders: dict[str, Adder] = {}

    def share(self, distance_price: float) -> None:
        """Give an adder to each pair of terms that recurs, the most profitable first."""
        while best := self._best_pair(distance_price):
            pair, places = best
            as_it_is, negated = pair.sign_cost
            term = self._place(pair, negated=negated < as_it_is)
            for row, first, second in places:
                others = [other for other in self._rows[row] if other not in (first, second)]
                shared = Term(term.source, first.shift, first.negative != term.negative)
                self._rows[row] = [*others, shared]

    def finish(self, *, chain: bool) -> AdderGraph:
        """Add up what is left of each row, in a tree or term by term."""
        outputs: dict[str, Term | None] = {}
        words = {}
        needed_bits: dict[str, int] = defaultdict(int)
        cells = depth = 0
        for row, _, bound, is_positive in self._task.rows:
            terms = list(map(self._term, self._rows[row]))
            if not terms:
                outputs[row], words[row] = None, Word(0, 0)
                continue
            total = reduce(self._joined, terms) if chain else self._tree(terms)
            as_it_is, negated = total.sign_cost
            is_negated = as_it_is == math.inf if is_positive else negated < as_it_is
            outputs[row] = term = self._place(total, negated=is_negated)
            words[row] = _result_word(total, bound, negated=term.negative)
            needed_bits[term.source] = max(needed_bits[term.source], words[row].bits)
            depth = max(depth, total.depth)
            if is_positive and term.negative:  # Its reader will have to negate it.
                cells += words[row].bits
        cells += self._trim_adders(needed_bits)
        return AdderGraph(self._adders, outputs, words, cells, depth)

    def _error(self) -> float:
        return self._jitter * self._random.random()

    def _weight(self, terms: Collection[Term]) -> int:
        return sum(1 << self._stored[term.source].depth for term in terms)

    def _term(self, term: Term) -> PartialSum:
        return self._stored[term.source].as_term(term)

    def _joined(self, a: PartialSum, b: PartialSum) -> PartialSum:
        return joined(a, b, self._inputs)

    def _best_pair(self, distance_price: float) -> tuple[PartialSum, list[_Place]] | None:
        """The recurring pair whose sharing saves most, and where it can be used."""
        patterns: dict[tuple[str, str, int, bool], list[tuple[str, Term, Term]]] = defaultdict(list)
        for row, terms in self._rows.items():
            for a, b in combinations(sorted(terms), 2):
                pattern = a.source, b.source, b.shift - a.shift, a.negative != b.negative
                patterns[pattern].append((row, a, b))
        most = 1 << self._task.depth
        spare_weight = {row: most - self._weight(terms) for row, terms in self._rows.items()}

        best, best_gain = None, 0.0
        for (first, second, shift, negative), found in patterns.items():
            if len(found) < 2:
                continue
            pair = self._joined(self._stored[first], self._term(Term(second, shift, negative)))
            added_weight = (1 << pair.depth) - self._weight(found[0][1:])
            places: list[_Place] = []
            for row, a, b in found:
                taken = [place for place in places if place.row == row]
                is_free = all(a not in place and b not in place for place in taken)
                if is_free and added_weight * (len(taken) + 1) <= spare_weight[row]:
                    places.append(_Place(row, a, b))
            gain = (len(places) - 1) * pair.cells - len(places) * distance_price * pair.distance
            gain -= self._error()
            if gain > best_gain:
                best, best_gain = (pair, places), gain
        return best

    def _tree(self, parts: list[PartialSum]) -> PartialSum:
        """Join the cheapest pair that the depth allows, until one sum is left."""
        finest = max(part.fraction_bits for part in parts)
        sums: dict[tuple[PartialSum, PartialSum], PartialSum] = {}
        prices: dict[tuple[PartialSum, PartialSum], tuple[float, int]] = {}
        while len(parts) > 1:
            spare_weight = (1 << self._task.depth) - sum(1 << part.depth for part in parts)
            pairs = [
                (a, b)
                for a, b in combinations(parts, 2)
                if abs((1 << a.depth) - (1 << b.depth)) <= spare_weight
            ]
            for pair in pairs:
                if pair not in sums:
                    sums[pair] = total = self._joined(*pair)
                    # Low bits stay wires only in the sum that holds the row's finest term.
                    added_later = 0 if total.fraction_bits == finest else total.distance
                    prices[pair] = total.cells + added_later + self._error(), total.depth
            best = min(pairs, key=prices.__getitem__)
            parts = [sums[best], *(part for part in parts if part not in best)]
        return parts[0]

    def _place(self, total: PartialSum, *, negated: bool) -> Term:
        """Make the adders of `total`; return the term that has its value."""
        if isinstance(total.parts, Term):
            return total.parts
        terms = []
        for part, sign in zip(total.parts, part_signs(*total.parts, negated=negated), strict=True):
            source, shift, negative = self._place(part, negated=sign)
            terms.append(Term(source, shift, negative != negated))
        left, right = terms[::-1] if terms[0].negative else terms

        name, word = f"sum{len(self._adders)}", total.word(negated=negated)
        self._adders[name] = Adder(left, right, word, word.bits)
        multiples = total.signed_multiples(negated=negated)
        self._stored[name] = PartialSum.stored(name, word, total.depth, multiples)
        return Term(name, 0, negated)

    def _trim_adders(self, needed_bits: dict[str, int]) -> int:
        """Cut each adder to the bits that its readers need, and count the cells of all."""
        cells = 0
        for name, adder in reversed(self._adders.items()):
            bits = max(1, min(adder.bits, needed_bits[name]))
            if bits != adder.bits:
                self._adders[name] = replace(adder, bits=bits)
            # How far each operand's lowest bit lies above the sum's.
            left_offset, right_offset = (
                adder.word.fraction_bits - self._stored[term.source].fraction_bits + term.shift
                for term in (adder.left, adder.right)
            )
            for term, offset in ((adder.left, left_offset), (adder.right, right_offset)):
                needed_bits[term.source] = max(needed_bits[term.source], bits - offset)

            if not adder.right.negative:
                wires = max(left_offset, right_offset)
            elif left_offset and self._stored[adder.right.source].carry:
                wires = left_offset // 2  # The low bits are only inverted, and many are dropped.
            else:
                wires = right_offset
            cells += max(bits - wires, 0) + CHAIN_END_CELLS
        return cells


def _result_word(total: PartialSum, bound: Word | None, *, negated: bool) -> Word:
    """The range of `total`, less the values that cannot round to one within `bound`."""
    low, high, grid = total.low, total.high, total.fraction_bits
    if bound is not None:
        rounded_away = (1 << max(grid - bound.fraction_bits, 0)) - 1
        bound = bound.on_grid(grid)
        low, high = max(low, bound.low - rounded_away), min(high, bound.high + rounded_away)
    return Word(low, high, grid, carry=total.carry, negated=negated)
