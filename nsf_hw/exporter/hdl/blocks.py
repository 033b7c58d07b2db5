"""From scopes of bits to blocks of named words."""

from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import replace

from amaranth.lib import wiring

from nsf_design import NSFError

from .cells import COMPARISONS, REDUCTIONS, WORD_OPERATORS, Bits, Scope, Wire, elaborate
from .names import Namespace
from .netlist import Bit, Block, Instance, Node, whole
from .ports import Ports, choose_ports
from .spelling import Speller

#: Joins a core's name to those of its blocks. No core's name has it, so two cores never clash.
SEPARATOR = "_blk_"
#: An unnamed word is called after the word that it feeds, and after what makes it.
_SUFFIXES = {"add": "sum", "sub": "diff", **dict.fromkeys(COMPARISONS + REDUCTIONS, "test")}
_REGISTER_SUFFIXES = {"D": "next", "EN": "enable", "SRST": "reset"}
_GATES = ("not", "and", "or", "xor")


def build(component: wiring.Component, name: str, vectors: Collection[str]) -> Block:
    """The netlist of a component. The ports in `vectors` are words; all others are single bits."""
    top, inputs, outputs = elaborate(component)
    ports = choose_ports(top, Ports(inputs, outputs))
    block = _Builder(top, ports, depth=0).block(name, vectors)
    names = Namespace()
    for inner in list(block.walk())[:-1]:
        inner.name = names.claim(f"{name}{SEPARATOR}{inner.name}")
    return block


class _Builder:
    def __init__(self, scope: Scope, ports: dict[Scope, Ports], depth: int) -> None:
        self._scope, self._ports, self._depth = scope, ports, depth
        self._wires = self._named_wires()
        self._speller = Speller()

    def _named_wires(self) -> dict[Bits, Wire]:
        """The best name for each word. The ports of children are no names of this scope's."""
        borrowed = Counter(wire.key for child in self._scope.children for wire in child.wires)
        own = Counter(wire.key for wire in self._scope.wires) - borrowed
        exported = {wire.key for wire in self._ports[self._scope].outputs}
        wires = [wire for wire in self._scope.wires if own[wire.key]]
        wires.sort(key=lambda w: (w.key in exported, "__" in w.name, w.name), reverse=True)
        return {wire.bits: replace(wire, name=wire.stem) for wire in wires}

    def block(self, name: str, vectors: Collection[str] = ()) -> Block:
        ports, speller = self._ports[self._scope], self._speller
        inputs = [_node("input", wire) for wire in ports.inputs]
        for node, wire in zip(inputs, ports.inputs, strict=True):
            node.is_vector = node.name in vectors
            speller.add_driver(node, wire.bits)
            self._wires.pop(wire.bits, None)
        instances = {child: self._instance(child, name) for child in self._scope.children}
        cells = self._cells(name)
        self._connect_inputs(instances)
        outputs = [replace(self._wire(w), is_vector=w.name in vectors) for w in ports.outputs]

        connected = [node for child in instances.values() for node in child.connections.values()]
        roots = [*connected, *(node for node in cells if node.op == "register"), *outputs]
        nodes = [node for node in _ordered(roots, name) if node.op != "input"]
        block = Block(name, inputs, outputs, nodes, list(instances.values()))
        _merge_outputs(block)
        _inline_gates(block)
        _name(block)
        return block

    def _wire(self, wire: Wire) -> Node:
        return replace(_node("wire", wire), operands={"A": self._speller.spell(wire.bits)})

    def _instance(self, child: Scope, parent: str) -> Instance:
        # The top's one child, the core, would only lengthen every name.
        name = f"{parent}_{child.name}" if self._depth > 1 else child.name
        block = _Builder(child, self._ports, self._depth + 1).block(name)
        connections, driven = {}, child.driven()
        for port, wire in zip(block.outputs, self._ports[child].outputs, strict=True):
            own = self._wires.pop(wire.bits, None)
            name = own.name if own else f"{child.name}_{wire.name}"
            connections[port] = Node("instance", port.width, port.signed, name)
            self._speller.add_driver(connections[port], wire.bits, driven)
        return Instance(child.name, block, connections)

    def _cells(self, where: str) -> list[Node]:
        speller, cells = self._speller, {}
        for cell in self._scope.cells:
            unnamed = Wire("", cell.result, cell.signed and cell.op in WORD_OPERATORS)
            node = _node(cell.op, self._wires.pop(cell.result, unnamed))
            node.signed_operands, node.init = cell.signed, cell.init
            speller.add_driver(node, cell.result)
            cells[node] = cell
        for node, cell in cells.items():
            node.operands = {
                role: tuple(speller.drivers[bit] for bit in bits)
                for role, bits in cell.operands.items()
            }
        order = _ordered(cells, where)
        speller.add_aliases([(_node("wire", w), w.bits) for w in self._wires.values()], order)
        for node in order:
            node.operands = {role: speller.spell(b) for role, b in cells[node].operands.items()}
            if not node.name and node.op in WORD_OPERATORS and node.width > 1:
                node.signed |= _is_sign(node.operands["A"][-1])
        return order

    def _connect_inputs(self, instances: dict[Scope, Instance]) -> None:
        # A bit may pass through children only in their order, lest it go round and never start.
        later = {node for child in instances.values() for node in child.connections.values()}
        for child, instance in instances.items():
            for port, wire in zip(instance.block.inputs, self._ports[child].inputs, strict=True):
                node = self._wire(replace(wire, name=f"{child.name}_{wire.name}"))
                drivers = [self._speller.drivers[bit] for bit in wire.bits]
                node.operands["A"] = tuple(
                    driver if _origin(bit).node in later and _origin(bit) != driver else bit
                    for bit, driver in zip(node.operands["A"], drivers, strict=True)
                )
                source = whole(node.operands["A"])
                if source and source.signed == port.signed and not source.is_vector:
                    source.name = source.name or node.name
                    node = source
                instance.connections[port] = node
            later -= {instance.connections[port] for port in instance.block.outputs}


def _node(op: str, wire: Wire) -> Node:
    return Node(op, len(wire.bits), wire.signed, wire.name)


def _origin(bit: Bit) -> Bit:
    while bit.node and bit.node.op == "wire":
        bit = bit.node.operands["A"][bit.position]
    return bit


def _is_sign(bit: Bit) -> bool:
    return bit.node is not None and bit.node.signed and bit.position == bit.node.width - 1


def _ordered(roots: Iterable[Node], where: str) -> list[Node]:
    """The roots and the logic that they read, depth first, so that related statements meet."""
    done: dict[Node, None] = {}
    active: set[Node] = set()

    def visit(node: Node) -> None:
        if node in active:
            raise NSFError(f"nsf cannot export {where}: a word in it depends on its own bits")
        if node not in done:
            active.add(node)
            for source in node.sources:
                if source.is_logic:
                    visit(source)
            active.remove(node)
            done[node] = None

    for root in roots:
        visit(root)
    return list(done)


def _readers(block: Block) -> Counter[Node]:
    """In how many operands and input ports each word appears."""
    readers: Counter[Node] = Counter()
    for node in block.nodes:
        for operand in node.operands.values():
            readers.update({bit.node for bit in operand if bit.node})
    readers.update(i.connections[port] for i in block.instances for port in i.block.inputs)
    return readers


def _merge_outputs(block: Block) -> None:
    """A word that feeds nothing but an output is that output."""
    readers = _readers(block)
    for output in block.outputs:
        source = whole(output.operands["A"])
        if not source or readers[source] > 1 or output.is_vector:
            continue
        if source.is_logic or (source.op == "instance" and source.signed == output.signed):
            output.op, output.operands = source.op, source.operands
            output.signed_operands = source.signed_operands
            block.nodes.remove(source)
            for instance in block.instances:
                for port, node in instance.connections.items():
                    instance.connections[port] = output if node is source else node


def _inline_gates(block: Block) -> None:
    """An unnamed truth value that one gate or one condition reads needs no statement."""
    readers = _readers(block)
    for reader in block.nodes:
        for role, operand in reader.operands.items():
            node = whole(operand)
            if node and not node.name and not node.signed and node.width == readers[node] == 1:
                is_read = role in ("S", "EN") or (reader.op in _GATES and not reader.signed)
                node.inline = is_read and node.op in (*_GATES, *COMPARISONS, *REDUCTIONS)


def _name(block: Block) -> None:
    """Give everything a legal name of its own; inside in lower case, as VHDL tools report it."""
    inner = [node for node in block.nodes if node not in block.outputs]
    stems = {node: node.name for node in block.nodes if node.name}
    wishes = {}
    for reader in reversed(block.nodes):
        for role, operand in reader.operands.items():
            for node in (bit.node for bit in operand):
                if node and node not in stems and node.op != "input":
                    stems[node] = stems.get(reader, "word")
                    suffix = _REGISTER_SUFFIXES.get(role) if whole(operand) else None
                    wishes[node] = f"{stems[node]}_{suffix or _SUFFIXES.get(node.op, node.op)}"

    names = Namespace()
    for port in (*block.inputs, *block.outputs):
        port.name = names.claim(port.name)
    for instance in block.instances:
        instance.name = names.claim(f"u_{instance.name}".lower())
    port_names = {stems[port] for port in block.outputs}
    for node in inner:
        if node.name in port_names:
            node.name += "_reg" if node.op == "register" else "_int"
    for node in sorted(inner, key=lambda node: (node.inline, not node.name)):
        node.name = names.claim((node.name or wishes.get(node, node.op)).lower())
