"""The gain of an NTF over frequency."""

from typing import TYPE_CHECKING

import numpy as np

from ..design import Design
from ..errors import NSFError
from ..ntf import NTF, analyze
from ..ntf.analysis import frequency_grid
from .axes import (
    GREEN,
    GREY,
    axes_or_new,
    frequency_axis,
    hz_per_share,
    legend,
    log_start,
    versions,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: Notches are cut off this far below the deepest band, or else below the deepest tenth.
_BELOW_DB = 20
_POINTS = 500


def plot_response(
    value: NTF | Design, ax: "Axes | None" = None, *, in_band: bool = False
) -> "Axes":
    """Draw |H| with the bands, the specified depth and the bound, on `ax` or on new axes; for a
    design, float against CSD. `in_band` looks closely at the bands."""
    shown = versions(value)
    final = list(shown.values())[-1][0]
    spec, analysis = final.spec, analyze(final)
    bands = spec.bands if spec else ()
    if in_band and not bands:
        raise NSFError("this NTF has no band to look at; leave in_band out")
    ax, scale, limits = axes_or_new(ax), hz_per_share(spec), None
    if in_band:
        margin = (bands[-1].high - bands[0].low) / 20
        limits = max(bands[0].low - margin, 0), min(bands[-1].high + margin, 1)
    start = None if in_band else log_start(spec)
    low, high = limits or (0, 1)
    even = np.geomspace(start, 1, _POINTS) if start else np.linspace(low, high, _POINTS)

    for label, (ntf, color) in shown.items():
        notches = abs(np.angle(ntf.zeros)) / np.pi
        shares = np.unique(np.r_[even, notches, frequency_grid(ntf).frequencies])
        width, alpha = (1.2, 1) if ntf is final else (3, 0.5)
        gains = ntf.gain_db(shares)
        ax.plot(shares * scale, gains, color=color, lw=width, alpha=alpha, label=label)
    if spec and (asked := [(b, d) for b, d in zip(bands, spec.depths_db, strict=True) if d]):
        levels, lows, highs = np.transpose([(-d, b.low * scale, b.high * scale) for b, d in asked])
        ax.hlines(levels, lows, highs, color=GREEN, lw=1.2, label="specified")
    if spec and not spec.weighting and analysis.bound_db is not None and not in_band:
        edges = np.r_[0, [edge for b in bands for edge in (b.low, b.high)], 1] * scale
        levels = np.full(len(bands) + 1, analysis.bound_db)
        ax.hlines(levels, edges[::2], edges[1::2], color=GREY, lw=1, ls="--", label="bound")

    frequency_axis(ax, spec, limits)
    floor = min(analysis.band_power_db, default=np.percentile(final.gain_db(even), 10))
    top = -min(analysis.band_suppression_db) if in_band else analysis.peak_gain_db
    bottom = floor - (_BELOW_DB / 4 if in_band else _BELOW_DB)
    ax.set(ylim=(bottom, top + (top - bottom) / (4 if in_band else 15)), ylabel="gain (dB)")
    legend(ax)
    return ax
