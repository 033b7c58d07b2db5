"""Removing the cells and bits that a person would not have written."""

import operator
from collections import Counter

from .cells import (
    CLOCKED,
    COMPARISONS,
    CONSTANTS,
    REDUCTIONS,
    WORD_OPERATORS,
    Bits,
    Cell,
    Scope,
    constant_bits,
    followed,
    value_of,
)


def simplify(top: Scope) -> None:
    """Simplify a design in place. It keeps every register, and every carry chain as it is."""
    while sources := _remove_redundant_cells(top):
        top.follow(sources)
    _cancel_inverters(top)
    _fold_registers(top)
    _narrow(top)
    _remove_empty_scopes(top)


def _remove_redundant_cells(top: Scope) -> dict[int, int]:
    """Remove cells that are only wiring, and repeats. Return the new sources of their bits.

    Amaranth builds an expression again wherever it is used.
    """
    sources: dict[int, int] = {}
    for scope in top.walk():
        kept: dict[object, Cell] = {}
        for cell in scope.cells:
            cell.operands = {role: followed(b, sources) for role, b in cell.operands.items()}
            if cell.operands.get("EN") == (1,):
                del cell.operands["EN"]
            if not cell.result and cell.op != "write":
                continue
            if cell.op in CLOCKED or cell.memory:
                kept[cell] = cell
                continue
            same = _as_wiring(cell)
            if same is None:
                key = (cell.op, cell.signed, *cell.operands.items())
                same = kept.setdefault(key, cell).result
            if same != cell.result:
                sources.update(zip(cell.result, same, strict=True))
        scope.cells = list(kept.values())
    return sources


def _as_wiring(cell: Cell) -> Bits | None:
    """The bits that an operator's result always equals, if it needs no logic."""
    a, b = cell.operands["A"], cell.operands.get("B", ())
    if cell.op == "mux":
        return _mux(a, b, cell.operands["S"])
    if cell.op in COMPARISONS:
        return _comparison(cell.op, a, b, cell.signed)
    if cell.op in REDUCTIONS:
        return _reduction(cell.op, a)
    if cell.op == "not":
        return tuple(1 - bit for bit in a) if CONSTANTS.issuperset(a) else None
    if cell.op in ("add", "sub"):
        return _sum(cell.op, a, b)
    bits: list[int] = []
    for pair in zip(a, b, strict=True):
        if (bit := _reduction(f"reduce_{cell.op}", pair)) is None:
            return None
        bits += bit
    return tuple(bits)


def _mux(a: Bits, b: Bits, select: Bits) -> Bits | None:
    if select == (0,) or a == b:
        return a
    if select == (1,):
        return b
    return select if (a, b) == ((0,), (1,)) else None


def _sum(op: str, a: Bits, b: Bits) -> Bits | None:
    if CONSTANTS.issuperset(a + b):
        return constant_bits(getattr(operator, op)(value_of(a), value_of(b)), len(a))
    if not any(b):
        return a
    if op == "add" and not any(a):
        return b
    return (0,) * len(a) if op == "sub" and a == b else None


def _reduction(op: str, bits: Bits) -> Bits | None:
    if op == "reduce_xor":
        odd = {bit for bit in bits if bit and bits.count(bit) % 2}
        return (max(odd, default=0),) if len(odd) <= 1 else None
    deciding, neutral = (1, 0) if op == "reduce_or" else (0, 1)
    if deciding in bits:
        return (deciding,)
    rest = set(bits) - {neutral}
    return (max(rest, default=neutral),) if len(rest) <= 1 else None


def _comparison(op: str, a: Bits, b: Bits, signed: bool) -> Bits | None:
    compare = getattr(operator, op)
    if a == b:
        return (int(compare(0, 0)),)
    if op in ("eq", "ne"):
        if any({x, y} == CONSTANTS for x, y in zip(a, b, strict=True)):
            return (int(op == "ne"),)
        return a if (op, b) in (("eq", (1,)), ("ne", (0,))) else None
    outcomes = {compare(x, y) for x in _extremes(a, signed) for y in _extremes(b, signed)}
    return (int(outcomes.pop()),) if len(outcomes) == 1 else None


def _extremes(bits: Bits, signed: bool) -> tuple[int, int]:
    """Bounds on the value of bits, of which some may be constant."""
    weights = [1 << position for position in range(len(bits))]
    if signed:
        weights[-1] = -weights[-1]
    known = sum(weight for weight, bit in zip(weights, bits, strict=True) if bit == 1)
    free = [weight for weight, bit in zip(weights, bits, strict=True) if bit not in CONSTANTS]
    return known + sum(w for w in free if w < 0), known + sum(w for w in free if w > 0)


def _cancel_inverters(top: Scope) -> None:
    """The second of two inverters becomes a wire, for other scopes to read: see `notes.visible`."""
    for scope in top.walk():
        inverted: dict[Bits, Bits] = {}
        sources: dict[int, int] = {}
        for cell in (cell for cell in scope.cells if cell.op == "not"):
            if original := inverted.get(cell.operands["A"]):
                cell.op, cell.operands = "wire", {"A": original}
                sources.update(zip(cell.result, original, strict=True))
            else:
                inverted[cell.result] = cell.operands["A"]
        for cell in scope.cells:
            cell.operands = {role: followed(b, sources) for role, b in cell.operands.items()}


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
        folded = set()
        for register in scope.cells:
            if register.op != "register" or "EN" in register.operands:
                continue
            mux = muxes.get(register.operands["D"])
            if mux and mux.operands["B"] == constant_bits(register.init, len(register.result)):
                register.operands |= {"SRST": mux.operands["S"], "D": mux.operands["A"]}
                folded.add(mux)
            mux = muxes.get(register.operands["D"])
            if mux and mux.operands["A"] == register.result:
                register.operands |= {"EN": mux.operands["S"], "D": mux.operands["B"]}
                folded.add(mux)
        scope.cells = [cell for cell in scope.cells if cell not in folded]


def _narrow(top: Scope) -> None:
    """Drop the top bits that nothing reads: Amaranth widens every sum, and slices it later."""
    uses = _uses(top)
    cells = [
        cell for scope in top.walk() for cell in scope.cells if cell.op in (*WORD_OPERATORS, "wire")
    ]
    changed = True
    while changed:
        changed = False
        for cell in reversed(cells):
            while len(cell.result) > 1 and not uses[cell.result[-1]]:
                changed = True
                cell.result = cell.result[:-1]
                for role in cell.operands.keys() - {"S"}:
                    uses[cell.operands[role][-1]] -= 1
                    cell.operands[role] = cell.operands[role][:-1]


def _remove_empty_scopes(scope: Scope) -> None:
    for child in scope.children:
        _remove_empty_scopes(child)
    scope.children = [child for child in scope.children if child.cells or child.children]
