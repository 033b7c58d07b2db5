"""The signal flow of a loop filter: every word as a sum of constant multiples of other words.

Proofs, word lengths and the bit-true model all read this one description. Values are in output
steps. The input is the error ``e`` and the output is the feedback ``q``, which is (H - 1) e.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..fixed.csd import CSD, ONE
from ..fixed.word import Rounding


@dataclass(frozen=True)
class Node:
    """The exact sum of `terms`, then rounded, then delayed by a sample if it is a register."""

    terms: Mapping[str, CSD]
    rounding: Rounding | None = None
    register: bool = False
    #: Nodes of one block may share adders.
    block: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "terms", {name: c for name, c in self.terms.items() if c})

    @property
    def nonzero_digits(self) -> int:
        return sum(constant.nonzero_digits for constant in self.terms.values())

    def exact_fraction_bits(self, grids: Mapping[str, int]) -> int:
        """The grid of the sum before it is rounded."""
        return max((grids[name] - c.digits[-1][0] for name, c in self.terms.items()), default=0)


class LinearSystem(NamedTuple):
    """registers' = a·registers + b·inputs, and nodes = c·registers + d·inputs.

    The inputs are ``e`` and then the error of each rounding.
    """

    a: NDArray[np.float64]
    b: NDArray[np.float64]
    c: NDArray[np.float64]
    d: NDArray[np.float64]


@dataclass(frozen=True)
class Flow:
    """Named nodes. One that is not a register comes before those that read it."""

    nodes: Mapping[str, Node]

    @cached_property
    def registers(self) -> list[str]:
        return [name for name, node in self.nodes.items() if node.register]

    @cached_property
    def roundings(self) -> list[str]:
        return [name for name, node in self.nodes.items() if node.rounding]

    def index(self, name: str) -> int:
        return list(self.nodes).index(name)

    def sources(self, names: Collection[str], *, through_registers: bool) -> set[str]:
        """`names` and all that they are computed from."""
        found, pending = set(names), list(names)
        while pending:
            node = self.nodes.get(pending.pop())
            if node and (through_registers or not node.register):
                pending += node.terms.keys() - found
                found |= node.terms.keys()
        return found

    def grids(self, fraction_bits: Mapping[str, int], input_fraction_bits: int) -> dict[str, int]:
        """The fraction bits of ``e`` and of every node, given the most that each rounding keeps."""
        floor = min([input_fraction_bits, *fraction_bits.values()])
        grids = dict.fromkeys([*self.nodes, "e"], floor)
        while True:  # Every cycle passes a rounding, so grids cannot grow without end.
            before = dict(grids)
            for name, node in self.nodes.items():
                exact = max(node.exact_fraction_bits(grids), grids[name])
                grids[name] = min(exact, fraction_bits[name]) if node.rounding else exact
            grids["e"] = max(input_fraction_bits, grids["q"])
            if grids == before:
                return grids

    @cached_property
    def linear(self) -> LinearSystem:
        order = len(self.registers)
        columns = np.eye(order + 1 + len(self.roundings))
        rows = dict(zip([*self.registers, "e"], columns, strict=False))
        errors = dict(zip(self.roundings, columns[order + 1 :], strict=True))

        def value(name: str) -> NDArray[np.float64]:
            start = errors.get(name, np.zeros(len(columns)))
            return sum((float(c) * rows[n] for n, c in self.nodes[name].terms.items()), start)

        for name, node in self.nodes.items():
            if not node.register:
                rows[name] = value(name)
        update = np.array([value(name) for name in self.registers]).reshape(order, len(columns))
        read = np.array([rows[name] for name in self.nodes])
        return LinearSystem(update[:, :order], update[:, order:], read[:, :order], read[:, order:])

    def with_rounded_products(self) -> "Flow":
        """The textbook arithmetic: each product is rounded toward zero, and nothing else is."""
        nodes = {}
        for name, node in self.nodes.items():
            terms = {}
            for source, constant in node.terms.items():
                if abs(constant.value) == 1:
                    terms[source] = constant
                else:
                    product = f"{name}_from_{source}"
                    rounding = Rounding.TOWARD_ZERO if constant.fraction_bits else None
                    nodes[product] = Node({source: constant}, rounding)
                    terms[product] = ONE
            nodes[name] = replace(node, terms=terms, rounding=None)
        return Flow(nodes)
