"""Poles and zeros in the z-plane."""

from typing import TYPE_CHECKING

import numpy as np

from ..design import Design
from ..ntf import NTF
from .axes import GREEN, GREY, axes_or_new, legend, versions

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_roots(value: NTF | Design, ax: "Axes | None" = None) -> "Axes":
    """Draw poles (×) and zeros (○) on `ax` or on new axes; for a design, float against CSD."""
    shown = versions(value)
    ax = axes_or_new(ax)
    circle = np.exp(1j * np.linspace(0, 2 * np.pi, 361))
    ax.plot(circle.real, circle.imag, color=GREY, lw=0.7)
    for (label, (ntf, color)), size in zip(shown.items(), (9, 5)[-len(shown) :], strict=True):
        for kind, roots, marker in (("zeros", ntf.zeros, "o"), ("poles", ntf.poles, "x")):
            name = f"{label} {kind}"
            ax.plot(roots.real, roots.imag, marker, color=color, ms=size, mfc="none", label=name)
    for band in ntf.spec.bands if ntf.spec else ():
        arc = np.exp(1j * np.pi * np.linspace(band.low, band.high, 90))
        for sign in (1, -1):
            style = {"lw": 7, "alpha": 0.2, "zorder": 1, "solid_capstyle": "butt"}
            ax.plot(arc.real, sign * arc.imag, color=GREEN, **style)  # type: ignore[arg-type]
    ax.set_aspect("equal", adjustable="datalim")
    ax.set(xlabel="real part", ylabel="imaginary part")
    ax.grid(alpha=0.3)
    legend(ax)
    return ax
