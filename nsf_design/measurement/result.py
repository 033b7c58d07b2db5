"""What a simulation found."""

from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..design import Design
from ..ntf import Analysis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ARRAYS = ("frequencies", "psd_db", "theory_db")


@dataclass(frozen=True, kw_only=True, eq=False)
class Measurement:
    """The error of one simulation: the output, less the input times the design's gain.

    Gains and powers are in dB over unshaped noise with the same dither, under the names that they
    have in `theory`, the :class:`Analysis` of the quantized NTF. A figure is `None` where it does
    not apply, or where the run was too short for it. Without bands, all frequencies are in band.

    level_dbfs, clipped, peak_error_steps
        The largest input, the count of clamped samples, and the largest error in output steps.
    in_band_power_db, band_power_db, weighted_noise_db
        The mean noise over all bands, over each, and under the weighting.
    uncertainty_db
        The standard deviation of the least certain of those, from the length of the run.
    peak_gain_db, noise_gain_db
        The top of the spectrum, and its mean.
    snr_db, effective_bits
        Signal over error in band, and the width of an ideal full-band quantizer with that much
        error. With a weighting, the error counts as the white noise that would weigh the same.
    spur_dbfs, sfdr_db
        The error's strongest line in band, against a full-scale sine; and the strongest tone
        against that line. Where there is no spur, it is the noise within one line's width.
    frequencies, psd_db, theory_db
        The spectrum at shares of Nyquist, as measured and as the quantized NTF predicts it.
    """

    design: Design = field(repr=False)
    theory: Analysis = field(repr=False)
    stimulus: str
    samples: int
    level_dbfs: float
    clipped: int
    peak_error_steps: float
    in_band_power_db: float | None = None
    band_power_db: tuple[float, ...] = ()
    weighted_noise_db: float | None = None
    uncertainty_db: float | None = None
    peak_gain_db: float | None = None
    noise_gain_db: float
    snr_db: float | None = None
    effective_bits: float | None = None
    spur_dbfs: float | None = None
    sfdr_db: float | None = None
    frequencies: NDArray[np.float64] = field(repr=False)
    psd_db: NDArray[np.float64] = field(repr=False)
    theory_db: NDArray[np.float64] = field(repr=False)

    def __post_init__(self) -> None:
        for name in _ARRAYS:
            getattr(self, name).flags.writeable = False

    @property
    def mean_suppression_db(self) -> float | None:
        """How far the mean noise is down, in the band where it is least."""
        return -max(self.band_power_db) if self.band_power_db else None

    def to_json(self, *, spectrum: bool = False) -> dict[str, Any]:
        """Plain data, with the three arrays if `spectrum` is set. Infinities become `None`."""
        names = [item.name for item in fields(self) if item.repr] + ["mean_suppression_db"]
        data = {name: _plain(getattr(self, name)) for name in [*names, *_ARRAYS * spectrum]}
        return data | {"theory": self.theory.to_json()}

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the spectrum beside theory and plain rounding, on `ax` or on new axes."""
        from ..plots import plot_spectrum

        return plot_spectrum(self, ax)

    def _repr_html_(self) -> str:
        from ..plots.html import panel_html

        return panel_html(self._title(), self._rows(), {"The error's spectrum": self.plot})

    def _against_theory(self) -> dict[str, tuple[float, float]]:
        spec, theory = self.design.ntf.spec, self.theory
        bands = zip(
            spec.bands if spec else (), self.band_power_db, theory.band_power_db, strict=False
        )
        pairs = {f"mean noise in band {band}": (seen, due) for band, seen, due in bands}
        optional = {
            "weighted noise": (self.weighted_noise_db, theory.weighted_noise_db),
            "peak gain": (self.peak_gain_db, theory.peak_gain_db),
            "total noise gain": (self.noise_gain_db, theory.noise_gain_db),
        }
        return pairs | {
            k: (a, b) for k, (a, b) in optional.items() if a is not None and b is not None
        }

    def _rows(self) -> dict[str, str]:
        where = "in-band" if self.weighted_noise_db is None else "weighted"
        bound = self.design.guarantees.peak_error_steps
        rows = {
            name: f"{seen:.2f} dB (theory {due:.2f})"
            for name, (seen, due) in self._against_theory().items()
        }
        for name, value, text in (
            ("uncertainty in band", self.uncertainty_db, "±{:.2f} dB"),
            (f"{where} SNR", self.snr_db, "{:.2f} dB"),
            ("effective bits", self.effective_bits, "{:.2f}"),
            ("SFDR", self.sfdr_db, "{:.1f} dB"),
            ("strongest line in band", self.spur_dbfs, "{:.1f} dBFS"),
        ):
            if value is not None:
                rows[name] = text.format(value)
        rows["largest error"] = (
            f"{self.peak_error_steps:.2f} steps (bound {bound:.2f}, if unclipped)"
        )
        return rows | {"clipped samples": f"{self.clipped:,}"}

    def _title(self) -> str:
        level = f", peak {self.level_dbfs:z.2f} dBFS" if np.isfinite(self.level_dbfs) else ""
        return f"{self.stimulus}: {self.samples:,} samples{level}"

    def __str__(self) -> str:
        rows = self._rows()
        width = max(map(len, rows)) + 2
        return "\n".join([self._title(), *(f"  {k:<{width}}{text}" for k, text in rows.items())])


def _plain(value: Any) -> Any:
    if isinstance(value, tuple | np.ndarray):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return float(value) if np.isfinite(value) else None
    return value
