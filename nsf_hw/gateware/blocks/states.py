"""The state registers of a section, and their update."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product

from amaranth import Module, Signal, Value

from nsf_design import CSD, NSFError, SectionCoefficients, Word
from nsf_design.design import OPTIMIZE, check_choice
from nsf_design.fixed.word import Rounding
from nsf_design.structures.states import state_nodes

from ..arithmetic.fixed import Fixed, shape_of
from ..arithmetic.sums import Sums


class States:
    """s' = a·s + drive, rounded toward zero, with each of `drives` a sum of multiples of `inputs`.

    A register keeps the carry of its rounding pending, so the loop s → s' has no incrementer.
    """

    def __init__(
        self,
        coefficients: SectionCoefficients,
        words: Mapping[str, Word],
        inputs: Mapping[str, Word],
        drives: Sequence[Mapping[str, CSD]],
        *,
        arrival: int = 0,
        depth: int = 0,
        optimize: str,
    ) -> None:
        check_choice("optimize", optimize, OPTIMIZE)
        round_products = optimize == "none"
        nodes = state_nodes(coefficients, drives)
        if missing := nodes.keys() - words.keys():
            raise NSFError(f"words has no {min(missing)!r}; make it with section_words()")
        grids = {name: word.fraction_bits for name, word in {**words, **inputs}.items()}

        def plan(signs: Sequence[bool]) -> tuple[dict[str, Word], Sums]:
            registers, rows, bounds = {}, {}, {}
            for (name, node), negated in zip(nodes.items(), signs, strict=True):
                rounds = not round_products and node.exact_fraction_bits(grids) > grids[name]
                registers[name] = replace(words[name], carry=rounds, negated=negated)
                rows[name] = {key: -c if negated else c for key, c in node.terms.items()}
                bounds[name] = registers[name].stored
            sums = Sums(
                {**registers, **inputs},
                rows,
                bounds,
                arrival=dict.fromkeys(inputs, arrival),
                depth=depth,
                slack=optimize == "area",
                positive=rows,
                product_word=words["s1"] if round_products else None,
            )
            return registers, sums

        # Rounding toward zero is symmetric, so each state may be kept negated if that is cheaper.
        choices = product([False] if round_products else [False, True], repeat=coefficients.order)
        self._registers, self._sums = min(map(plan, choices), key=lambda option: option[1].cells)
        self.output = self._registers["s1"]
        self.adders = self._sums.adders

    def build(self, m: Module, en: Value, inputs: Mapping[str, Value]) -> Fixed:
        """Add the registers to `m`, and return the first, which is the section's output."""
        states = {name: Signal(shape_of(w), name=name) for name, w in self._registers.items()}
        for name, total in self._sums.build(m, {**states, **inputs}).items():
            word = self._registers[name].stored
            rounded = total.rounded(word, Rounding.TOWARD_ZERO).named(m, f"{name}_next")
            with m.If(en):
                m.d.sync += states[name].eq(rounded.encoded_as(word))
        return Fixed(states["s1"], self.output)
