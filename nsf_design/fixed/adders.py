"""Adder graphs: sums of constant multiples, planned as two-input adders.

An adder costs a cell for each bit from the *coarser* operand's lowest bit up: the finer operand's
bits below that pass through as wires. The plan shares recurring pairs of terms, then builds each
sum as the cheapest tree that is no deeper than allowed. No choice made here changes a result.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cache, reduce
from itertools import combinations
from random import Random
from typing import NamedTuple

from .csd import CSD
from .word import Word, signed_bits

Rows = Mapping[str, Mapping[str, CSD]]

#: Sharing two digits that lie far apart widens every adder that follows. Attempts take turns with
#: these prices for a bit of distance.
_DISTANCE_PRICES = (0.4, 0.0, 1.0)
#: Later attempts misjudge each choice by up to this many cells, and so come upon other graphs.
_JITTER = 5.0
#: The number of attempts is this divided by the number of terms, within these limits.
_WORK, _ATTEMPTS = 400, (3, 24)


class Term(NamedTuple):
    """±(an input or an adder, as stored) · 2**shift."""

    source: str
    shift: int
    negative: bool


@dataclass(frozen=True)
class Adder:
    """`left` + `right`; only `right` can be negative."""

    left: Term
    right: Term
    word: Word
    #: Fewer than the word's bits where no reader needs the top ones: sums may wrap on the way.
    bits: int


@dataclass(frozen=True)
class AdderGraph:
    adders: dict[str, Adder]
    #: For each row, where its value is found (nowhere if it is zero), and in which format.
    outputs: dict[str, Term | None]
    words: dict[str, Word]
    #: Adder bits, which is close to the count of logic cells.
    cells: int
    depth: int


def finer_first(a: Word, b: Word) -> bool:
    """Whether `a` lends its low bits and its pending carry to the sum, while the carry of `b`
    enters the adder."""
    return (a.fraction_bits, not a.carry) >= (b.fraction_bits, not b.carry)


def tree_depth(weight: int) -> int:
    """The least depth of a tree over terms whose 2**arrival add up to `weight` (Kraft)."""
    return max(weight - 1, 0).bit_length()


def plan_adders(
    inputs: Mapping[str, Word],
    rows: Rows,
    bounds: Mapping[str, Word] | None = None,
    *,
    arrival: Mapping[str, int] | None = None,
    depth: int = 0,
    slack: int = 0,
    positive: Collection[str] = (),
    chain: bool = False,
    quick: bool = False,
) -> AdderGraph:
    """Plan the sums in `rows`, each of which maps inputs to their constants.

    `bounds` are proven ranges of rows, possibly after a rounding. `arrival` is the number of
    adders that lie before an input. Trees may be `slack` deeper than they must be, or `depth` deep.
    Rows in `positive` come out un-negated if they can. `chain` adds term by term and shares
    nothing. `quick` takes the first good graph, for an estimate.
    """
    terms = sum(c.nonzero_digits for constants in rows.values() for c in constants.values())
    attempts = min(max(_WORK // max(terms, 1), _ATTEMPTS[0]), _ATTEMPTS[1], terms**2 // 4)
    graphs = []
    for attempt in range(1 if quick or chain else max(attempts, 1)):
        jitter = _JITTER if attempt >= len(_DISTANCE_PRICES) else 0
        planner = _Planner(inputs, rows, arrival or {}, depth, slack, Random(attempt), jitter)
        if not chain:
            planner.share(_DISTANCE_PRICES[attempt % len(_DISTANCE_PRICES)])
        graphs.append(planner.finish(bounds or {}, positive, chain))
    return min(graphs, key=lambda graph: (graph.cells, graph.depth))


@dataclass(eq=False, slots=True)
class _Sum:
    """A term, or the sum of two of these."""

    word: Word
    depth: int
    #: The multiple of each input, in units of the word's grid. It gives a tight range.
    multiples: Mapping[str, int]
    #: The extra cells that it takes to store the sum as it is, and negated.
    sign_cost: tuple[float, float]
    parts: "Term | tuple[_Sum, _Sum]"


class _Planner:
    def __init__(
        self,
        inputs: Mapping[str, Word],
        rows: Rows,
        arrival: Mapping[str, int],
        depth: int,
        slack: int,
        random: Random,
        jitter: float,
    ) -> None:
        self._noise = lambda: jitter * random.random()
        self._inputs = {name: word.stored for name, word in inputs.items()}
        self._sources = {
            name: _Sum(word, arrival.get(name, 0), {name: 1}, (0, math.inf), Term(name, 0, False))
            for name, word in self._inputs.items()
        }
        self._adders: dict[str, Adder] = {}
        self._rows = {
            row: [
                Term(name, exponent, (sign < 0) != inputs[name].negated)
                for name, constant in constants.items()
                for exponent, sign in constant.digits
            ]
            for row, constants in rows.items()
        }
        self._depth = max(
            [depth, *(tree_depth(self._weight(t)) + slack for t in self._rows.values())]
        )

    def _weight(self, terms: Collection[Term]) -> int:
        return sum(1 << self._sources[term.source].depth for term in terms)

    def _leaf(self, term: Term) -> _Sum:
        source = self._sources[term.source]
        word = replace(source.word, fraction_bits=source.word.fraction_bits - term.shift)
        if not term.negative:
            return _Sum(word, source.depth, source.multiples, (0, math.inf), term)
        multiples = {name: -multiple for name, multiple in source.multiples.items()}
        return _Sum(_negate(word), source.depth, multiples, (math.inf, 0), term)

    def _join(self, a: _Sum, b: _Sum) -> _Sum:
        fine, coarse = (a, b) if finer_first(a.word, b.word) else (b, a)
        distance = _distance(fine, coarse)
        multiples = dict(fine.multiples)
        for name, multiple in coarse.multiples.items():
            multiples[name] = multiples.get(name, 0) + (multiple << distance)
        ends = [(m * self._inputs[n].low, m * self._inputs[n].high) for n, m in multiples.items()]
        low, high = sum(map(min, ends)), sum(map(max, ends))
        word = Word(low, high, fine.word.fraction_bits, carry=fine.word.carry)
        costs = (_best_signs(fine, coarse, False)[0], _best_signs(fine, coarse, True)[0])
        return _Sum(word, max(a.depth, b.depth) + 1, multiples, costs, (fine, coarse))

    def _place(self, node: _Sum, negated: bool) -> Term:
        """Make the adders of `node`; return the term that has its value."""
        if isinstance(node.parts, Term):
            return node.parts
        _, *signs = _best_signs(*node.parts, negated)
        terms = [self._place(part, sign) for part, sign in zip(node.parts, signs, strict=True)]
        terms = [term._replace(negative=term.negative != negated) for term in terms]
        left, right = sorted(terms, key=lambda term: term.negative)

        name = f"sum{len(self._adders)}"
        word = _negate(node.word) if negated else node.word
        multiples = {n: -m if negated else m for n, m in node.multiples.items()}
        self._adders[name] = Adder(left, right, word, word.bits)
        self._sources[name] = _Sum(word, node.depth, multiples, (0, math.inf), Term(name, 0, False))
        return Term(name, 0, negated)

    def share(self, distance_price: float) -> None:
        """Give an adder to each pair of terms that recurs, the most profitable first."""
        while best := self._best_pair(distance_price):
            node, places = best
            term = self._place(node, node.sign_cost[1] < node.sign_cost[0])
            for row, first, second in places:
                terms = [t for t in self._rows[row] if t not in (first, second)]
                shared = Term(term.source, first.shift, first.negative != term.negative)
                self._rows[row] = [*terms, shared]

    def _best_pair(self, price: float) -> tuple[_Sum, list[tuple[str, Term, Term]]] | None:
        patterns: dict[tuple[str, Term], list[tuple[str, Term, Term]]] = defaultdict(list)
        for row, terms in self._rows.items():
            for a, b in combinations(sorted(terms), 2):
                relative = Term(b.source, b.shift - a.shift, a.negative != b.negative)
                patterns[a.source, relative].append((row, a, b))
        room = {row: (1 << self._depth) - self._weight(terms) for row, terms in self._rows.items()}

        best, best_gain = None, 0.0
        for (source, relative), found in patterns.items():
            if len(found) < 2:
                continue
            node = self._join(self._sources[source], self._leaf(relative))
            growth = (1 << node.depth) - self._weight(found[0][1:])
            places: list[tuple[str, Term, Term]] = []
            for row, a, b in found:
                taken = [place for place in places if place[0] == row]
                free = all(a not in place and b not in place for place in taken)
                if free and growth * (len(taken) + 1) <= room[row]:
                    places.append((row, a, b))
            cells, distance = _cells(node)
            gain = (len(places) - 1) * cells - len(places) * price * distance
            gain -= self._noise()
            if gain > best_gain:
                best, best_gain = (node, places), gain
        return best

    def _tree(self, terms: list[Term], chain: bool) -> _Sum:
        nodes = [self._leaf(term) for term in terms]
        if chain:
            return reduce(self._join, nodes)
        finest = max(node.word.fraction_bits for node in nodes)

        @cache
        def option(pair: tuple[_Sum, _Sum]) -> tuple[tuple[float, int], _Sum]:
            joined = self._join(*pair)
            cells, distance = _cells(joined)
            # Low bits stay wires only in the sum that holds the row's finest term.
            later = 0 if joined.word.fraction_bits == finest else distance
            return (cells + later + self._noise(), joined.depth), joined

        while len(nodes) > 1:
            room = (1 << self._depth) - sum(1 << node.depth for node in nodes)
            pairs = [
                (a, b) for a, b in combinations(nodes, 2) if abs(2**a.depth - 2**b.depth) <= room
            ]
            best = min(pairs, key=lambda pair: option(pair)[0])
            nodes = [option(best)[1], *(node for node in nodes if node not in best)]
        return nodes[0]

    def finish(
        self, bounds: Mapping[str, Word], positive: Collection[str], chain: bool
    ) -> AdderGraph:
        outputs: dict[str, Term | None] = {}
        words = {}
        needed: dict[str, int] = defaultdict(int)
        cells = depth = 0
        for row, terms in self._rows.items():
            if not terms:
                outputs[row], words[row] = None, Word(0, 0)
                continue
            tree = self._tree(terms, chain)
            as_it_is, negated = tree.sign_cost
            flip = as_it_is == math.inf if row in positive else negated < as_it_is
            outputs[row] = term = self._place(tree, flip)
            words[row] = replace(_within(tree.word, bounds.get(row)), negated=term.negative)
            needed[term.source] = max(needed[term.source], words[row].bits)
            depth = max(depth, tree.depth)
            cells += words[row].bits if row in positive and term.negative else 0

        for name, adder in reversed(self._adders.items()):
            self._adders[name] = adder = replace(adder, bits=max(1, min(adder.bits, needed[name])))
            distances = []
            for term in (adder.left, adder.right):
                word = self._sources[term.source].word
                distances.append(adder.word.fraction_bits - word.fraction_bits + term.shift)
                needed[term.source] = max(needed[term.source], adder.bits - distances[-1])
            passed = distances[1] if adder.right.negative else max(distances)
            if (
                adder.right.negative
                and distances[0]
                and self._sources[adder.right.source].word.carry
            ):
                passed = distances[0] // 2  # Its low bits are only inverted, and many are dropped.
            cells += max(adder.bits - passed, 0) + 2  # A carry chain has a cell at each end.
        return AdderGraph(self._adders, outputs, words, cells, depth)


def _negate(word: Word) -> Word:
    return Word(-word.high, -word.low, word.fraction_bits, carry=word.carry)


def _distance(fine: _Sum, coarse: _Sum) -> int:
    return fine.word.fraction_bits - coarse.word.fraction_bits


def _cells(node: _Sum) -> tuple[int, int]:
    """The bits that the top adder of `node` adds, and those that pass it."""
    assert not isinstance(node.parts, Term)
    distance = _distance(*node.parts)
    return signed_bits(node.word.low, node.word.high) - distance, distance


def _best_signs(fine: _Sum, coarse: _Sum, negated: bool) -> tuple[float, bool, bool]:
    """The cheapest way to store ±(fine + coarse): its cost, and which parts to store negated.

    An adder subtracts at most one operand. If that is the finer one, its low bits cost cells, and
    if it is plain, it takes the carry input that a pending carry of the other would need.
    """
    reverse = math.inf if coarse.word.carry and not fine.word.carry else _distance(fine, coarse)
    same, other = negated, not negated
    return min(
        (fine.sign_cost[same] + coarse.sign_cost[same], same, same),
        (fine.sign_cost[same] + coarse.sign_cost[other], same, other),
        (fine.sign_cost[other] + coarse.sign_cost[same] + reverse, other, same),
    )


def _within(word: Word, bound: Word | None) -> Word:
    """`word`, less the values that cannot round to one within `bound`."""
    if bound is None:
        return word
    slack = (1 << max(word.fraction_bits - bound.fraction_bits, 0)) - 1
    bound = bound.on_grid(word.fraction_bits)
    return replace(
        word, low=max(word.low, bound.low - slack), high=min(word.high, bound.high + slack)
    )
