"""Sums of constant multiples of words, built from adders."""

from collections.abc import Collection, Mapping

from amaranth import Const, Module, Signal, Value, signed

from nsf_design import Word
from nsf_design.fixed.adders import AdderGraph, Rows, Term, plan_adders
from nsf_design.fixed.csd import ONE
from nsf_design.fixed.word import Rounding

from .fixed import Fixed, add, stored


class Sums:
    """Exact sums, planned at construction so that a component can size its ports by `words`.

    With `product_word`, they are textbook sums instead: nothing is shared, each product is rounded
    toward zero into that word, and the adders form chains. See `plan_adders` for the rest.
    """

    def __init__(
        self,
        inputs: Mapping[str, Word],
        rows: Rows,
        bounds: Mapping[str, Word] | None = None,
        *,
        arrival: Mapping[str, int] | None = None,
        depth: int = 0,
        slack: int = 0,
        positive: Collection[str] = (),
        product_word: Word | None = None,
    ) -> None:
        self._inputs = dict(inputs)
        self._product_word = product_word
        self._products = None
        if product_word:
            products: dict[str, dict] = {}
            sums: dict[str, dict] = {row: {} for row in rows}
            for row, constants in rows.items():
                for source, constant in constants.items():
                    if abs(constant.value) in (0, 1):
                        sums[row][source] = constant
                    else:
                        products[f"{row}_from_{source}"] = {source: constant}
                        sums[row][f"{row}_from_{source}"] = ONE
            limits = dict.fromkeys(products, product_word)
            self._products = plan_adders(inputs, products, limits, positive=products, chain=True)
            inputs, rows, positive = {**inputs, **limits}, sums, sums
        self._graph = plan_adders(
            inputs,
            rows,
            bounds,
            arrival=arrival,
            depth=depth,
            slack=slack,
            positive=positive,
            chain=bool(product_word),
        )
        self.words = self._graph.words
        self.cells = self._graph.cells
        self.adders = len(self._graph.adders)
        if self._products and product_word:
            # Each product that loses bits takes an incrementer as well.
            self.adders += len(self._products.adders) + sum(
                word.fraction_bits > product_word.fraction_bits
                for word in self._products.words.values()
            )

    def build(self, m: Module, values: Mapping[str, Value], name: str = "") -> dict[str, Fixed]:
        """Add the adders to `m`. `name` goes in front of their signals' names."""
        sources = {key: Fixed(values[key], word) for key, word in self._inputs.items()}
        if self._products and (word := self._product_word):
            for key, exact in _build(m, self._products, sources, f"{name}product_").items():
                product = exact.rounded(word, Rounding.TOWARD_ZERO).encoded_as(word)
                sources[key] = Fixed(product, word).named(m, key)
        return _build(m, self._graph, sources, name)


def _build(
    m: Module, graph: AdderGraph, inputs: Mapping[str, Fixed], name: str
) -> dict[str, Fixed]:
    sources = dict(inputs)

    def operand(term: Term) -> Fixed:
        return stored(sources[term.source].value, sources[term.source].word, term.shift)

    for key, adder in graph.adders.items():
        total = Signal(signed(adder.bits + adder.word.carry), name=name + key)
        left, right = operand(adder.left), operand(adder.right)
        m.d.comb += total.eq(add(left, right, subtract=adder.right.negative))
        sources[key] = Fixed(total, adder.word)

    results = {}
    for row, term in graph.outputs.items():
        word = graph.words[row]
        value = sources[term.source].value if term else Const(0, signed(1))
        if len(value) > word.width:
            value = value[: word.width].as_signed()
        results[row] = Fixed(value, word)
    return results
