"""The bit-true model beside PyDSM's simulateDSM and Verilator, on paper8; and its memory.

    python benchmarks/simulation.py

Rates are from CPU time, as the best of five rounds that take turns, after compilation.
It needs PyDSM and a Unix.
"""

import resource
import shutil
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
from pydsm.delsig import simulateDSM

from nsf_design import PRESETS, Model, design_ntf, measure, quantize
from nsf_hw.tools.verification import VerilatedCore

SAMPLES = 1 << 21
BLOCK = 1 << 16
#: The benchmark fails unless the model is this many times as fast as PyDSM.
TARGET_RATIO = 10


def cpu_seconds(function):
    start = time.process_time()
    function()
    return time.process_time() - start


def peak_megabytes(design, samples):
    measure(design, samples=samples)
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def verilator_rate(design, codes, repeats=8):
    """Samples a CPU second. The core is a child process, whose time is known once it has ended."""

    def children():
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    with VerilatedCore(design) as core:
        before = children()
        own = cpu_seconds(lambda: [core.process(codes).clipped.any() for _ in range(repeats)])
    return repeats * len(codes) / (own + children() - before)


def main():
    preset = PRESETS["paper8"]
    design = quantize(design_ntf(preset.spec), input_bits=16, output_bits=8)
    # Memory is measured first, because a new process inherits its parent's peak.
    for samples in (1_000_000, 100_000_000):
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            peak = pool.submit(peak_megabytes, design, samples).result()
        print(f"measure() on {samples:>11,} samples: {peak:.0f} MB at most")

    n = np.arange(SAMPLES)
    chirp = np.sin(np.pi * 0.25 * n**2 / SAMPLES)
    codes = np.rint(design.guarantees.input_limit * chirp).astype(np.int64)
    model, ntf = Model(design), design.quantized
    steps = codes / 128  # PyDSM's levels are two apart.

    def in_blocks():
        for block in codes.reshape(-1, BLOCK):
            model.process(block)

    runs = {
        "PyDSM simulateDSM (float)": lambda: simulateDSM(steps, (ntf.zeros, ntf.poles, 1), 256),
        "Model.process, in blocks": in_blocks,
        "Model.process, one array": lambda: model.process(codes),
        "measure(), with the spectrum": lambda: measure(design, samples=SAMPLES),
    }
    rounds = [[cpu_seconds(run) for run in runs.values()] for _ in range(6)]
    rates = dict(zip(runs, SAMPLES / np.min(rounds[1:], axis=0), strict=True))
    if shutil.which("verilator"):
        rates["exported Verilog in Verilator"] = verilator_rate(design, codes)
    peer = rates["PyDSM simulateDSM (float)"]
    print(design)
    for name, rate in rates.items():
        print(f"{name:<32}{rate / 1e6:7.1f} M samples/s {rate / peer:6.1f} × PyDSM")
    return 0 if rates["Model.process, in blocks"] >= TARGET_RATIO * peer else 1


if __name__ == "__main__":
    sys.exit(main())
