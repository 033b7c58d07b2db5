"""VHDL that is valid in 1993 and 2008: an entity for each block, in numeric_std.

A word that only one process reads is a variable of that process. A simulator then computes it
once, where a signal would be computed again each time that one of its operands settled.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

from nsf_design import NSFError

from .cells import COMPARISONS, REDUCTIONS
from .netlist import Block, Instance, Node, Operand, Run, runs, shortened, whole

_OPERATORS = {"add": "+", "sub": "-", "and": "and", "or": "or", "xor": "xor"}
_RELATIONS = {"eq": "=", "ne": "/=", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}
_TESTS = (*COMPARISONS, *REDUCTIONS)
_BIT, _VECTOR = "std_logic", "std_logic_vector"
#: The most that a VHDL integer is sure to hold, with its sign.
_INTEGER_BITS = 31
_LINE_LENGTH = 100
_TO_LOGIC = """\
function to_logic(condition : boolean) return std_logic is
begin
  if condition then
    return '1';
  else
    return '0';
  end if;
end function;"""


@dataclass(frozen=True)
class Package:
    """How the top entity uses a package: for the widths of ports, and in statements of its own."""

    name: str
    widths: Mapping[str, str]
    statements: Sequence[str]


def convert(top: Block, package: Package | None = None) -> str:
    """The entities of a netlist, in the order in which they must be analysed."""
    entities = [_Entity(block) for block in top.walk()][:-1]
    entities.append(_Entity(top, package))
    return "\n".join("".join(f"{_wrap(line)}\n" for line in entity.lines()) for entity in entities)


def _wrap(line: str) -> str:
    """Break a long line, but only after an operator."""
    lines, indent = [""], " " * (len(line) - len(line.lstrip()) + 4)
    for piece in re.findall(r".+?(?: (?:[&+-]|[:<]=|and|or|xor|when|else) |$)", line):
        if lines[-1] and len(lines[-1] + piece.rstrip()) > _LINE_LENGTH:
            lines.append(indent)
        lines[-1] += piece
    return "\n".join(text.rstrip() for text in lines)


def _indent(lines: Iterable[str]) -> Iterator[str]:
    return (f"  {line}" if line else "" for line in lines)


def _listed(items: Sequence[str], separator: str) -> Iterator[str]:
    return _indent([*(item + separator for item in items[:-1]), items[-1]])


def _kind(signed: bool) -> str:
    return "signed" if signed else "unsigned"


def _number(value: int, width: int, kind: str) -> str:
    """A constant, from its bits as an unsigned number."""
    if kind == _BIT:
        return f"'{value}'"
    number = value - (value >> width - 1 << width) if kind == "signed" else value
    if kind == _VECTOR or number.bit_length() > _INTEGER_BITS:
        return f'{kind}\'("{value:0{width}b}")'
    return f"to_{kind}({number}, {width})"


class _Entity:
    def __init__(self, block: Block, package: Package | None = None) -> None:
        self._block, self._package = block, package
        self._widths = package.widths if package else {}
        self._registers = [node for node in block.nodes if node.op == "register"]
        self._variables = self._find_variables()

    def _find_variables(self) -> dict[Node, Node]:
        """Each word that one process alone reads, with the node which stands for that process."""
        block = self._block
        signals = {*block.outputs}.union(*(i.connections.values() for i in block.instances))
        readers: dict[Node, set[Node]] = defaultdict(set)
        variables = {}
        for node in reversed(block.nodes):
            process = self._registers[0] if node.op == "register" else node
            is_local = node.is_logic and node not in signals and len(readers[node]) == 1
            if node.inline or (is_local and _sources(node)):
                process = readers[node].pop()
                if not node.inline:
                    variables[node] = process
            for source in node.sources:
                readers[source].add(process)
        return dict(reversed(variables.items()))

    # Types and expressions

    def _type(self, node: Node) -> str:
        if node.is_vector:
            return _VECTOR
        return _kind(node.signed) if node.signed or node.width > 1 else _BIT

    def _declaration(self, node: Node) -> str:
        kind = self._type(node)
        if kind == _BIT:
            return kind
        if node.is_vector and node.name in self._widths:
            return f"{kind}({self._widths[node.name]} - 1 downto 0)"
        return f"{kind}({node.width - 1} downto 0)"

    def _initial(self, node: Node) -> str:
        """Every signal starts defined, so numeric_std has no metavalue to warn of."""
        if node.init or self._type(node) == _BIT:
            return _number(node.init, node.width, self._type(node))
        return "(others => '0')"

    def _bit(self, node: Node | None, position: int) -> str:
        if node is None:
            return f"{_BIT}'('{position}')"
        if node.inline:
            _, value, _ = self._choices(node)
            return value if node.op in _TESTS else f"({value})"
        return node.name if self._type(node) == _BIT else f"{node.name}({position})"

    def _run(self, run: Run, kind: str) -> str:
        """A piece of a concatenation. Constants and single bits take their type from the rest."""
        node, positions, extension = run
        if node is None:
            digits = "".join(map(str, reversed(positions)))
            return f'"{digits}"' if digits[1:] else f"'{digits}'"
        if len(positions) == 1:
            bit = self._bit(node, positions[0])
            return f"{kind}'({extension} downto 0 => {bit})" if extension else bit
        text, has = node.name, self._type(node)
        if len(positions) < node.width:
            text += f"({positions[-1]} downto {positions[0]})"
        if extension:
            text = f"resize({_cast(text, has, 'signed')}, {len(positions) + extension})"
        return _cast(text, "signed" if extension else has, kind)

    def _value(self, operand: Operand, kind: str) -> str:
        """An operand as a primary of exactly this type and its own width."""
        if kind == _BIT:
            return self._bit(*operand[0])
        if not any(bit.node for bit in operand):
            value = sum(bit.position << index for index, bit in enumerate(operand))
            return _number(value, len(operand), kind)
        for signed in (True, False):
            short = shortened(operand, signed)
            if len(short) < len(operand) and len(short) > 1 and short[-1].node:
                text = f"resize({self._value(short, _kind(signed))}, {len(operand)})"
                return _cast(text, _kind(signed), kind)
        pieces = runs(operand)
        if len(pieces) > 1:
            return f"{kind}'({' & '.join(self._run(piece, kind) for piece in pieces)})"
        text = self._run(pieces[0], kind)
        return text if operand[1:] else f"{kind}'(0 => {text})"

    def _condition(self, node: Node) -> str:
        """When the one bit of a comparison or a reduction is set."""
        kind = _kind(node.signed_operands and node.op in COMPARISONS)
        a = self._value(node.operands["A"], kind)
        if node.op in COMPARISONS:
            return f"{a} {_RELATIONS[node.op]} {self._value(node.operands['B'], kind)}"
        if node.op == "reduce_xor":
            return f"({' xor '.join(self._bit(*bit) for bit in node.operands['A'])}) = '1'"
        ones = "1" * len(node.operands["A"])
        return f"{a} /= 0" if node.op == "reduce_or" else f'{a} = "{ones}"'

    def _is_set(self, operand: Operand) -> str:
        node = operand[0].node
        if node and node.inline and node.op in _TESTS:
            return self._condition(node)
        return f"{self._bit(*operand[0])} = '1'"

    def _choices(self, node: Node) -> tuple[str | None, str, str]:
        """A condition, and the node's value with and without it; or its value under None."""
        kind = self._type(node)
        if node.op in _TESTS and kind == _BIT:
            return None, f"to_logic({self._condition(node)})", ""
        if node.op in _TESTS:
            return self._condition(node), _number(1, 1, kind), _number(0, 1, kind)
        a, b = (self._value(node.operands.get(name, node.operands["A"]), kind) for name in "AB")
        if node.op == "mux":
            return self._is_set(node.operands["S"]), b, a
        if node.op in ("wire", "not"):
            return None, a if node.op == "wire" else f"not {a}", ""
        one_bit_sum = kind == _BIT and node.op in ("add", "sub")
        return None, f"{a} {'xor' if one_bit_sum else _OPERATORS[node.op]} {b}", ""

    # Statements

    def _sequential(self, node: Node) -> Iterator[str]:
        target = f"{node.name} {':=' if node in self._variables else '<='}"
        condition, value, otherwise = self._choices(node)
        if condition is None:
            yield f"{target} {value};"
        else:
            yield f"if {condition} then"
            yield from (f"  {target} {value};", "else", f"  {target} {otherwise};", "end if;")

    def _process(self, sensitivity: str, variables: list[Node], body: Iterable[str]) -> list[str]:
        declarations = (f"variable {node.name} : {self._declaration(node)};" for node in variables)
        head = [f"process ({sensitivity})", *_indent(declarations), "begin"]
        return [*head, *_indent(body), "end process;"]

    def _variables_of(self, process: Node) -> list[Node]:
        return [node for node, owner in self._variables.items() if owner is process]

    def _logic(self, node: Node) -> list[str]:
        variables = self._variables_of(node)
        steps = [*variables, node]
        read = dict.fromkeys(s.name for step in steps for s in _sources(step) if s not in variables)
        if variables:
            body = (line for step in steps for line in self._sequential(step))
            return self._process(", ".join(read), variables, body)
        condition, value, otherwise = self._choices(node)
        if condition is not None:
            value = f"{value} when {condition} else {otherwise}"
        return [f"{node.name} <= {value};"]

    def _clocked(self) -> list[str]:
        clock, *others = {whole(register.operands["CLK"]) for register in self._registers}
        if others or clock is None or clock.op != "input":
            raise NSFError(f"nsf cannot export {self._block.name}: it needs one clock, from a port")
        groups = defaultdict(list)
        for register in self._registers:
            groups[register.operands.get("SRST"), register.operands.get("EN")].append(register)

        variables = self._variables_of(self._registers[0])
        body = [line for node in variables for line in self._sequential(node)]
        for (reset, enable), registers in groups.items():
            loads = [
                f"{node.name} <= {self._value(node.operands['D'], self._type(node))};"
                for node in registers
            ]
            if reset:
                body.append(f"if {self._is_set(reset)} then")
                body += _indent(f"{node.name} <= {self._initial(node)};" for node in registers)
                body.append(f"elsif {self._is_set(enable)} then" if enable else "else")
            elif enable:
                body.append(f"if {self._is_set(enable)} then")
            body += [*_indent(loads), "end if;"] if reset or enable else loads
        body = [f"if rising_edge({clock.name}) then", *_indent(body), "end if;"]
        return self._process(clock.name, variables, body)

    def _instance(self, instance: Instance) -> Iterator[str]:
        ports = (*instance.block.inputs, *instance.block.outputs)
        pairs = [f"{port.name} => {instance.connections[port].name}" for port in ports]
        yield from (f"{instance.name} : entity work.{instance.block.name}", "  port map (")
        yield from _indent(_listed(pairs, ","))
        yield "  );"

    def lines(self) -> Iterator[str]:
        block = self._block
        yield from ("library ieee;", "use ieee.std_logic_1164.all;", "use ieee.numeric_std.all;")
        if self._package:
            yield f"use work.{self._package.name}.all;"

        column = max(len(port.name) for port in (*block.inputs, *block.outputs))
        ports = [f"{p.name:<{column}} : in  {self._declaration(p)}" for p in block.inputs] + [
            f"{p.name:<{column}} : out {self._declaration(p)} := {self._initial(p)}"
            for p in block.outputs
        ]
        yield from ("", f"entity {block.name} is", "  port (")
        yield from _indent(_listed(ports, ";"))
        yield from ("  );", "end entity;", "", f"architecture rtl of {block.name} is")

        signals = [node for node in block.nodes if not (node in self._variables or node.inline)]
        for node in signals:
            if node not in block.outputs:
                yield f"  signal {node.name} : {self._declaration(node)} := {self._initial(node)};"
        parts = [list(self._package.statements)] if self._package else []
        parts += [list(self._instance(instance)) for instance in block.instances]
        parts += [self._logic(node) for node in signals if node.is_logic]
        parts += [self._clocked()] if self._registers else []
        body = parts[0]
        for before, part in pairwise(parts):
            body = [*body, *([""] if before[1:] or part[1:] else []), *part]
        if any("to_logic(" in line for line in body):
            yield from _indent(_TO_LOGIC.splitlines())
        yield from ("begin", *_indent(body), "end architecture;")


def _sources(node: Node) -> list[Node]:
    """The named words that a node's statement reads."""
    return [s for source in node.sources for s in (_sources(source) if source.inline else [source])]


def _cast(text: str, has: str, wants: str) -> str:
    return text if has == wants else f"{wants}({text})"
