"""The time that `nsf build` takes, beside that of release 0.1.0, in the same run.

    python benchmarks/commands.py

It needs this project's git history, and numba, which that release used. Each command runs in a
process of its own. The figure is the least CPU time of its runs, which take turns between the two
versions. A first run, which fills Python's and the tools' caches, is not counted.
"""

import argparse
import io
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

RELEASE = "481a9bf"
PROJECT = Path(__file__).resolve().parents[1]
WIDTHS = "--input-bits 16 --output-bits 8"

#: The arguments of `nsf build`, and its exit status. The release writes the design file.
JOBS = {
    "paper4": ("--preset paper4", 0),
    "paper8": ("--preset paper8", 0),
    "paper10": ("--preset paper10", 0),
    "paper8, from its design file": ("release/paper8/design.json", 0),
    "refusal: order too low": (f"--order 2 --band 0.5 --suppression 60 {WIDTHS}", 1),
    "refusal: output too short": ("--preset paper8 --output-bits 4", 1),
}


def unpack_release(folder):
    command = ["git", "archive", RELEASE]
    archive = subprocess.run(command, cwd=PROJECT, check=True, capture_output=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")


def children_cpu_seconds():
    times = os.times()
    return times.children_user + times.children_system


def cpu_seconds(source, scratch, arguments, expected_status):
    """Run `nsf build` from the packages in the folder `source`."""
    environment = os.environ | {"PYTHONPATH": str(source)}
    environment.setdefault("PYTHONPYCACHEPREFIX", str(scratch / "bytecode"))
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    command = [sys.executable, "-m", "nsf_cli", "build", *arguments]
    before = children_cpu_seconds()
    result = subprocess.run(command, cwd=scratch, env=environment, capture_output=True, text=True)
    after = children_cpu_seconds()
    if result.returncode != expected_status or "Traceback" in result.stderr:
        sys.exit(f"{' '.join(command)} ended with {result.returncode}:\n{result.stderr}")
    return after - before


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=3, help="how often each command runs")
    args = parser.parse_args()

    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        sources = {"release": scratch / "source", "now": PROJECT}
        unpack_release(sources["release"])
        for source in sources.values():
            cpu_seconds(source, scratch, ["--preset", "paper4", "--effort", "0", "-o", "first"], 0)

        print("| `nsf build` | 0.1.0, s | now, s | times as fast |\n|---|--:|--:|--:|")
        for name, (arguments, status) in JOBS.items():
            seconds = {version: [] for version in sources}
            for _ in range(args.runs):
                for version, source in sources.items():
                    command = [*arguments.split(), "-o", f"{version}/{name}"]
                    seconds[version].append(cpu_seconds(source, scratch, command, status))
            release, now = min(seconds["release"]), min(seconds["now"])
            print(f"| {name} | {release:.1f} | {now:.1f} | {release / now:.1f} |", flush=True)


if __name__ == "__main__":
    main()
