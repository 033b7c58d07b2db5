"""The exported Verilog, compiled by Verilator and fed through a pipe."""

import logging
import subprocess
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Self

import jinja2
import numpy as np
from numpy.typing import ArrayLike

from nsf_design import Design, Output
from nsf_design.model.model import input_codes

from ...exporter.core_name import check_name
from ...exporter.files import hdl_files
from ...exporter.top import ports
from .. import programs
from .testbench import TIMEOUT_S

_log = logging.getLogger("nsf")

_BLOCK_SAMPLES = 1 << 16
_COMPILE = (
    "verilator --cc --exe --build -j 0 -O3 -Wno-fatal --prefix Vcore -o core core.v main.cpp "
    "-MAKEFLAGS OPT_FAST=-O2 --top-module"
)


class VerilatedCore:
    """Like `nsf_design.Model`, but each sample goes through the Verilog. Use it in a `with`.

    `verilog` is the text of `NAME.v`; without it the design is exported afresh.
    """

    def __init__(self, design: Design, verilog: str | bytes | None = None) -> None:
        check_name(design.name)
        programs.require("verilator")
        self._design = design
        template = Path(__file__).with_name("main.cpp.jinja").read_text(encoding="utf-8")
        files = {
            "core.v": hdl_files(design)[f"{design.name}.v"] if verilog is None else verilog,
            "main.cpp": jinja2.Template(template, trim_blocks=True).render(ports=ports(design)),
        }
        with ExitStack() as stack:
            folder = stack.enter_context(programs.scratch(files))
            _log.info("compiling %s.v with Verilator", design.name)
            programs.run([*_COMPILE.split(), design.name], cwd=folder, timeout_s=TIMEOUT_S)
            self._process = subprocess.Popen(
                [programs.require(str(folder / "obj_dir" / "core"))],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
            )
            stack.callback(self._stop)
            self._resources = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()

    def _stop(self) -> None:
        with suppress(OSError), self._process:
            self._process.kill()

    def process(self, samples: ArrayLike) -> Output:
        """Shape one block of integer input codes; the core keeps its state for the next."""
        codes = input_codes(samples, self._design.input_bits)
        replies = np.empty((len(codes), 2), np.int64)
        stdin, stdout = self._process.stdin, self._process.stdout
        assert stdin and stdout
        for start in range(0, len(codes), _BLOCK_SAMPLES):
            block, reply = (array[start : start + _BLOCK_SAMPLES] for array in (codes, replies))
            with suppress(OSError):
                stdin.write(np.int64(len(block)).tobytes() + block.tobytes())
                stdin.flush()
            data = stdout.read(reply.nbytes)
            if len(data) != reply.nbytes:
                raise programs.ToolError(
                    f"{self._design.name}.v does not give one output for each input; "
                    "check it with 'nsf verify'"
                )
            reply[:] = np.frombuffer(data, np.int64).reshape(-1, 2)
        return Output(replies[:, 0].copy(), replies[:, 1].astype(np.bool_))
