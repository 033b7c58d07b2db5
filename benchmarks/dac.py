"""The figures of docs/dac.md, for builds of `nsf dac`.

    nsf dac --input-rate 48kHz --input-bits 24 --channels 2 --clock 49.152MHz --pin pdm -o pdm
    nsf dac --input-rate 48kHz --input-bits 24 --channels 2 --clock 49.152MHz --pin pwm -o pwm
    python benchmarks/dac.py pdm pwm

Area and clock rate come from `nsf synth pdm --target ecp5`.
"""

import argparse
from dataclasses import replace

import numpy as np

from nsf_design import CSD, load, measure_dac

#: Shares of the band. Just below a third and a half, a harmonic is at the band's edge.
TONES = [*np.geomspace(0.001, 0.09, 8), *np.linspace(0.1, 1, 19) - 0.0013, 0.3307, 0.4987, 1]
MISMATCHES_S = [1e-12, 10e-12, 100e-12, 1e-9]


def sweep(design):
    return [measure_dac(design, tone_hz=share * design.band_hz) for share in TONES]


def report(name, design):
    results = sweep(design)
    worst = min(results, key=lambda result: result.sinad_db)
    print(f"{name}: {design}")
    print(
        f"  worst SINAD of {len(results)} tones: {worst.sinad_db:.1f} dB at {worst.tone_hz:.0f} Hz"
    )
    print(f"  worst THD: {max(r.thd_db for r in results if r.thd_db is not None):.1f} dB")
    if design.channels > 1:
        print(f"  silent channel: {min(result.silent_db for result in results):.1f} dB")
    gains_db = 20 * np.log10([result.gain for result in results])
    print(f"  gain at the pin: {np.ptp(gains_db):.3f} dB peak to peak")
    print(f"  clipped periods: {sum(result.clipped for result in results)}")
    for mismatch_s in MISMATCHES_S:
        sinad_db = measure_dac(design, edge_mismatch_s=mismatch_s).sinad_db
        print(f"  SINAD with {mismatch_s * 1e12:g} ps of mismatch: {sinad_db:.1f} dB")
    if design.correction:
        off = replace(design.correction, cubic=CSD(0), quintic=CSD(0), taps=())
        plain = sweep(replace(design, correction=off))
        print(f"  uncorrected: worst SINAD {min(result.sinad_db for result in plain):.1f} dB")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("builds", nargs="+", metavar="DIR")
    for folder in parser.parse_args().builds:
        report(folder, load(folder))


if __name__ == "__main__":
    main()
