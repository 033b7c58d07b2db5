"""Seeded specifications over the whole range, each checked against one law of optimal filters.

    python benchmarks/ntf_sweep.py [COUNT]

It fails if a design misses its suppression on a dense SciPy grid, or breaks a law by over 0.1 dB.
Each law pairs a low-pass specification with a twin whose best peak gain cannot be higher: one of a
higher order, an easier one, its mirror image, or a band-pass or band-stop of twice the order.
A refusal counts as an infinite gain.
"""

import argparse
import math
import sys
import time
from dataclasses import replace

import numpy as np
from scipy.signal import sosfreqz

from nsf_design import NSFError, Spec, analyze, design_ntf

TOLERANCE_DB = 0.1
LAWS = ("higher order", "easier", "high-pass", "band-pass", "band-stop")
#: Where the twin has a higher order, this keeps it within the limit of 24.
MAX_ORDER = {"higher order": 23, "band-pass": 12, "band-stop": 12}


def twins(law, random):
    """A low-pass specification, and one whose best filter cannot be worse."""
    order = int(random.integers(1, MAX_ORDER.get(law, 24) + 1))
    width = float(np.exp(random.uniform(np.log(1 / 256), np.log(0.9))))
    depth = float(np.exp(random.uniform(np.log(3), np.log(120))))
    if random.random() < 0.5:  # Logarithmic draws alone would seldom be wide or deep.
        width, depth = random.uniform(1 / 256, 0.9), random.uniform(3, 120) * random.random() ** 0.5
    spec = Spec(order=order, bands=width, suppression_db=max(depth, 3))
    place = random.uniform(0.02, 0.98)
    changes = {
        "higher order": {"order": order + 1},
        "easier": random.choice(
            [{"bands": width * 0.995}, {"suppression_db": spec.suppression_db - 0.05}]
        ),
        "high-pass": {"bands": (1 - width, 1)},
        "band-pass": {
            "order": 2 * order,
            "bands": (place * (1 - width), place * (1 - width) + width),
        },
        "band-stop": {"order": 2 * order, "bands": [place * width, (1 - (1 - place) * width, 1)]},
    }
    return spec, replace(spec, **changes[law])


def peak_gain_db(spec, seconds, faults):
    """Design `spec` and check it. Its time is added to `seconds`, and any fault to `faults`."""
    start = time.process_time()
    try:
        ntf = design_ntf(spec)
    except NSFError:
        seconds.setdefault("refusals", []).append(time.process_time() - start)
        return math.inf
    kind = "order 1-10" if spec.order <= 10 else "order 11-24"
    seconds.setdefault(kind, []).append(time.process_time() - start)
    for band in spec.bands:
        shares = band.low + band.width * np.sin(np.linspace(0, np.pi / 2, 20_001)) ** 2
        depth = -20 * np.log10(abs(sosfreqz(ntf.sos, np.pi * shares)[1]).max())
        if depth < spec.suppression_db:
            faults.append(f"only {depth:.4f} dB: {spec}")
    figures = analyze(ntf)
    if not figures.minimum_phase or figures.excess_db < 0:
        faults.append(f"not minimum phase, or under the bound: {spec}")
    return figures.peak_gain_db


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", nargs="?", type=int, default=125, help="pairs of specifications")
    count = parser.parse_args().count
    design_ntf(Spec(order=1, bands=0.1, suppression_db=3))  # Imports are not design time.
    seconds, faults, breaches = {}, [], {law: [] for law in LAWS}
    for seed in range(count):
        law = LAWS[seed % len(LAWS)]
        spec, twin = twins(law, np.random.default_rng(seed))
        first, second = (peak_gain_db(s, seconds, faults) for s in (spec, twin))
        print(
            f"{seed:3} {law:12} order {spec.order:2}, band {spec.bands[0].high:.4f}, "
            f"{spec.suppression_db:5.1f} dB: {first:.3f} and {second:.3f}",
            file=sys.stderr,
        )
        if min(first, second) < math.inf:
            breach = abs(second - first) if law == "high-pass" else max(second - first, 0)
            breaches[law].append(breach)
            if breach > TOLERANCE_DB:
                faults.append(f"seed {seed} breaks '{law}' by {breach:.3f} dB")

    print("| law | pairs designed | worst breach, dB |\n|---|---|---|")
    for law, values in breaches.items():
        print(f"| {law} | {len(values)} | {max(values, default=0):.3f} |")
    print("\n| | count | median, s | slowest, s |\n|---|---|---|---|")
    for kind, values in sorted(seconds.items()):
        print(f"| {kind} | {len(values)} | {np.median(values):.2f} | {max(values):.2f} |")
    print(*faults, sep="\n")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
