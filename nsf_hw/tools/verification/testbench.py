"""Running the exported testbenches in Icarus, Verilator and GHDL."""

import re
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from nsf_design import Design, Output
from nsf_design.model.model import input_codes

from ...exporter.commands import SIMULATORS
from ...exporter.files import hdl_files, testbench_files
from ...exporter.top import ports
from ...exporter.vectors import plain_vectors
from .. import programs

TIMEOUT_S = 1800


def run_testbench(simulator: str, name: str, files: Mapping[str, str | bytes]) -> str:
    """Run the testbench among `files`, and return what it printed. Raise unless it passed."""
    title, _, _, commands = SIMULATORS[simulator]
    with programs.scratch(files) as folder:
        for command in commands:
            program, *arguments = command.format(name).split()
            path = folder / program if "/" in program else program
            log = programs.run([path, *arguments], cwd=folder, timeout_s=TIMEOUT_S, label=title)
    if "FAIL" in log or not re.search(r"(?m)^PASS: \d+ samples", log):
        raise programs.ToolError(f"the testbench did not pass in {title}", log)
    return log


def run_in_testbench(
    design: Design, samples: ArrayLike, simulator: str, *, hdl: Mapping[str, str] | None = None
) -> Output:
    """What the exported core puts out for these samples, in one of `SIMULATORS`.

    `hdl` is the result of `hdl_files`, for callers that have it already.
    """
    vectors = plain_vectors(design, input_codes(samples, design.input_bits).tolist())
    files = {**(hdl or hdl_files(design)), **testbench_files(design, vectors, trace=True)}
    rows = re.findall(r"(?m)^OUT ([01]+) ([01])", run_testbench(simulator, design.name, files))
    signed = ports(design)["out_data"].signed
    codes = [int(bits, 2) - ((signed and bits[0] == "1") << len(bits)) for bits, _ in rows]
    return Output(np.array(codes, np.int64), np.array([flag == "1" for _, flag in rows], np.bool_))
