"""The netlist that both languages are written from, so that they agree name for name."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from nsf_design import NSFError

from .cells import CLOCKED, Memory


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
    #: What the word holds, in the designer's words.
    note: str = ""
    operands: dict[str, Operand] = field(default_factory=dict)
    #: Whether the operator reads its operands as two's complement.
    signed_operands: bool = False
    init: int = 0
    memory: Memory | None = None
    #: Whether its readers spell it out in place of its name.
    inline: bool = False
    #: The comment above its statement: the note of the word that this statement begins to compute.
    heading: str = ""
    #: Whether its statement goes on with the word that the statement before it began.
    continues: bool = False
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
    def named_sources(self) -> list["Node"]:
        """The nodes whose names appear in its statement."""
        found = (n for s in self.sources for n in (s.named_sources if s.inline else [s]))
        return list(dict.fromkeys(found))

    @property
    def is_logic(self) -> bool:
        return self.op not in ("input", "instance", *CLOCKED)


@dataclass(eq=False)
class Instance:
    name: str
    block: "Block"
    #: For each port of the block, a node of the parent that has the same shape.
    connections: dict[Node, Node]

    @property
    def inputs(self) -> list[Node]:
        """The nodes of the parent that it reads."""
        return [self.connections[port] for port in self.block.inputs]


@dataclass(eq=False)
class Block:
    """A module, or an entity. It never reads its own outputs, which VHDL-93 forbids."""

    name: str
    description: list[str]
    inputs: list[Node]
    outputs: list[Node]
    #: All but the inputs. Logic comes after the logic that it reads.
    nodes: list[Node]
    instances: list[Instance]

    @property
    def memories(self) -> list[Memory]:
        return list(dict.fromkeys(node.memory for node in self.nodes if node.memory))

    def steps(self) -> Iterator[list[Node] | Instance]:
        """The statements for each word of logic, and each instance after those of its inputs."""
        logic: list[list[Node]] = []
        for node in self.nodes:
            if node.continues:
                logic[-1].append(node)
            elif node.is_logic and not node.inline:
                logic.append([node])
        ends = {nodes[-1]: index + 1 for index, nodes in enumerate(logic)}
        done = 0
        for instance in self.instances:
            end = max([done, *(ends.get(node, 0) for node in instance.inputs)])
            yield from logic[done:end]
            yield instance
            done = end
        yield from logic[done:]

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
    return node if node and len(operand) == node.width and operand == node.bits else None


def constant(operand: Operand) -> int | None:
    """The bits of an operand as an unsigned number, if they are all constant."""
    if any(bit.node for bit in operand):
        return None
    return sum(bit.position << index for index, bit in enumerate(operand))


def origin(bit: Bit) -> Bit:
    """The bit that drives this one, through any wiring."""
    while bit.node and bit.node.op == "wire":
        bit = bit.node.operands["A"][bit.position]
    return bit


def ordered(roots: Iterable[Node], where: str) -> list[Node]:
    """The roots and the logic that they read, depth first, so that related statements meet."""
    done: dict[Node, None] = {}
    for root in roots:
        path = {root: iter(root.sources)}
        while path:
            node, sources = next(reversed(path.items()))
            source = next((s for s in sources if s.is_logic and s not in done), None)
            if source is None:
                done[node] = None
                path.popitem()
            elif source in path:
                raise NSFError(f"nsf cannot export {where}: a word in it depends on its own bits")
            else:
                path[source] = iter(source.sources)
    return list(done)
