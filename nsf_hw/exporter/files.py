"""The text of each exported file."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2

from nsf_design import Design, NSFError
from nsf_design.design import check_quantized
from nsf_design.design_file import dumps, load_design
from nsf_design.output import MARK, StrPath, write_files

from ..gateware.shaper import latency_of
from . import package
from .commands import LICENSED, SIMULATORS
from .core_name import check_name
from .hdl import blocks, verilog, vhdl
from .top import Top, ports
from .vectors import Vector, standard_vectors

_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    keep_trailing_newline=True,
)


def _render(template: str, design: Design, latency: int, **values: Any) -> str:
    return _TEMPLATES.get_template(f"{template}.jinja").render(
        mark=MARK,
        design=design,
        name=design.name,
        axis=design.interface == "axis",
        ports=ports(design),
        latency=latency,
        constants=package.constants(design, latency),
        **values,
    )


def hdl_files(design: Design) -> dict[str, str]:
    """`NAME.v`, `NAME_pkg.vhd` and `NAME.vhd`, by name. Equal designs give equal text."""
    check_name(design.name)
    top = Top(design)
    latency = top.core.latency
    usage = package.usage(design, latency)
    netlist = blocks.build(top, design.name, vectors=usage.widths)
    return {
        f"{design.name}.v": _render("core.v", design, latency, body=verilog.convert(netlist)),
        f"{design.name}_pkg.vhd": _render("pkg.vhd", design, latency),
        f"{design.name}.vhd": _render(
            "core.vhd", design, latency, body=vhdl.convert(netlist, usage)
        ),
    }


def testbench_files(
    design: Design, vectors: Sequence[Vector], *, trace: bool = False
) -> dict[str, str]:
    """Both testbenches and their vectors. With `trace` they print each output, and do not judge."""
    in_bits, out_bits = (ports(design)[role].width for role in ("in_data", "out_data"))
    lines = [f"# {MARK}. Columns: reset, gap, stall, input, output, clipped."] + [
        f"{reset:d} {gap} {stall} {sample % (1 << in_bits):0{in_bits}b} "
        f"{expected % (1 << out_bits):0{out_bits}b} {clipped:d}"
        for reset, gap, stall, sample, expected, clipped in vectors
    ]
    latency, count = latency_of(design), len(vectors)
    return {
        f"{design.name}_tb.v": _render("tb.v", design, latency, count=count, trace=trace),
        f"{design.name}_tb.vhd": _render("tb.vhd", design, latency, count=count, trace=trace),
        f"{design.name}_tb_vectors.txt": "\n".join(lines) + "\n",
    }


def export_files(design: Design) -> dict[str, str]:
    """All that :func:`export` writes, by name."""
    commands = _TEMPLATES.get_template("commands.txt.jinja").render(
        mark=MARK, name=design.name, simulators=[*SIMULATORS.values(), *LICENSED]
    )
    return {
        "design.json": dumps(design),
        **hdl_files(design),
        **testbench_files(design, standard_vectors(design)),
        f"{design.name}_tb_commands.txt": commands,
    }


def export(design: Design, directory: StrPath, *, force: bool = False) -> list[Path]:
    """Write a design as Verilog and VHDL, with self-checking testbenches; return the paths.

    The module's name and its ports follow ``design.name`` and ``design.interface``; change them
    with ``dataclasses.replace``. A file that nsf did not write is replaced only with `force`.
    """
    check_quantized(design)
    return write_files(directory, export_files(design), force=force)


def load_build(directory: StrPath) -> Design:
    """The design of a folder that :func:`export` wrote."""
    path = Path(directory, "design.json")
    if not path.is_file():
        raise NSFError(f"there is no design.json in {directory}; give a folder of 'nsf build'")
    design = load_design(path)
    check_name(design.name)
    return design
