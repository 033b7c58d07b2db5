"""Types and expressions in VHDL's numeric_std."""

from .cells import COMPARISONS, TESTS
from .netlist import Node, Operand, Run, constant, runs, shortened, whole

BIT, VECTOR = "std_logic", "std_logic_vector"
_OPERATORS = {"add": "+", "sub": "-", "and": "and", "or": "or", "xor": "xor"}
_RELATIONS = {"eq": "=", "ne": "/=", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}
#: The most that a VHDL integer is sure to hold, with its sign.
_INTEGER_BITS = 31


def type_of(node: Node) -> str:
    if node.is_vector:
        return VECTOR
    return _numeric(node.signed) if node.signed or node.width > 1 else BIT


def _numeric(signed: bool) -> str:
    return "signed" if signed else "unsigned"


def _cast(text: str, has: str, wants: str) -> str:
    return text if has == wants else f"{wants}({text})"


def number(bits: int, width: int, kind: str) -> str:
    """A constant, from its bits as an unsigned number."""
    if kind == BIT:
        return f"'{bits}'"
    is_negative = kind == "signed" and bits >> (width - 1)
    amount = bits - (1 << width) if is_negative else bits
    if kind == VECTOR or amount.bit_length() > _INTEGER_BITS:
        return f'{kind}\'("{bits:0{width}b}")'
    return f"to_{kind}({amount}, {width})"


def _word(node: Node) -> str:
    if not node.inline:
        return node.name
    return expression(node) if node.op in TESTS else f"({expression(node)})"


def _bit(node: Node | None, position: int) -> str:
    if node is None:
        return f"{BIT}'('{position}')"
    return _word(node) if type_of(node) == BIT else f"{node.name}({position})"


def _piece(run: Run, kind: str) -> str:
    """A piece of a concatenation. Constants and single bits take their type from the rest."""
    node, positions, extension = run
    if node is None:
        digits = "".join(map(str, reversed(positions)))
        return f'"{digits}"' if len(digits) > 1 else f"'{digits}'"
    if len(positions) == 1:
        bit = _bit(node, positions[0])
        return f"{kind}'({extension} downto 0 => {bit})" if extension else bit
    text, has = _word(node), type_of(node)
    if len(positions) < node.width:
        text += f"({positions[-1]} downto {positions[0]})"
    if extension:
        text, has = f"resize({_cast(text, has, 'signed')}, {len(positions) + extension})", "signed"
    return _cast(text, has, kind)


def _primary(operand: Operand, kind: str) -> str:
    """An operand of exactly this type and its own width, that can stand beside any operator."""
    if kind == BIT:
        return _bit(*operand[0])
    if (bits := constant(operand)) is not None:
        return number(bits, len(operand), kind)
    for signed in (True, False):
        short = shortened(operand, signed)
        if 1 < len(short) < len(operand) and short[-1].node:
            text = f"resize({_primary(short, _numeric(signed))}, {len(operand)})"
            return _cast(text, _numeric(signed), kind)
    pieces = runs(operand)
    if len(pieces) > 1:
        return f"{kind}'({' & '.join(_piece(piece, kind) for piece in pieces)})"
    text = _piece(pieces[0], kind)
    return text if len(operand) > 1 else f"{kind}'(0 => {text})"


def value(operand: Operand, kind: str) -> str:
    """An operand that stands alone on the right of an assignment."""
    node, bits = whole(operand), constant(operand)
    if bits is not None:
        return number(bits, len(operand), kind)
    if node and node.inline and type_of(node) == kind:
        return expression(node)
    return _primary(operand, kind)


def _test(node: Node) -> str:
    """When the one bit of a comparison or a reduction is set."""
    kind, a = _numeric(node.signed_operands and node.op in COMPARISONS), node.operands["A"]
    if node.op in COMPARISONS:
        return f"{_primary(a, kind)} {_RELATIONS[node.op]} {_primary(node.operands['B'], kind)}"
    if node.op == "reduce_xor":
        return f"({' xor '.join(_bit(*bit) for bit in a)}) = '1'"
    if node.op == "reduce_or":
        return f"{_primary(a, kind)} /= 0"
    return f'{_primary(a, kind)} = "{"1" * len(a)}"'


def condition(operand: Operand) -> str:
    node = operand[0].node
    if node and node.inline and node.op in TESTS:
        return _test(node)
    return f"{_bit(*operand[0])} = '1'"


def row(port: Node) -> str:
    """The row of a memory that a port addresses. It is an `unsigned`."""
    assert port.memory
    return f"{port.memory.name}(to_integer({_primary(port.operands['ADDR'], 'unsigned')}))"


def expression(node: Node) -> str:
    """The value of any node but a mux or a register, in its own type."""
    kind = type_of(node)
    if node.memory:
        return f"{row(node)}(0)" if kind == BIT else _cast(row(node), "unsigned", kind)
    if node.op in TESTS:
        bit = f"to_logic({_test(node)})"
        return bit if kind == BIT else f"{kind}'(0 => {bit})"
    if node.op == "wire":
        return value(node.operands["A"], kind)
    a = _primary(node.operands["A"], kind)
    if node.op == "not":
        return f"not {a}"
    is_one_bit_sum = kind == BIT and node.op in ("add", "sub")
    operator = "xor" if is_one_bit_sum else _OPERATORS[node.op]
    return f"{a} {operator} {_primary(node.operands['B'], kind)}"
