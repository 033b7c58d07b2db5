"""The elaborated design as a tree of scopes, whose cells and wires share one numbering of bits."""

import json
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from amaranth.back import rtlil
from amaranth.lib import wiring

from nsf_design import NSFError

from .yosys import run_yosys

#: Least significant first. 0 and 1 are the constants, and every other number is a net.
Bits = tuple[int, ...]
CONSTANTS = frozenset({0, 1})

#: No bit of their result depends on a higher bit of an operand.
WORD_OPERATORS = ("add", "sub", "not", "and", "or", "xor", "mux")
COMPARISONS = ("eq", "ne", "lt", "le", "gt", "ge")
REDUCTIONS = ("reduce_or", "reduce_and", "reduce_xor")


@dataclass(frozen=True)
class Wire:
    name: str
    bits: Bits
    signed: bool

    @property
    def stem(self) -> str:
        """The name in the source: Amaranth tells equal ones apart by a `$` and a number."""
        return self.name.split("$")[0]

    @property
    def key(self) -> tuple[str, Bits]:
        """The same for one signal in each scope that uses it."""
        return self.stem, self.bits


@dataclass(eq=False)
class Cell:
    """An operator or a register. Its operands A and B have the same width.

    A mux gives B if S is set. A register has D and CLK; it may have EN, and SRST to load `init`.
    """

    op: str
    operands: dict[str, Bits]
    result: Bits
    signed: bool = False
    init: int = 0


@dataclass(eq=False)
class Scope:
    name: str
    wires: list[Wire] = field(default_factory=list)
    cells: list[Cell] = field(default_factory=list)
    children: list["Scope"] = field(default_factory=list)

    def walk(self) -> Iterator["Scope"]:
        yield self
        for child in self.children:
            yield from child.walk()

    def driven(self) -> set[int]:
        return {bit for scope in self.walk() for cell in scope.cells for bit in cell.result}


def elaborate(component: wiring.Component) -> tuple[Scope, list[Wire], list[Wire]]:
    """The top scope of a component, its inputs and its outputs."""
    text = rtlil.convert(component, name="top", emit_src=False)
    modules = json.loads(run_yosys(text, "proc -norom; write_json"))["modules"]
    top = _Reader(modules).scope("top", "top")
    _merge_duplicates(top)
    _fold_registers(top)
    _narrow(top)

    directions = {name: port["direction"] for name, port in modules["top"]["ports"].items()}
    members = ["__".join(map(str, path)) for path, _, _ in component.signature.flatten(component)]
    names = [name for name in ("clk", "rst", *members) if name in directions]
    if others := directions.keys() - names:
        raise _unsupported(f"the port {min(others)}, outside the signature and the domain 'sync'")
    wires = {wire.name: wire for wire in top.wires}
    inputs = [wires[name] for name in names if directions[name] == "input"]
    return top, inputs, [wires[name] for name in names if directions[name] == "output"]


def _unsupported(what: str) -> NSFError:
    return NSFError(
        f"nsf cannot export {what}; it knows addition, subtraction, bitwise logic, reductions, "
        "comparisons, Mux, If, and registers on one rising clock with a synchronous reset"
    )


def _fit(bits: Bits, width: int, signed: bool) -> Bits:
    fill = bits[-1] if signed and bits else 0
    return (bits + (fill,) * width)[:width]


class _Reader:
    """Reads Yosys's JSON. Amaranth instantiates each module once, so (module, number) is a net."""

    def __init__(self, modules: dict[str, Any]) -> None:
        self._modules = modules
        self._numbers: dict[tuple[str, int], int] = {}
        self._sources: dict[tuple[str, int], tuple[str, int | str]] = {}
        for name, module in modules.items():
            for cell in module["cells"].values():
                if cell["type"] in modules:
                    self._join_ports(name, cell)
                elif cell["type"] == "$pos":
                    a, y = cell["connections"]["A"], cell["connections"]["Y"]
                    a = a + [a[-1] if int(cell["parameters"]["A_SIGNED"], 2) else "0"] * len(y)
                    self._sources |= {(name, to): (name, at) for to, at in zip(y, a, strict=False)}

    def _join_ports(self, parent: str, cell: Any) -> None:
        child = cell["type"]
        for name, port in self._modules[child]["ports"].items():
            for inner, outer in zip(port["bits"], cell["connections"][name], strict=True):
                if port["direction"] == "input":
                    self._sources[child, inner] = (parent, outer)
                else:
                    self._sources[parent, outer] = (child, inner)

    def _bits(self, module: str, bits: list[int | str]) -> Bits:
        numbers = []
        for bit in bits:
            net: Any = (module, bit)
            while net in self._sources:
                net = self._sources[net]
            if net[1] in ("x", "z"):
                raise _unsupported(f"an undefined value in {module}")
            if net[1] in ("0", "1"):
                numbers.append(int(net[1]))
            else:
                numbers.append(self._numbers.setdefault(net, len(self._numbers) + 2))
        return tuple(numbers)

    def scope(self, module: str, name: str) -> Scope:
        scope = Scope(name)
        inits: dict[int, str] = {}
        for wire_name, wire in self._modules[module]["netnames"].items():
            if init := wire["attributes"].get("init"):
                inits |= dict(zip(wire["bits"], reversed(init), strict=True))
            if wire["bits"] and not wire["hide_name"] and not wire_name.startswith("port$"):
                bits = self._bits(module, wire["bits"])
                scope.wires.append(Wire(wire_name, bits, bool(wire.get("signed"))))
        for cell_name, cell in self._modules[module]["cells"].items():
            if cell["type"] in self._modules:
                child = self.scope(cell["type"], cell_name)
                if child.cells or child.children:
                    scope.children.append(child)
            elif cell["type"] != "$pos" and (parsed := self._cell(module, cell, inits)).result:
                scope.cells.append(parsed)
        return scope

    def _cell(self, module: str, cell: Any, inits: dict[int, str]) -> Cell:
        op = cell["type"].removeprefix("$")
        ports = {name: self._bits(module, bits) for name, bits in cell["connections"].items()}
        if cell["type"] == "$dff" and int(cell["parameters"]["CLK_POLARITY"], 2):
            init = "".join(inits[bit] for bit in reversed(cell["connections"]["Q"]))
            result = ports.pop("Q")
            return Cell("register", ports, result, init=int(init or "0", 2))
        if op == "neg":
            op, ports = "sub", {**ports, "A": (), "B": ports["A"]}
        elif op == "logic_not":
            op, ports = "eq", {**ports, "B": ()}
        elif op == "reduce_bool":
            op = "reduce_or"
        if op == cell["type"] or op not in (*WORD_OPERATORS, *COMPARISONS, *REDUCTIONS):
            raise _unsupported(f"the cell {cell['type']} in {module}")

        signed = bool(int(cell["parameters"].get("A_SIGNED", "0"), 2))
        result = ports.pop("Y")
        width = len(result) if op in WORD_OPERATORS else max(1, *map(len, ports.values()))
        operands = {n: b if n == "S" else _fit(b, width, signed) for n, b in sorted(ports.items())}
        return Cell(op, operands, result, signed)


def _merge_duplicates(top: Scope) -> None:
    """Amaranth builds an expression again wherever it is used; keep one of each in a scope."""
    while True:
        renamed: dict[int, int] = {}
        for scope in top.walk():
            kept: dict[object, Cell] = {}
            for cell in scope.cells:
                key = (cell.op, cell.signed, *cell.operands.items())
                first = kept.setdefault(cell if cell.op == "register" else key, cell)
                if first is not cell:
                    renamed.update(zip(cell.result, first.result, strict=True))
            scope.cells = list(kept.values())
        if not renamed:
            return
        for scope in top.walk():
            scope.wires = [replace(w, bits=_renumbered(w.bits, renamed)) for w in scope.wires]
            for cell in scope.cells:
                cell.operands = {n: _renumbered(b, renamed) for n, b in cell.operands.items()}


def _renumbered(bits: Bits, numbers: dict[int, int]) -> Bits:
    return tuple(numbers.get(bit, bit) for bit in bits)


def _uses(top: Scope) -> Counter[int]:
    """How often each bit is an operand, or part of a named wire."""
    uses: Counter[int] = Counter()
    for scope in top.walk():
        uses.update(bit for wire in scope.wires for bit in wire.bits)
        uses.update(bit for cell in scope.cells for bits in cell.operands.values() for bit in bits)
    return uses


def _fold_registers(top: Scope) -> None:
    """Turn the muxes before each register back into its reset and its enable."""
    uses = _uses(top)
    for scope in top.walk():
        muxes = {
            cell.result: cell
            for cell in scope.cells
            if cell.op == "mux" and all(uses[bit] == 1 for bit in cell.result)
        }
        for register in [cell for cell in scope.cells if cell.op == "register"]:
            init = tuple(register.init >> index & 1 for index in range(len(register.result)))
            for control, side, value, data in (
                ("SRST", "B", init, "A"),
                ("EN", "A", register.result, "B"),
            ):
                mux = muxes.get(register.operands["D"])
                if mux and mux.operands[side] == value:
                    register.operands |= {control: mux.operands["S"], "D": mux.operands[data]}
                    scope.cells.remove(mux)


def _narrow(top: Scope) -> None:
    """Drop the top bits that nothing reads: Amaranth widens every sum, and slices it later."""
    uses = _uses(top)
    changed = True
    while changed:
        changed = False
        for scope in top.walk():
            for cell in scope.cells:
                while cell.op in WORD_OPERATORS and cell.result[1:] and not uses[cell.result[-1]]:
                    changed = True
                    cell.result = cell.result[:-1]
                    for name in cell.operands.keys() - {"S"}:
                        uses[cell.operands[name][-1]] -= 1
                        cell.operands[name] = cell.operands[name][:-1]
