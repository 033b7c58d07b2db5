"""The measured spectrum of the error."""

from typing import TYPE_CHECKING

import numpy as np

from ..errors import NSFError
from .axes import GREY, SKY, axes_or_new, frequency_axis, hz_per_share, legend, log_start

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ..measurement import Measurement

#: Bins are pooled into so many columns. Each keeps its extremes, so that no spur is lost.
_COLUMNS = 600


def plot_spectrum(measurement: "Measurement", ax: "Axes | None" = None) -> "Axes":
    if not np.isfinite(measurement.psd_db).any():
        raise NSFError(
            "there is no spectrum to plot, as the error is zero or the run too short; "
            "choose another stimulus, or more samples"
        )
    ax, design = axes_or_new(ax), measurement.design
    spec, shares = design.ntf.spec, measurement.frequencies
    start = log_start(spec)
    edges = np.geomspace(start, 1, _COLUMNS) if start else np.linspace(0, 1, _COLUMNS)
    columns = np.split(np.arange(len(shares)), np.unique(np.searchsorted(shares, edges))[1:])
    floor = min(measurement.theory.band_power_db, default=np.percentile(measurement.theory_db, 5))
    for label, levels, color, width in (
        ("simulated", measurement.psd_db, SKY, 2.5),
        ("theory", measurement.theory_db, "black", 0.8),
    ):
        extremes = [(c[levels[c].argmin()], c[levels[c].argmax()]) for c in columns if len(c)]
        kept = np.unique(extremes)
        clamped = np.maximum(levels[kept], floor - 100)
        ax.plot(shares[kept] * hz_per_share(spec), clamped, color=color, lw=width, label=label)
    plain_db = -10 * np.log10(12 * design._dither.error_power)
    ax.axhline(plain_db, color=GREY, lw=1, ls="--", label="plain rounding")

    frequency_axis(ax, spec)
    top = max(measurement.psd_db.max(), measurement.theory.peak_gain_db)
    bottom = min(floor, plain_db) - 20
    ax.set(ylim=(bottom, top + (top - bottom) / 15), ylabel="noise over unshaped noise (dB)")
    legend(ax)
    return ax
