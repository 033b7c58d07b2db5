"""Laying a block out for its reader: which statements it has, their order, and their names.

A word that the source named, with the unnamed logic that computes it, is a paragraph.
"""

from collections import Counter, defaultdict

from .cells import GATES, TESTS
from .names import Namespace
from .netlist import Bit, Block, Node, Operand, constant, ordered, origin, runs, whole

#: An unnamed word is called after the word that it feeds, and after its use or its operator.
_ROLE_SUFFIXES = {"D": "next", "EN": "enable", "SRST": "reset", "ADDR": "address", "S": "select"}
_OPERATOR_SUFFIXES = {
    "add": "adder",
    "sub": "subtractor",
    "mux": "choice",
    "register": "held",
    **dict.fromkeys(TESTS, "test"),
}
#: The most operators that are written in line as one operand, and the most branches of an `if`.
_MAX_OPERATORS = 10
_MAX_BRANCHES = 64


def lay_out(block: Block, *, is_top: bool) -> None:
    for paragraph in _paragraphs(block):
        _use_fewer_words(paragraph)
    connected = [node for instance in block.instances for node in instance.connections.values()]
    roots = [*connected, *(node for node in block.nodes if not node.is_logic), *block.outputs]
    needed = set(ordered(roots, block.name))
    block.nodes = [node for node in block.nodes if node in needed]

    _merge_outputs(block)
    _inline_operators(block)
    _inline_choices(block)
    paragraphs = _paragraphs(block)
    taken = ["unused", *(key for memory in block.memories for key in memory.attributes)]
    # A signal with the name of the top would hide it.
    _name(block, paragraphs, Namespace([*taken, block.name] if is_top else taken))
    for paragraph in paragraphs:
        word = paragraph[-1]
        if word.is_logic:
            first, *others = (node for node in paragraph if not node.inline)
            first.heading = f"{word.name}: {word.note}" if word.note else ""
            for node in others:
                node.continues = True


def _paragraphs(block: Block) -> list[list[Node]]:
    """Move each piece of unnamed logic down to the first word that needs it."""
    ends = {node: index for index, node in enumerate(block.nodes) if node.name or not node.is_logic}
    for reader in reversed(block.nodes):
        for node in reader.sources:
            if node.is_logic and not node.name:
                ends[node] = min(ends[reader], ends.get(node, len(block.nodes)))
    paragraphs = defaultdict(list)
    for node in block.nodes:
        paragraphs[ends[node]].append(node)
    result = [paragraphs[end] for end in sorted(paragraphs)]
    block.nodes = [node for paragraph in result for node in paragraph]
    return result


def _use_fewer_words(paragraph: list[Node]) -> None:
    """Do not name a word for bits that are also in another word that the paragraph reads.

    The low bits of a sum are often those of an operand. A statement that rounds the sum should
    still take them from the sum.
    """
    read: dict[Node, set[Bit]] = defaultdict(set)
    for node in paragraph:
        for bit in (bit for operand in node.operands.values() for bit in operand):
            if bit.node and bit.node.name and bit.node.width > 1:
                read[bit.node].add(bit)
    for holder in [word for word in read if word.op == "wire"]:
        if holder not in read:
            continue
        held = {origin(bit): bit for bit in reversed(holder.bits)}
        for word, bits in list(read.items()):
            is_part = word is not holder and len(bits) < word.width
            if is_part and all(origin(bit) in held for bit in bits):
                moved = {bit: held[origin(bit)] for bit in read.pop(word)}
                read[holder].update(moved.values())
                for node in paragraph:
                    for role, operand in node.operands.items():
                        node.operands[role] = tuple(moved.get(bit, bit) for bit in operand)


def _readers(block: Block) -> Counter[Node]:
    """In how many operands and input ports each word appears."""
    readers: Counter[Node] = Counter()
    for node in block.nodes:
        for operand in node.operands.values():
            readers.update({bit.node for bit in operand if bit.node})
    readers.update(node for instance in block.instances for node in instance.inputs)
    return readers


def _merge_outputs(block: Block) -> None:
    """A word that feeds nothing but an output is that output."""
    readers = _readers(block)
    for output in block.outputs:
        source = whole(output.operands["A"])
        if source and not source.name:
            source.note = output.note
        if not source or readers[source] > 1 or output.is_vector:
            continue
        if source.note and output.note and source.note != output.note and source.is_logic:
            continue
        if source.is_logic or (source.op == "instance" and source.signed == output.signed):
            output.op, output.operands, output.memory = source.op, source.operands, source.memory
            output.signed_operands = source.signed_operands
            output.note = output.note or source.note
            block.nodes.remove(source)
            for instance in block.instances:
                for port, node in instance.connections.items():
                    instance.connections[port] = output if node is source else node


def _inline_operators(block: Block) -> None:
    """Unnamed logic needs no statement if it is read once and whole, or is a very short test."""
    uses: dict[Node, list[bool]] = defaultdict(list)
    for reader in block.nodes:
        for operand in reader.operands.values():
            for node, positions, extension in runs(operand):
                if node and not node.name:
                    is_whole = len(positions) == node.width and not extension
                    uses[node].append(
                        node.width == 1 or (is_whole and _fits(node, reader, operand))
                    )
    sizes: dict[Node, int] = {}
    for node in block.nodes:
        if node.name or node.op not in (*GATES, *TESTS, "add", "sub") or not all(uses[node]):
            continue
        size = 1 + sum(sizes.get(source, 0) for source in node.sources)
        if size <= _MAX_OPERATORS and (len(uses[node]) == 1 or (size == 1 and _is_short(node))):
            node.inline, sizes[node] = True, size
            node.signed &= node.width > 1


def _fits(word: Node, reader: Node, operand: Operand) -> bool:
    """Whether a word of several bits can be spelled out as this operand, or in it."""
    if word.op in ("add", "sub"):
        return whole(operand) is word and reader.op in ("register", "mux", "write")
    return reader.op != "reduce_xor"  # VHDL-93 writes that bit by bit.


def _is_short(node: Node) -> bool:
    if node.op in ("eq", "ne"):
        return constant(node.operands["B"]) is not None
    return node.op == "not" and node.width == 1


def _inline_choices(block: Block) -> None:
    """Unnamed muxes become branches: any before a register, and elsewhere a chain of `else`."""
    readers = _readers(block)
    depths: dict[Node, int] = {}
    before_a_register = set()
    for reader in reversed(block.nodes):
        if reader.op == "register":
            roles = ["D"]
        elif reader.op == "mux":
            roles = ["A", "B"] if reader in before_a_register else ["A"]
        else:
            continue
        for node in (whole(reader.operands[role]) for role in roles):
            depth = depths.get(reader, 0) + 1
            is_branch = node and node.op == "mux" and not node.name and readers[node] == 1
            if node and is_branch and depth < _MAX_BRANCHES:
                node.inline, depths[node] = True, depth
                if reader.op == "register" or reader in before_a_register:
                    before_a_register.add(node)


def _name(block: Block, paragraphs: list[list[Node]], names: Namespace) -> None:
    """Give everything a legal name of its own; inside in lower case, as VHDL tools report it."""
    stems = {node: _stem(paragraph[-1]) for paragraph in paragraphs for node in paragraph}
    wishes = {}
    for reader in reversed(block.nodes):
        for role, operand in reader.operands.items():
            for node in {bit.node for bit in operand if bit.node and not bit.node.name}:
                suffix = _OPERATOR_SUFFIXES.get(node.op, node.op)
                if whole(operand) and node.is_logic:
                    suffix = _ROLE_SUFFIXES.get(role, suffix)
                stem = stems[node] if node.is_logic else stems[reader]
                wishes[node] = f"{node.memory.name}_data" if node.memory else f"{stem}_{suffix}"

    inner = [node for node in block.nodes if node not in block.outputs and not node.inline]
    port_names = {port.name for port in block.outputs}
    for node in inner:
        if node.name in port_names:
            node.name += "_reg" if node.op == "register" else "_int"
    for port in (*block.inputs, *block.outputs):
        port.name = names.claim(port.name)
    for instance in block.instances:
        instance.name = names.claim(f"u_{instance.name}".lower())
    for memory in block.memories:
        memory.name = names.claim(memory.name.lower(), suffixes=("_rows", "_row"))
    for node in sorted(inner, key=lambda node: not node.name):
        node.name = names.claim((node.name or wishes.get(node, node.op)).lower())


def _stem(node: Node) -> str:
    return node.name or (node.memory.name if node.memory else "word")
