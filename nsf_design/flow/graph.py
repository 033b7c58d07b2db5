"""The flow of a whole core, and walks over its graph."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from graphlib import TopologicalSorter

from ..fixed.csd import CSD
from .blocks import Block
from .inputs import Input
from .linear import LinearSystem, linear_system
from .nodes import Node, Sum
from .quantizers import Quantizer

Nodes = Mapping[str, Node]


def upstream(nodes: Nodes, names: Iterable[str]) -> set[str]:
    """`names` and all the words that they are computed from, now or in earlier samples."""
    found = set(names)
    pending = list(found)
    while pending:
        if node := nodes.get(pending.pop()):
            pending += set(node.sources) - found
            found.update(node.sources)
    return found


def in_order(nodes: Nodes) -> list[str]:
    """The nodes that are no registers, each after those that it reads."""
    wires = {name: node.sources for name, node in nodes.items() if not node.register}
    return [name for name in TopologicalSorter(wires).static_order() if name in wires]


def as_built(nodes: Nodes, outputs: Iterable[str]) -> dict[str, Node]:
    """The nodes that get wires: those that `outputs` need, with merged sums written out."""

    def written_out(terms: Mapping[str, CSD]) -> dict[str, CSD]:
        result: dict[str, CSD] = {}
        for name, constant in terms.items():
            source = nodes.get(name)
            if isinstance(source, Sum) and source.merged:
                parts = {
                    key: constant.value * c.value for key, c in written_out(source.terms).items()
                }
            else:
                parts = {name: constant.value}
            for key, value in parts.items():
                result[key] = CSD(value + result[key].value if key in result else value)
        return result

    built = dict(nodes)
    merged = {name for name, node in nodes.items() if isinstance(node, Sum) and node.merged}
    for name, node in nodes.items():
        if isinstance(node, Sum) and not merged.isdisjoint(node.terms):
            built[name] = replace(node, terms=written_out(node.terms))
    needed = upstream(built, outputs)
    return {name: node for name, node in built.items() if name in needed}


@dataclass(frozen=True, kw_only=True)
class Flow:
    """The named nodes of a core, in its three stages.

    Hardware has a pipeline register between the stages. A node that the output does not need is
    never built, but still gets its bound.
    """

    #: From the input to the words that the loop reads.
    front: Nodes
    #: The quantizer and everything that feeds back around it.
    loop: Nodes
    #: From the loop's results to the output code.
    back: Nodes
    #: Groups of nodes that are modules of their own in hardware.
    blocks: tuple[Block, ...] = ()
    #: The name of what the loop filter adds to the input.
    feedback: str
    #: The names of the output code, and of the flag that goes with it.
    output: str
    clipped: str
    #: In a loop that is cleared a sample after its error passes the limit: the register of v - y.
    leftover: str = ""

    @cached_property
    def nodes(self) -> Nodes:
        return {**self.front, **self.loop, **self.back}

    @cached_property
    def built(self) -> Nodes:
        """The nodes that the hardware has."""
        return as_built(self.nodes, [self.output, self.clipped])

    @cached_property
    def input(self) -> str:
        """The name of the input sample."""
        [name] = (name for name, node in self.front.items() if isinstance(node, Input))
        return name

    @cached_property
    def quantized(self) -> str:
        """The name of the quantizer's output."""
        [name] = (name for name, node in self.loop.items() if isinstance(node, Quantizer))
        return name

    @property
    def quantizer(self) -> Quantizer:
        node = self.loop[self.quantized]
        assert isinstance(node, Quantizer)
        return node

    @cached_property
    def roundings(self) -> dict[str, Sum]:
        """The sums that are rounded."""
        return {n: node for n, node in self.loop.items() if isinstance(node, Sum) and node.rounding}

    @cached_property
    def linear(self) -> LinearSystem:
        """The loop, with the errors of the quantizer and of the roundings as inputs."""
        return linear_system(self.loop, in_order(self.loop))

    def grids(self, kept_bits: Mapping[str, int], least_bits: int) -> dict[str, int]:
        """The fraction bits of every word.

        Each rounding keeps at most its `kept_bits`, and each sum in the loop has at least
        `least_bits`. Every cycle passes a rounding, so the grids cannot grow without end.
        """
        grids = dict.fromkeys(self.nodes, least_bits)
        order = in_order(self.nodes) + [name for name, node in self.nodes.items() if node.register]
        while True:
            before = dict(grids)
            for name in order:
                node = self.nodes[name]
                exact = node.exact_fraction_bits(grids)
                if name in self.loop and isinstance(node, Sum):
                    exact = max(exact, grids[name])
                grids[name] = min(exact, kept_bits.get(name, exact))
            if grids == before:
                return grids
