"""The netlist that both languages are written from, so that they agree name for name."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple


class Bit(NamedTuple):
    """One bit of a node; without a node, the constant `position`."""

    node: "Node | None"
    position: int


#: Least significant bit first.
Operand = tuple[Bit, ...]


@dataclass(eq=False)
class Node:
    """A named word. `op` is that of a cell, or "input", "instance" (a child's output) or "wire"."""

    op: str
    width: int
    signed: bool
    name: str = ""
    operands: dict[str, Operand] = field(default_factory=dict)
    #: Whether the operator reads its operands as two's complement.
    signed_operands: bool = False
    init: int = 0
    #: Whether its one reader spells it out in place of its name.
    inline: bool = False
    #: A port of the top that is a `std_logic_vector` in VHDL, and so needs a conversion.
    is_vector: bool = False

    @property
    def bits(self) -> Operand:
        return tuple(Bit(self, position) for position in range(self.width))

    @property
    def sources(self) -> list["Node"]:
        """The nodes that it reads."""
        nodes = (bit.node for operand in self.operands.values() for bit in operand)
        return [node for node in dict.fromkeys(nodes) if node]

    @property
    def is_logic(self) -> bool:
        return self.op not in ("input", "instance", "register")


@dataclass(eq=False)
class Instance:
    name: str
    block: "Block"
    #: For each port of the block, a node of the parent that has the same shape.
    connections: dict[Node, Node]


@dataclass(eq=False)
class Block:
    """A module, or an entity. It never reads its own outputs, which VHDL-93 forbids."""

    name: str
    inputs: list[Node]
    outputs: list[Node]
    #: All but the inputs. Logic comes after the logic that it reads.
    nodes: list[Node]
    instances: list[Instance]

    def walk(self) -> Iterator["Block"]:
        """Every block, each after those that it instantiates."""
        for instance in self.instances:
            yield from instance.block.walk()
        yield self


class Run(NamedTuple):
    """Neighbouring bits of an operand: constants, or a slice and `extension` copies of its top."""

    node: Node | None
    #: The constants, or the positions in the node.
    positions: list[int]
    extension: int = 0


def runs(operand: Operand) -> list[Run]:
    """An operand in pieces, the most significant first."""
    pieces: list[Run] = []
    for node, position in operand:
        last = pieces[-1] if pieces and pieces[-1].node is node else None
        if last and node and position == last.positions[-1]:
            pieces[-1] = last._replace(extension=last.extension + 1)
        elif last and (not node or (position == last.positions[-1] + 1 and not last.extension)):
            last.positions.append(position)
        else:
            pieces.append(Run(node, [position]))
    return pieces[::-1]


def shortened(operand: Operand, signed: bool) -> Operand:
    """An operand without the top bits that extending it would put back."""
    while len(operand) > 1 and operand[-1] == (operand[-2] if signed else Bit(None, 0)):
        operand = operand[:-1]
    return operand


def whole(operand: Operand) -> Node | None:
    """The node that an operand consists of, if there is one."""
    node = operand[0].node
    return node if node and operand == node.bits else None
