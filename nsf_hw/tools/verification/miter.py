"""A circuit that holds two netlists side by side, and asserts that they agree.

It compares their outputs, their registers of the same name, and what they write to their RAMs.
Two memories that start equal and get equal writes stay equal. So each pair becomes one memory that
both sides read, and the size of a memory costs the proof nothing.

The netlists are flat modules in Yosys's JSON, where a bit is a number, or "0", "1" or "x".
"""

import itertools
import json
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from ..programs import ToolError

_Bits = list[int | str]
#: The parameters of a memory that have one bit, or one field, for each read port.
_READ_PARAMETERS = (
    "RD_ARST_VALUE",
    "RD_CE_OVER_SRST",
    "RD_CLK_ENABLE",
    "RD_CLK_POLARITY",
    "RD_INIT_VALUE",
    "RD_SRST_VALUE",
    "RD_WIDE_CONTINUATION",
)


class Miter:
    """The miter of two modules, which it changes. `states` counts the registers and RAMs."""

    def __init__(self, verilog: Any, vhdl: Any, clock: str) -> None:
        if _interface(verilog) != _interface(vhdl):
            raise ToolError("the VHDL and the Verilog differ in their ports")
        self._sides = {"Verilog": verilog, "VHDL": vhdl}
        self._inputs = {n: p for n, p in verilog["ports"].items() if p["direction"] == "input"}
        self._cells: dict[str, Any] = {}
        self.states = 0

        self._numbers = itertools.count(max(_nets(verilog)) + 1)
        self._renumber(vhdl)
        for language, module in self._sides.items():
            _check_clocks(language, module, self._inputs.get(clock, {}).get("bits"))
            for name, cell in module["cells"].items():
                if cell["type"] != "$mem_v2":
                    self._cells[f"{language}.{name}"] = cell
        for name, port in verilog["ports"].items():
            if name not in self._inputs:
                self._assert_equal(port["bits"], vhdl["ports"][name]["bits"])
        self._compare_registers(verilog, vhdl)
        self._share_memories()

    def to_json(self) -> str:
        wires = {
            f"{language}.{name}": wire
            for language, module in self._sides.items()
            for name, wire in module["netnames"].items()
            if "init" in wire["attributes"]
        }
        module = {"ports": self._inputs, "cells": self._cells, "netnames": wires}
        return json.dumps({"modules": {"miter": module}})

    def _renumber(self, module: Any) -> None:
        """Give the second module the inputs of the first, and otherwise bits of its own."""
        numbers: dict[int | str, int | str] = defaultdict(lambda: next(self._numbers))
        for name, port in self._inputs.items():
            numbers.update(zip(module["ports"][name]["bits"], port["bits"], strict=True))
        for bits in _signals(module):
            bits[:] = [bit if isinstance(bit, str) else numbers[bit] for bit in bits]

    def _assert_equal(self, a: _Bits, b: _Bits) -> None:
        if len(a) != len(b):
            raise ToolError("the VHDL and the Verilog differ in the width of a register or a RAM")
        equal = next(self._numbers)
        widths = {"A_WIDTH": len(a), "B_WIDTH": len(b), "Y_WIDTH": 1}
        self._cells[f"equal{equal}"] = {
            "type": "$eq",
            "parameters": {"A_SIGNED": 0, "B_SIGNED": 0, **widths},
            "connections": {"A": a, "B": b, "Y": [equal]},
        }
        connections = {"A": [equal], "EN": ["1"]}
        self._cells[f"assert{equal}"] = {"type": "$assert", "connections": connections}

    def _compare_registers(self, verilog: Any, vhdl: Any) -> None:
        registers = {tuple(cell["connections"]["Q"]) for cell in _cells(verilog, "$dff")}
        for name, wire in verilog["netnames"].items():
            is_shared = name in vhdl["netnames"] and not wire["hide_name"]
            if is_shared and tuple(wire["bits"]) in registers:
                registers.remove(tuple(wire["bits"]))
                self._assert_equal(wire["bits"], vhdl["netnames"][name]["bits"])
                self.states += 1

    def _share_memories(self) -> None:
        """RAMs are paired by name. GHDL gives a ROM no name, and a copy for each read port."""
        groups: dict[object, dict[str, list[Any]]] = defaultdict(lambda: defaultdict(list))
        for language, module in self._sides.items():
            for cell in _cells(module, "$mem_v2"):
                parameters = cell["parameters"]
                name = parameters["MEMID"] if cell["connections"]["WR_EN"] else None
                layout = (parameters[key] for key in ("WIDTH", "SIZE", "OFFSET", "INIT"))
                groups[name, *layout][language].append(cell)
        for index, sides in enumerate(groups.values()):
            if len(sides) < 2:
                raise ToolError("the VHDL and the Verilog differ in a memory's size or contents")
            first, *others = [cell for cells in sides.values() for cell in cells]
            if first["connections"]["WR_EN"]:
                self.states += 1
                for other, port in itertools.product(others, ("WR_EN", "WR_ADDR", "WR_DATA")):
                    self._assert_equal(first["connections"][port], other["connections"][port])
            self._cells[f"memory{index}"] = _shared_memory(f"\\memory{index}", first, others)


def _shared_memory(name: str, first: Any, others: list[Any]) -> Any:
    """`first` with the read ports of the others too. The proof holds for any contents."""
    parameters, connections = first["parameters"], first["connections"]
    for other in others:
        if other["parameters"]["ABITS"] != parameters["ABITS"]:
            raise ToolError("the VHDL and the Verilog differ in the width of an address")
        for port in connections:
            if port.startswith("RD_"):
                connections[port] += other["connections"][port]
        for key in _READ_PARAMETERS:
            parameters[key] = other["parameters"][key] + parameters[key]
    reads, writes = len(connections["RD_EN"]), len(connections["WR_CLK"])
    no_bypass = "0" * max(1, reads * writes)
    parameters |= {"MEMID": name, "RD_PORTS": reads, "INIT": "x"}
    parameters |= {"RD_COLLISION_X_MASK": no_bypass, "RD_TRANSPARENCY_MASK": no_bypass}
    return first


def _interface(module: Any) -> dict[str, tuple[str, int]]:
    return {name: (port["direction"], len(port["bits"])) for name, port in module["ports"].items()}


def _cells(module: Any, kind: str) -> list[Any]:
    return [cell for cell in module["cells"].values() if cell["type"] == kind]


def _signals(module: Any) -> Iterator[_Bits]:
    for wire in (*module["ports"].values(), *module["netnames"].values()):
        yield wire["bits"]
    for cell in module["cells"].values():
        yield from cell["connections"].values()


def _nets(module: Any) -> Iterator[int]:
    return (bit for bits in _signals(module) for bit in bits if isinstance(bit, int))


def _check_clocks(language: str, module: Any, clock: _Bits | None) -> None:
    """The solver steps all state together, whatever its clocks are."""
    for kind, port in (("$dff", "CLK"), ("$mem_v2", "WR_CLK")):
        for cell in _cells(module, kind):
            bits, rises = cell["connections"][port], int(cell["parameters"][f"{port}_POLARITY"], 2)
            if bits and (bits != clock or not rises):
                raise ToolError(
                    f"the {language} has state that is not on the rising edge of the clock"
                )
