"""Area and clock rate of each preset in each structure, beside the textbook build.

    python benchmarks/hardware.py --jobs 2

It prints the tables of docs/figures-hardware.md, and needs the `synth` extra.
"""

import argparse
import tempfile
from concurrent.futures import ProcessPoolExecutor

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


def run(job):
    """One row of a table, without its ratios, and the ECP5 result from which they follow."""
    name, options = job
    case = {**PRESETS, **OTHERS}[name]
    ntf = design_ntf(case.spec)
    design = quantize(ntf, input_bits=case.input_bits, output_bits=case.output_bits, **options)
    with tempfile.TemporaryDirectory() as folder:
        export(design, folder)
        cyclone, ecp5 = (synthesize(folder, target=target) for target in ("cyclonev", "ecp5"))
    realized = analyze(design.quantized)
    structure = design.structure if "structure" in options else f"chose {design.structure}"
    cells = [
        ", ".join(filter(None, [options["optimize"], structure, options.get("dither")])),
        design.nonzero_digits,
        f"{realized.suppression_db:.2f}",
        f"{measure(design).mean_suppression_db:.2f}",
        f"{realized.peak_gain_db - analyze(ntf).peak_gain_db:.2f}",
        cyclone.cells,
        cyclone.registers,
        f"{cyclone.logic_delay_ns:.1f}",
        ecp5.cells,
        f"{ecp5.fmax_mhz:.0f}",
    ]
    return cells, ecp5


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", action="append", choices=[*PRESETS, *OTHERS], help="one table")
    parser.add_argument("--jobs", type=int, default=1, help="how many processes")
    args = parser.parse_args()

    tables = {name: FULL if name in PRESETS else SHORT for name in args.only or [*PRESETS, *OTHERS]}
    with ProcessPoolExecutor(args.jobs) as pool:
        results = pool.map(run, [(name, row) for name, rows in tables.items() for row in rows])
        for name, rows in tables.items():
            print(f"\n### {name}\n\n| {' | '.join(COLUMNS)} |")
            print("|---" + "|--:" * (len(COLUMNS) - 1) + "|")
            baseline = None
            for _ in rows:
                cells, ecp5 = next(results)
                baseline = baseline or ecp5
                cells += [f"{ecp5.cells / baseline.cells:.2f}"]
                cells += [f"{ecp5.fmax_mhz / baseline.fmax_mhz:.1f}"]
                print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    main()
