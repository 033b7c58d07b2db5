"""What a noise transfer function achieves, and how far that is from the bound."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..spec import Spec
from .bound import least_gain_db, least_weighted_db
from .grid import Grid, crowded_grid, with_maxima
from .ntf import NTF, wasted_db

#: Zeros that cost less than this count as lying on the unit circle.
_MINIMUM_PHASE_DB = 0.01
#: Time constants of the slowest pole over which the impulse response is summed.
_TIME_CONSTANTS = 16
_MAX_SAMPLES = 1 << 22


@dataclass(frozen=True, kw_only=True)
class Analysis:
    """The figures of an NTF. Those that need bands or a weighting are `None` without them.

    suppression_db, band_suppression_db
        Minus the largest gain in any band, and in each, at the true extrema.
    peak_gain_db, noise_gain_db
        The largest gain, and the mean power, over all frequencies.
    in_band_power_db, band_power_db, out_of_band_power_db
        The mean power over all bands, over each, and over the rest.
    weighted_noise_db
        The weighted noise power, relative to that of unshaped noise.
    bound_db, excess_db
        What no filter of any order can beat, and this one's distance from it: the gain at this
        suppression, by the specification's objective, or the weighted noise at this noise gain.
    l1_norm
        Σ|h|: the output strays at most this many times the quantizer's error from the input.
    """

    order: int
    suppression_db: float | None = None
    band_suppression_db: tuple[float, ...] = ()
    peak_gain_db: float
    noise_gain_db: float
    in_band_power_db: float | None = None
    band_power_db: tuple[float, ...] = ()
    out_of_band_power_db: float | None = None
    weighted_noise_db: float | None = None
    bound_db: float | None = None
    excess_db: float | None = None
    l1_norm: float
    max_pole_radius: float
    minimum_phase: bool

    def to_json(self) -> dict[str, Any]:
        return {k: list(v) if isinstance(v, tuple) else v for k, v in asdict(self).items()}

    def __str__(self) -> str:
        def decibels(value: float | None, parts: tuple[float, ...] = ()) -> str | None:
            by_band = f" (by band: {', '.join(f'{part:.2f}' for part in parts)})"
            return None if value is None else f"{value:.2f} dB{by_band if len(parts) > 1 else ''}"

        rows = {
            "order": str(self.order),
            "suppression": decibels(self.suppression_db, self.band_suppression_db),
            "peak gain": decibels(self.peak_gain_db),
            "mean power in band": decibels(self.in_band_power_db, self.band_power_db),
            "mean power out of band": decibels(self.out_of_band_power_db),
            "total noise gain": decibels(self.noise_gain_db),
            "weighted noise": decibels(self.weighted_noise_db),
            "bound": decibels(self.bound_db),
            "excess over the bound": decibels(self.excess_db),
            "l1 norm": f"{self.l1_norm:.4g}",
            "largest pole radius": f"{self.max_pole_radius:.6g}",
            "minimum phase": "yes" if self.minimum_phase else "no",
        }
        return "\n".join(f"{name:<24}{text}" for name, text in rows.items() if text)


def frequency_grid(ntf: NTF, spec: Spec | None = None) -> Grid:
    """Band edges, true maxima, and points that crowd near the roots; with weights to integrate."""
    return with_maxima(crowded_grid(ntf.zeros, ntf.poles, spec or ntf.spec), ntf.gain_db)


def mean_power_db(gains_db: NDArray, weights: NDArray) -> float:
    """The weighted mean of a power that is given in dB."""
    used = weights > 0
    top = gains_db[used].max()
    mean = weights[used] @ 10 ** ((gains_db[used] - top) / 10) / weights.sum()
    return float(top + 10 * np.log10(mean))


def impulse_response(sos: NDArray, pole_radius: float) -> NDArray:
    """The impulse response, until the slowest pole has died away."""
    from scipy.signal import sosfilt

    length = (_TIME_CONSTANTS + len(sos)) / max(1 - pole_radius, 1 / _MAX_SAMPLES)
    impulse = np.full(min(int(length), _MAX_SAMPLES) + 2 * len(sos), 1e-100)  # Subnormals are slow.
    impulse[0] = 1
    return sosfilt(sos.copy(), impulse)


def l1_norm(ntf: NTF) -> float:
    """The sum of the impulse response's magnitudes."""
    if ntf.is_fir:
        return float(abs(ntf.b).sum())
    radius = min(abs(ntf.poles).max(), 1 - 1e-15)
    magnitudes = abs(impulse_response(ntf.sos, radius))
    # By its last quarter only the slowest pole is left, so the rest is a geometric series.
    quarter = len(magnitudes) // 4
    decay = radius**quarter
    return float(magnitudes.sum() + magnitudes[-quarter:].sum() * decay / (1 - decay))


def _band_figures(spec: Spec, grid: Grid, gains_db: NDArray) -> dict[str, Any]:
    inside = [grid.within(band) for band in spec.bands]
    anywhere = np.any(inside, axis=0)
    depths = tuple(-float(gains_db[mask].max()) for mask in inside)
    powers = tuple(mean_power_db(gains_db, grid.weights * mask) for mask in inside)
    outside = mean_power_db(gains_db, grid.weights * ~anywhere)
    if spec.objective == "power":
        gain, bound = outside, least_gain_db(spec.bands, [-power for power in powers])
    else:
        gain, bound = float(gains_db.max()), least_gain_db(spec.bands, depths)
    return {
        "suppression_db": min(depths),
        "band_suppression_db": depths,
        "in_band_power_db": mean_power_db(gains_db, grid.weights * anywhere),
        "band_power_db": powers,
        "out_of_band_power_db": outside,
        "bound_db": bound,
        "excess_db": gain - bound,
    }


def analyze(ntf: NTF, spec: Spec | None = None) -> Analysis:
    """Measure an NTF by the bands and weighting of `spec`, or else of its own specification."""
    spec = spec or ntf.spec
    grid = frequency_grid(ntf, spec)
    gains_db = ntf.gain_db(grid.frequencies)
    noise_gain_db = mean_power_db(gains_db, grid.weights)
    figures = _band_figures(spec, grid, gains_db) if spec and spec.bands else {}
    if spec and spec.weighting:
        weight = spec.weight(grid.frequencies)
        weighted = mean_power_db(gains_db, grid.weights * weight)
        bound = least_weighted_db(weight, grid.weights, noise_gain_db)
        figures.update(weighted_noise_db=weighted, bound_db=bound, excess_db=weighted - bound)
    return Analysis(
        order=ntf.order,
        peak_gain_db=float(gains_db.max()),
        noise_gain_db=noise_gain_db,
        l1_norm=l1_norm(ntf),
        max_pole_radius=float(abs(ntf.poles).max()),
        minimum_phase=wasted_db(ntf.zeros) < _MINIMUM_PHASE_DB,
        **figures,
    )
