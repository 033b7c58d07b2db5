"""Time and memory for reading a long CSV capture, against `numpy.loadtxt`. Needs Linux.

python benchmarks/sample_files.py
"""

import multiprocessing
import resource
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from nsf_design.readers.samples import open_samples

MILLION = 10**6


def write_capture(path: Path, millions: int) -> None:
    random = np.random.default_rng(0)
    with path.open("w") as file:
        file.write("n,x\n")
        for start in range(0, millions * MILLION, 10_000):
            codes = random.integers(-30_000, 30_000, 10_000).tolist()
            file.writelines(f"{n},{code}\n" for n, code in enumerate(codes, start))


def sum_by_nsf(path: Path) -> int:
    with open_samples(path, None, 16) as samples:
        return sum(int(block.sum()) for block in samples.blocks())


def sum_by_numpy(path: Path) -> int:
    return int(np.loadtxt(path, np.int64, delimiter=",", skiprows=1)[:, 1].sum())


def measured(read: Callable[[Path], int], path: Path) -> tuple[int, float, float]:
    """The result, the CPU seconds, and the peak memory of this process in MB."""
    start = time.process_time()
    total = read(path)
    seconds = time.process_time() - start
    return total, seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "capture.csv")
        for millions in (1, 10):
            write_capture(path, millions)
            results = []
            for read in (sum_by_nsf, sum_by_numpy):
                with multiprocessing.get_context("spawn").Pool(1) as pool:
                    results.append(pool.apply(measured, (read, path)))
            (total, seconds, peak), (expected, peer_seconds, peer_peak) = results
            assert total == expected
            print(
                f"{millions} million rows: {seconds:.1f} s, {seconds / peer_seconds:.1f} times "
                f"loadtxt's time; {peak:.0f} MB against {peer_peak:.0f} MB"
            )


if __name__ == "__main__":
    main()
