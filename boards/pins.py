"""Shorthands for reading and driving a platform's pins."""

import operator
from collections.abc import Iterable
from functools import reduce
from typing import Any

from amaranth import Module, Value
from amaranth.build import Platform
from amaranth.hdl import ValueLike
from amaranth.lib import io

from nsf_design import DACDesign, Design, NSFError


def read(m: Module, platform: Platform, name: str, number: int = 0) -> Value:
    """The value on an input resource."""
    m.submodules[f"{name}_{number}"] = buffer = io.Buffer(
        "i", platform.request(name, number, dir="-")
    )
    return buffer.i


def drive(m: Module, port: io.PortLike, value: ValueLike, kind: Any = io.Buffer) -> None:
    """Put `value` on `port`, through a buffer of this `kind`."""
    buffer = kind("o", port)
    m.submodules += buffer
    m.d.comb += buffer.o.eq(value)


def joined(ports: Iterable[io.PortLike]) -> io.PortLike:
    """One port of all these pins, the first in the lowest bits."""
    return reduce(operator.add, ports)


def drive_leds(m: Module, platform: Platform, count: int, value: Value) -> None:
    """Show `value` on `count` LEDs. Spare ones are driven dark, as on a floating pin they glow."""
    drive(m, joined(platform.request("led", number, dir="-") for number in range(count)), value)


def header_pins(design: Design | DACDesign, pins: list[str]) -> str:
    """As many of `pins` as the output word has bits, or a DAC has channels."""
    if isinstance(design, DACDesign):
        return " ".join(pins[: design.channels])
    if design.output_bits > len(pins):
        raise NSFError(
            f"an output of {design.output_bits} bits does not fit the {len(pins)} data pins of "
            "this board's header; lower `output_bits`"
        )
    return " ".join(pins[: design.output_bits])
