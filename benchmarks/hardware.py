"""Area and clock rate of each preset in each structure, beside the textbook build.

    python benchmarks/hardware.py --jobs 2

It prints the tables of docs/figures-hardware.md, and needs the `synth` extra. Rows with the same
logic are synthesised once. With `--keep DIR`, so are those of earlier runs with the same tools.
"""

import argparse
import hashlib
import json
import re
import shutil
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from nsf_design import PRESETS, Preset, Spec, analyze, design_ntf, measure, quantize
from nsf_hw import export, synthesize

CASCADES = ["p-block", "h-block", "multiple-feedback"]
OTHERS = {
    "band-pass": Preset(Spec(order=8, bands=(0.3, 0.5), suppression_db=30), 16, 8),
    "odd order": Preset(Spec(order=5, bands=0.3, suppression_db=25), 16, 8),
    "narrow and deep": Preset(Spec(order=4, bands=1 / 32, suppression_db=70), 24, 8),
    "4-bit output": Preset(Spec(order=4, bands=0.125, suppression_db=30), 16, 4),
    "FIR": Preset(Spec(order=24, bands=0.4, suppression_db=20, fir=True), 16, 8),
}
#: The first row of each table is the baseline of its ratios.
SHORT = [{"optimize": "none"}, {"optimize": "area"}, {"optimize": "speed"}]
FULL = [
    *({"optimize": "none", "structure": structure} for structure in CASCADES),
    *({"optimize": "area", "structure": structure} for structure in [*CASCADES, "lookahead"]),
    *SHORT[1:],
    {"optimize": "speed", "dither": "tpdf"},
]
COLUMNS = ["build", "digits", "suppression", "chirp", "peak loss", "ALUTs", "regs", "delay"]
COLUMNS += ["ECP5 cells", "MHz", "area ×", "clock ×"]


def synthesized(design, kept):
    """What the tools say of a design. `kept` is a folder of their earlier results."""
    with tempfile.TemporaryDirectory() as folder:
        export(design, folder)
        verilog = Path(folder, f"{design.name}.v").read_text()
        logic = " ".join(re.sub(r"//.*", "", verilog).split())
        path = kept / f"{hashlib.sha256(logic.encode()).hexdigest()}.json"
        if not path.exists():
            cyclone, ecp5 = (synthesize(folder, target=target) for target in ("cyclonev", "ecp5"))
            figures = {
                "aluts": cyclone.cells,
                "registers": cyclone.registers,
                "delay_ns": cyclone.logic_delay_ns,
                "cells": ecp5.cells,
                "mhz": ecp5.fmax_mhz,
            }
            Path(folder, "figures").write_text(json.dumps(figures))
            shutil.move(Path(folder, "figures"), path)
    return json.loads(path.read_text())


def run(job, kept):
    """One row of a table, without its ratios, and the figures from which they follow."""
    name, options = job
    case = {**PRESETS, **OTHERS}[name]
    ntf = design_ntf(case.spec)
    design = quantize(ntf, input_bits=case.input_bits, output_bits=case.output_bits, **options)
    figures, realized = synthesized(design, kept), analyze(design.quantized)
    structure = design.structure if "structure" in options else f"chose {design.structure}"
    row = [
        ", ".join(filter(None, [options["optimize"], structure, options.get("dither")])),
        design.nonzero_digits,
        f"{realized.suppression_db:.2f}",
        f"{measure(design).mean_suppression_db:.2f}",
        f"{realized.peak_gain_db - analyze(ntf).peak_gain_db:.2f}",
        figures["aluts"],
        figures["registers"],
        f"{figures['delay_ns']:.1f}",
        figures["cells"],
        f"{figures['mhz']:.0f}",
    ]
    return row, figures


def print_table(name, results):
    print(f"\n### {name}\n\n| {' | '.join(COLUMNS)} |")
    print("|---" + "|--:" * (len(COLUMNS) - 1) + "|")
    baseline = None
    for row, figures in results:
        baseline = baseline or figures
        area, clock = (figures[key] / baseline[key] for key in ("cells", "mhz"))
        print("|", " | ".join(map(str, [*row, f"{area:.2f}", f"{clock:.1f}"])), "|", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", action="append", choices=[*PRESETS, *OTHERS], help="one table")
    parser.add_argument("--jobs", type=int, default=1, help="how many processes")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep the tools' results here")
    args = parser.parse_args()

    with tempfile.TemporaryDirectory() as scratch, ProcessPoolExecutor(args.jobs) as pool:
        kept = args.keep or Path(scratch)
        kept.mkdir(parents=True, exist_ok=True)
        for name in args.only or [*PRESETS, *OTHERS]:
            jobs = [(name, options) for options in (FULL if name in PRESETS else SHORT)]
            print_table(name, pool.map(partial(run, kept=kept), jobs))


if __name__ == "__main__":
    main()
