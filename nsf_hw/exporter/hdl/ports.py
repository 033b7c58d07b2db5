"""The ports of each scope.

Amaranth cuts a module's ports along the cells that drive them, and so leaves most of them without
a name. Here the module's own signals become its ports again.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from .cells import CONSTANTS, Scope, Wire


@dataclass
class Ports:
    inputs: list[Wire]
    outputs: list[Wire]


def choose_ports(top: Scope, top_ports: Ports) -> dict[Scope, Ports]:
    ports = {top: top_ports}
    _choose_inputs(top, ports)
    _choose_outputs(top, ports)
    return ports


def _read(scope: Scope, ports: dict[Scope, Ports]) -> set[int]:
    """The bits that the scope's own cells read, and those that it hands to its children."""
    bits = {bit for cell in scope.cells for operand in cell.operands.values() for bit in operand}
    return bits.union(*(wire.bits for child in scope.children for wire in ports[child].inputs))


def _cover(needed: set[int], wires: Iterable[Wire], parent: Scope, side: str) -> list[Wire]:
    """Few wires that hold the needed bits."""
    in_parent = {wire.key for wire in parent.wires}

    def merit(wire: Wire) -> tuple[int, ...]:
        # A signal that the parent uses too is a declared port. Where two of them would serve as
        # an input, the shorter is an output that is sliced from the longer.
        declared = wire.key in in_parent
        longer = 1 if declared and side == "inputs" else -1
        return declared, len(needed.intersection(wire.bits)), longer * len(wire.bits)

    wires, needed, chosen = list(wires), needed - CONSTANTS, []
    while wires := [wire for wire in wires if not needed.isdisjoint(wire.bits)]:
        best = max(wires, key=merit)
        chosen.append(replace(best, name=best.stem))
        needed -= set(best.bits)
    if needed:
        chosen.append(Wire(side, tuple(sorted(needed)), False))
    return sorted(chosen, key=lambda wire: (wire.name not in ("clk", "rst"), wire.name))


def _choose_inputs(scope: Scope, ports: dict[Scope, Ports]) -> None:
    for child in scope.children:
        _choose_inputs(child, ports)
        driven = child.driven()
        wires = (wire for wire in child.wires if driven.isdisjoint(wire.bits))
        ports[child] = Ports(_cover(_read(child, ports) - driven, wires, scope, "inputs"), [])


def _choose_outputs(scope: Scope, ports: dict[Scope, Ports]) -> None:
    needed = _read(scope, ports).union(*(wire.bits for wire in ports[scope].outputs))
    for child in scope.children:
        driven = child.driven()
        known = driven.union(CONSTANTS, *(wire.bits for wire in ports[child].inputs))
        wires = (wire for wire in child.wires if known.issuperset(wire.bits))
        ports[child].outputs = _cover(needed & driven, wires, scope, "outputs")
        _choose_outputs(child, ports)
