"""What a noise transfer function achieves, and how far that is from the bound."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import NSFError
from ..spec import Spec
from .bound import least_gain_db, least_weighted_db
from .grid import Grid, crowded_grid, with_maxima
from .ntf import NTF, wasted_db

#: Zeros that cost less than this count as lying on the unit circle.
_MINIMUM_PHASE_DB = 0.01
#: Time constants of the slowest pole over which the impulse response is summed.
_TIME_CONSTANTS = 16
_MAX_SAMPLES = 1 << 22
#: A response up to this long comes from an FFT, since importing scipy.signal takes half a second.
_MAX_TRANSFORM_SAMPLES = (1 << 14) - 1


@dataclass(frozen=True, kw_only=True)
class Analysis:
    """The figures of an NTF, as `analyze` returns them. It prints as a table.

    Figures that need bands or a weighting are None, or empty, without them.

    Attributes
    ----------
    order : int
        The higher degree of the two polynomials.
    suppression_db : float or None
        Minus the largest gain in any band, at the true extrema.
    band_suppression_db : tuple of float
        The same for each band.
    peak_gain_db : float
        The largest gain at any frequency.
    noise_gain_db : float
        The mean power over all frequencies.
    in_band_power_db : float or None
        The mean power over all bands.
    band_power_db : tuple of float
        The same for each band.
    out_of_band_power_db : float or None
        The mean power outside the bands.
    weighted_noise_db : float or None
        The weighted noise power, relative to that of unshaped noise.
    bound_db : float or None
        What no filter of any order can beat. With bands, it is the gain at this suppression, by
        the specification's objective. With a weighting, it is the weighted noise at this noise
        gain.
    excess_db : float or None
        This filter's distance from `bound_db`.
    l1_norm : float
        Σ|h|. The output strays from the input by at most this many times the quantizer's error.
    max_pole_radius : float
        The largest magnitude of a pole.
    minimum_phase : bool
        Whether all zeros lie on or inside the unit circle.

    Examples
    --------
    >>> from nsf_design import NTF, analyze
    >>> analyze(NTF.from_ba([1, -2, 1])).l1_norm
    4.0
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
        """Give the figures as plain data.

        Returns
        -------
        dict
            Each attribute under its name, with lists for tuples.

        Examples
        --------
        >>> from nsf_design import NTF, analyze
        >>> analyze(NTF.from_ba([1, -1])).to_json()["order"]
        1
        """
        return {k: list(v) if isinstance(v, tuple) else v for k, v in asdict(self).items()}

    def __str__(self) -> str:
        def decibels(value: float | None, parts: tuple[float, ...] = ()) -> str | None:
            if value is None:
                return None
            if len(parts) < 2:
                return f"{value:.2f} dB"
            return f"{value:.2f} dB (by band: {', '.join(f'{part:.2f}' for part in parts)})"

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
    """A grid that resolves the response, and holds the band edges and the true maxima."""
    return with_maxima(crowded_grid(ntf.zeros, ntf.poles, spec or ntf.spec), ntf.gain_db)


def mean_power_db(gains_db: NDArray, weights: NDArray) -> float:
    """The weighted mean of a power that is given in dB."""
    used = weights > 0
    top = gains_db[used].max()
    mean = weights[used] @ 10 ** ((gains_db[used] - top) / 10) / weights.sum()
    return float(top + 10 * np.log10(mean))


def _settling_samples(sos: NDArray, pole_radius: float) -> int:
    """The samples until the slowest pole has died away, even if it is repeated."""
    length = (_TIME_CONSTANTS + len(sos)) / max(1 - pole_radius, 1 / _MAX_SAMPLES)
    return min(int(length), _MAX_SAMPLES) + 2 * len(sos)


def impulse_response(sos: NDArray, pole_radius: float) -> NDArray:
    """The impulse response, until the slowest pole has died away."""
    from scipy.signal import sosfilt

    impulse = np.full(_settling_samples(sos, pole_radius), 1e-100)  # Subnormal numbers are slow.
    impulse[0] = 1
    return sosfilt(sos.copy(), impulse)


def l1_norm(ntf: NTF) -> float:
    """The sum of the impulse response's magnitudes."""
    if ntf.is_fir:
        return float(abs(ntf.b).sum())
    radius = min(abs(ntf.poles).max(), 1 - 1e-15)
    samples = _settling_samples(ntf.sos, radius)
    if samples <= _MAX_TRANSFORM_SAMPLES:
        # The transform is over twice that long, so the tail that wraps around is negligible.
        frequencies = np.linspace(0, 1, (1 << samples.bit_length()) + 1)
        return float(abs(np.fft.irfft(ntf.response(frequencies))).sum())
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
    """Measure an NTF's suppression, gain and distance from the bound.

    Parameters
    ----------
    ntf : NTF
        The filter. For a quantized design, give ``design.quantized``.
    spec : Spec, optional
        The bands, weighting and objective to judge it by. By default, the NTF's own `spec`.

    Returns
    -------
    Analysis

    Raises
    ------
    NSFError
        If `ntf` is not an NTF, or `spec` is not a Spec.

    Examples
    --------
    >>> from nsf_design import NTF, Spec, analyze
    >>> figures = analyze(NTF.from_ba([1, -1]), Spec(bands=1 / 64))
    >>> round(figures.suppression_db, 1), round(figures.peak_gain_db, 1)
    (26.2, 6.0)
    """
    if not isinstance(ntf, NTF):
        raise NSFError(f"`ntf` must be an NTF, such as a design's `.quantized`, not {ntf!r:.60}")
    if not isinstance(spec, Spec | None):
        raise NSFError(f"`spec` must be a Spec or None, not {spec!r:.60}")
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
