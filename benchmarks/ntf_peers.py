"""nsf beside PyDSM and the published noise shapers: the tables and the picture of the docs.

    pip install pydsm
    python benchmarks/ntf_peers.py [--picture docs/img/ntf-bound.png]

PyDSM's IIR designers take a peak gain, not a suppression. So for each placement of zeros that they
offer, `H_inf` is scanned and bisected. Of the filters that reach the suppression, the one with the
least peak gain counts.
"""

import argparse
import time
import warnings
from functools import partial

import numpy as np
from matplotlib.figure import Figure
from pydsm.delsig import synthesizeChebyshevNTF, synthesizeNTF
from pydsm.NTFdesign import ntf_fir_minmax

from nsf_design import CATALOG, NTF, Spec, analyze, design_ntf

#: Order, band and suppression in dB.
CASES = [
    (4, 0.25, 20),
    (8, 0.5, 24),
    (10, 0.75, 10),
    (10, 0.5, 36),
    (14, 0.5, 32),
    (6, 0.125, 50),
    (4, 1 / 32, 70),
]
PICTURED = (14, 0.5, 32)
PEERS = {
    "synthesizeNTF": [partial(synthesizeNTF, opt=opt) for opt in range(5)],
    "synthesizeChebyshevNTF": [partial(synthesizeChebyshevNTF, opt=opt) for opt in range(2)],
}
#: Numerator and denominator of Gesemann's shaper for 44.1 kHz.
GESEMANN = [1, -1.1474, 0.5382, -0.352, 0.3476], [1, 1.0587, 0.0676, -0.6054, -0.2738]


def timed(function):
    """The function's result, and the CPU seconds that it took."""
    start = time.process_time()
    return function(), time.process_time() - start


def tuned(designers, spec):
    """The peer's filter of least peak gain that reaches the suppression, or else its deepest."""
    tried = []

    def is_deep_enough(designer, gain_db):
        try:
            zpk = designer(spec.order, 1 / spec.bands[0].high, H_inf=10 ** (gain_db / 20))
            ntf = NTF.from_zpk(*zpk, spec=spec)
        except (ValueError, ArithmeticError):  # It gave up, or its filter is unstable.
            return False
        figures = analyze(ntf)
        shortfall = max(spec.suppression_db - figures.suppression_db, 0)
        tried.append((shortfall, figures.peak_gain_db, ntf))
        return shortfall == 0

    for designer in designers:
        high = next((gain for gain in range(2, 101, 2) if is_deep_enough(designer, gain)), None)
        if high is not None:
            low = high - 2
            for _ in range(9):
                middle = (low + high) / 2
                if is_deep_enough(designer, middle):
                    high = middle
                else:
                    low = middle
    return min(tried, key=lambda entry: entry[:2])[2]


def peak(ntf):
    """The peak gain as text, with a note if the filter misses its suppression."""
    figures = analyze(ntf)
    if figures.suppression_db < ntf.spec.suppression_db:
        return f"{figures.peak_gain_db:.2f} (only {figures.suppression_db:.1f} deep)"
    return f"{figures.peak_gain_db:.2f}"


def iir_table():
    print("| order | band | suppression | bound | nsf |", " | ".join(PEERS), "| nsf, s |")
    print("|---" * 8 + "|")
    designs = {}
    for case in CASES:
        order, band, depth = case
        spec = Spec(order=order, bands=band, suppression_db=depth)
        ours, seconds = timed(partial(design_ntf, spec))
        designs[case] = {"nsf": ours} | {name: tuned(PEERS[name], spec) for name in PEERS}
        cells = [order, f"{band:g}", depth, f"{depth * band / (1 - band):.2f}"]
        cells += [*map(peak, designs[case].values()), f"{seconds:.2f}"]
        print("|", " | ".join(map(str, cells)), "|")
    return designs


def fir_table():
    spec = Spec(order=32, fir=True, bands=0.5, max_gain_db=33)
    ours, seconds = timed(partial(design_ntf, spec))
    zpk, peer_seconds = timed(partial(ntf_fir_minmax, 32, 2, 10 ** (33 / 20), show_progress=False))
    iir, iir_seconds = timed(partial(design_ntf, Spec(order=8, bands=0.5, max_gain_db=33)))
    print("\n| designer | suppression | peak gain | seconds |\n|---|---|---|---|")
    for name, ntf, spent in (
        ("ntf_fir_minmax, order 32", NTF.from_zpk(*zpk, spec=spec), peer_seconds),
        ("nsf, FIR of order 32", ours, seconds),
        ("nsf, IIR of order 8", iir, iir_seconds),
    ):
        figures = analyze(ntf)
        print(
            f"| {name} | {figures.suppression_db:.3f} | {figures.peak_gain_db:.3f} | {spent:.2f} |"
        )
    print(f"\nThe FIR design is {peer_seconds / seconds:.0f} times as fast.")


def weighted_table():
    hearing = {"weighting": "f", "sample_rate_hz": 44_100}
    published = {name: entry.ntf for name, entry in CATALOG.items() if entry.spec}
    published["Gesemann"] = NTF.from_ba(*GESEMANN, spec=Spec(**hearing))
    print("\n| filter | total noise | published | nsf, FIR | nsf, IIR | bound |")
    print("|---" * 6 + "|")
    for name, ntf in published.items():
        theirs, cells = analyze(ntf), []
        for fir, order in ((True, ntf.order), (False, min(ntf.order, 8))):
            spec = Spec(order=order, fir=fir, max_gain_db=theirs.noise_gain_db, **hearing)
            cells.append(f"{analyze(design_ntf(spec)).weighted_noise_db:.2f} (order {order})")
        print(
            f"| {name} | {theirs.noise_gain_db:.2f} | {theirs.weighted_noise_db:.2f} "
            f"(order {ntf.order}) | {' | '.join(cells)} | {theirs.bound_db:.2f} |"
        )


def picture(designs, path):
    order, band, depth = PICTURED
    figure = Figure(figsize=(8, 4.5), layout="constrained")
    axes = figure.subplots()
    shares = np.linspace(0, 1, 8001)
    for rank, (name, ntf) in enumerate(designs.items()):
        gains = 20 * np.log10(abs(ntf.response(shares)) + 1e-12)
        axes.plot(shares, gains, linewidth=1 if rank else 2, label=f"{name}: {peak(ntf)} dB")
    bound = depth * band / (1 - band)
    steps = [0, band, band, 1], [-depth, -depth, bound, bound]
    axes.plot(*steps, "k--", linewidth=1, label=f"Gerzon-Craven bound: {bound:.2f} dB")
    axes.set(xlim=(0, 1), ylim=(-depth - 25, None), xlabel="share of Nyquist", ylabel="|H|, dB")
    axes.set_title(f"Peak gain at order {order}, with {depth} dB of suppression up to {band:g}")
    axes.grid(alpha=0.3)
    axes.legend(loc="upper left")
    figure.savefig(path, dpi=110)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--picture", metavar="PNG")
    args = parser.parse_args()
    warnings.simplefilter("ignore")  # The scan asks PyDSM for gains that it cannot reach.
    design_ntf(Spec(order=1, bands=0.1, suppression_db=3))  # Imports are not design time.
    designs = iir_table()
    if args.picture:
        picture(designs[PICTURED], args.picture)
    fir_table()
    weighted_table()


if __name__ == "__main__":
    main()
