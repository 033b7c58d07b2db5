"""A loop as a linear system."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .nodes import Node, Sum
from .quantizers import Quantizer

Matrix = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class LinearSystem:
    """registers' = a·registers + b·inputs, and words = c·registers + d·inputs.

    The inputs are the quantizer's error, then the error of each of `roundings`, then `signals`.
    """

    a: Matrix
    b: Matrix
    c: Matrix
    d: Matrix
    #: The name of each row of `c` and `d`.
    words: tuple[str, ...] = ()
    roundings: tuple[str, ...] = ()
    #: The words that come from outside the loop, or from a node that is not linear.
    signals: tuple[str, ...] = ()

    def row(self, word: str) -> int:
        return self.words.index(word)


def linear_system(loop: Mapping[str, Node], order: Sequence[str]) -> LinearSystem:
    """`order` lists the nodes that are no registers, each after those that it reads."""
    sums = {name: node for name, node in loop.items() if isinstance(node, Sum)}
    words = [name for name, node in loop.items() if isinstance(node, Sum | Quantizer)]
    registers = [name for name, node in sums.items() if node.register]
    roundings = [name for name, node in sums.items() if node.rounding]
    read = dict.fromkeys(source for node in sums.values() for source in node.terms)
    signals = [name for name in read if name not in words]

    # A row gives a word as a combination of the registers and the inputs.
    states, columns = len(registers), len(registers) + 1 + len(roundings) + len(signals)
    units = iter(np.eye(columns))
    rows = {name: next(units) for name in registers}
    quantizer_error = next(units)
    errors = {name: next(units) for name in roundings}
    rows |= {name: next(units) for name in signals}

    def value(name: str) -> Matrix:
        node = loop[name]
        if isinstance(node, Quantizer):
            return rows[node.source] + quantizer_error
        products = (float(c) * rows[source] for source, c in sums[name].terms.items())
        return sum(products, errors.get(name, np.zeros(columns)))

    for name in order:
        if name in words:
            rows[name] = value(name)
    update = np.array([value(name) for name in registers]).reshape(states, columns)
    output = np.array([rows[name] for name in words])
    return LinearSystem(
        a=update[:, :states],
        b=update[:, states:],
        c=output[:, :states],
        d=output[:, states:],
        words=tuple(words),
        roundings=tuple(roundings),
        signals=tuple(signals),
    )
