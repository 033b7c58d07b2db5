"""nsf shape beside SoX's `dither -f`: weighted noise at equal total noise, and speed.

    python benchmarks/audio.py

Both requantize the same 24-bit stereo file at 44.1 kHz to 16 bits. Noise is measured from the
files with SciPy, in dB over unshaped noise with TPDF dither. It needs SoX and a Unix.
The cache of designs, and Python's own of bytecode, are kept in a temporary folder.
"""

import os
import resource
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import soundfile
from scipy import signal

from nsf_design import Spec, shape_audio

RATE = 44_100
FILTERS = (
    "low-shibata",
    "modified-e-weighted",
    "lipshitz",
    "gesemann",
    "shibata",
    "f-weighted",
    "improved-e-weighted",
    "high-shibata",
)


def write_tones(path, seconds):
    second = 0.25 * np.sin(2 * np.pi * np.outer(np.arange(RATE) / RATE, [997, 1499]))
    with soundfile.SoundFile(path, "w", RATE, 2, "PCM_24") as file:
        for _ in range(seconds):
            file.write(second)
    return path


def noise_db(source, result):
    """Total and F-weighted."""
    error = (soundfile.read(result)[0] - soundfile.read(source)[0]) * 2**15
    shares, psd = signal.welch(error, 2, ("kaiser", 12), 4096, 3072, detrend=False, axis=0)
    weight = Spec(weighting="f", sample_rate_hz=RATE).weight(shares)
    powers = np.mean(error**2), np.average(psd.mean(axis=1), weights=weight)
    return 10 * np.log10(np.array(powers) * 4)


def cpu_seconds(*command):
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run(command, check=True, capture_output=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def main(folder):
    theirs, ours, cache = folder / "sox.wav", folder / "nsf.wav", folder / "cache"
    os.environ.update(NSF_CACHE_DIR=str(cache), PYTHONPYCACHEPREFIX=str(folder / "bytecode"))
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # An installed package has its bytecode.

    def sox(source, name):
        return cpu_seconds("sox", source, "-b", "16", theirs, "dither", "-f", name)

    def nsf(source):
        command = sys.executable, "-m", "nsf_cli", "shape"
        return cpu_seconds(*command, source, ours, "--output-bits", "16")

    source = write_tones(folder / "in.wav", 30)
    print(f"{'SoX filter':<22}{'total: SoX':>11}{'nsf':>7}{'weighted: SoX':>15}{'nsf':>8}")
    for name in FILTERS:
        sox(source, name)
        total, weighted = noise_db(source, theirs)
        shape_audio(source, ours, output_bits=16, max_gain_db=total)
        own_total, own_weighted = noise_db(source, ours)
        print(f"{name:<22}{total:11.2f}{own_total:7.2f}{weighted:15.2f}{own_weighted:8.2f}")

    def first_run(source):
        shutil.rmtree(cache)
        return nsf(source)

    print("\nCPU seconds of the whole command, best of three")
    print(f"{'minutes':<8}{'SoX':>6}{'nsf, first run':>16}{'later runs':>12}{'later / SoX':>13}")
    for minutes in (1, 20):
        source = write_tones(folder / "in.wav", 60 * minutes)
        rounds = [(sox(source, "f-weighted"), first_run(source), nsf(source)) for _ in range(3)]
        peer, first, later = np.min(rounds, axis=0)
        print(f"{minutes:<8}{peer:6.2f}{first:16.2f}{later:12.2f}{later / peer:13.2f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
