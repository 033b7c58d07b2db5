"""Verilog-2005, written by Yosys from the named netlist."""

import re
from collections.abc import Iterator

from .cells import COMPARISONS
from .netlist import Block, Node, Operand, shortened
from .yosys import run_yosys

#: Verilog extends these operators' operands by itself, and synthesis then sees their true width.
_ARITHMETIC = ("add", "sub", *COMPARISONS)


def convert(top: Block) -> str:
    """The modules of a netlist, the top one first."""
    blocks = list(top.walk())[::-1]
    rtlil = "".join(f"{line}\n" for block in blocks for line in _module(block))
    text = run_yosys(rtlil, "write_verilog -noattr")
    modules = {m[1]: m[0] for m in re.finditer(r"(?ms)^module (\w+)\(.*?^endmodule\n", text)}
    return "\n".join(_tidy(modules[block.name], block) for block in blocks)


def _tidy(module: str, block: Block) -> str:
    """Change the layout only: ports in the header, gates in line, repeated bits counted."""
    declarations = []
    for port in (*block.inputs, *block.outputs):
        twice = rf"(?m)^  (input|output) (.*\b{port.name});\n  wire \2;\n"
        match = re.search(twice, module)
        assert match, f"Yosys declares {port.name} in an unknown way"
        declarations.append(f"  {match[1]:<6} wire {match[2]}")
        module = module.replace(match[0], "", 1)
    body = module.partition(");\n")[2]
    for name in (node.name for node in block.nodes if node.inline):
        match = re.search(rf"(?m)^  assign {name} = (.*);\n", body)
        assert match, f"Yosys assigns {name} in an unknown way"
        body = body.replace(match[0], "").replace(f"  wire {name};\n", "")
        body = re.sub(rf"(?<=\(){name}(?=\))", match[1], body)
        body = re.sub(rf"(?<![.'])\b{name}\b", f"({match[1]})", body)
    body = re.sub(r"(\(|= )([~|&^]) ", r"\1\2", body)
    body = re.sub(
        r"(?<=[{,] )(\w+(?:\[\d+\])?)(?:, \1(?=,| })){2,}",
        lambda match: f"{{{match[0].count(',') + 1}{{{match[1]}}}}}",
        body,
    )
    body = re.sub(r"\{ (\{\d+\{[^{}]+\}\}) \}", r"\1", body)
    ports = ",\n".join(declarations)
    return f"module {block.name} (\n{ports}\n);\n{body}"


def _constant(value: int, width: int) -> str:
    return f"{width}'{value:0{width}b}"


def _signal(operand: Operand) -> str:
    bits = (f"\\{node.name} [{at}]" if node else f"1'{at}" for node, at in reversed(operand))
    return f"{{ {' '.join(bits)} }}"


def _module(block: Block) -> Iterator[str]:
    yield f"module \\{block.name}"
    directions = dict.fromkeys(block.inputs, "input") | dict.fromkeys(block.outputs, "output")
    ports = {node: f"{word} {index}" for index, (node, word) in enumerate(directions.items(), 1)}
    for node in (*block.inputs, *block.nodes):
        if node.op == "register":
            yield f"attribute \\init {_constant(node.init, node.width)}"
        signed = "signed" if node.signed else ""
        yield f"wire width {node.width} {ports.get(node, '')} {signed} \\{node.name}"
    for instance in block.instances:
        yield f"cell \\{instance.block.name} \\{instance.name}"
        yield from (f"connect \\{a.name} \\{b.name}" for a, b in instance.connections.items())
        yield "end"
    for index, node in enumerate(block.nodes):
        if node.op != "instance":
            kind, parameters, operands = _cell(node)
            yield f"cell ${kind} ${index:06}"  # Yosys writes cells in the order of their names.
            yield from (f"parameter \\{name} {value}" for name, value in parameters.items())
            yield from (f"connect \\{name} {_signal(bits)}" for name, bits in operands.items())
            yield "end"
    yield "end"


def _cell(node: Node) -> tuple[str, dict[str, int | str], dict[str, Operand]]:
    parameters: dict[str, int | str] = {"WIDTH": node.width}
    operands = dict(node.operands)
    if node.op == "register":
        parameters |= {f"{name}_POLARITY": 1 for name in operands if name != "D"}
        if "SRST" in operands:
            parameters["SRST_VALUE"] = _constant(node.init, node.width)
        kind = "s" * ("SRST" in operands) + "dff" + "e" * ("EN" in operands)
        return kind, parameters, {**operands, "Q": node.bits}
    if node.op not in ("wire", "mux"):
        signed = node.signed_operands and node.op in _ARITHMETIC
        parameters = {"Y_WIDTH": node.width}
        for name in operands:
            if node.op in _ARITHMETIC:
                operands[name] = shortened(operands[name], signed)
            parameters |= {f"{name}_SIGNED": int(signed), f"{name}_WIDTH": len(operands[name])}
    return "buf" if node.op == "wire" else node.op, parameters, {**operands, "Y": node.bits}
