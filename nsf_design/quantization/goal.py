"""What quantization must keep of an NTF, as limits on its response."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..ntf import NTF, analyze
from ..ntf.analysis import frequency_grid
from ..ntf.grid import Grid

#: The default loss, where it is peak gain given up at a kept suppression: just inside 1 dB.
GAIN_LOSS_DB = 0.95
#: The default loss where it comes out of the band itself.
NOISE_LOSS_DB = 0.25
#: A limit on mean power does not see a narrow spike, so the peak may grow only by this much.
_SPIKE_DB = 3.0
#: The designer meets a suppression to within this.
_DESIGN_TOLERANCE_DB = 0.01
#: An import's notches are followed down to this share of its lowest lobe's power, or to -120 dB.
_NOTCH_SHARE = 0.25
_DEEPEST = 1e-12


def _power(level_db: float) -> float:
    return 10 ** (level_db / 10)


@dataclass(frozen=True)
class Limits:
    """Limits on the power |H|² over a grid. `floor` is added to it for `upper` and `lower`."""

    frequencies: NDArray[np.float64]
    upper: NDArray[np.float64]
    lower: NDArray[np.float64] | None
    floor: float
    #: Each row weights the grid so that the sum must not exceed one.
    means: NDArray[np.float64]

    def excess(self, power: NDArray[np.float64]) -> NDArray[np.float64]:
        """By what share of its amplitude each limit is exceeded: points first, then means."""
        parts = [np.sqrt((power + self.floor) / self.upper) - 1]
        if self.lower is not None:
            parts.append(1 - np.sqrt((power + self.floor) / self.lower))
        return np.concatenate([*parts, np.sqrt(power @ self.means.T) - 1], axis=-1)


class Goal:
    """What the user asked for stays a hard limit, and what was optimised may get `loss_db` worse.

    An imported NTF was not optimised for anything known, so its whole magnitude is followed.
    """

    def __init__(self, ntf: NTF, loss_db: float | None) -> None:
        self.ntf, self._achieved = ntf, analyze(ntf)
        spec = ntf.spec
        self._bands = spec.bands if spec else ()
        self._depths = [depth for depth in spec.depths_db if depth] if spec else []
        self._cap_db = spec.max_gain_db if spec else None
        self._weighted = bool(spec and spec.weighting)
        self._by_power = bool(spec and spec.objective == "power")
        # No limit on frequencies holds an l1 norm, so a design that fills one is followed too.
        optimised = spec and self._weighted and spec.order and not spec.max_l1_norm
        self.is_import = not (self._depths or self._cap_db or optimised)
        in_gain = bool(self._depths) and not self.is_import
        self.loss_db = (GAIN_LOSS_DB if in_gain else NOISE_LOSS_DB) if loss_db is None else loss_db
        self.max_pole_radius = (spec and spec.max_pole_radius) or 1.0
        self.floor = self._notch_floor()

    def _notch_floor(self) -> float:
        """The power below which the shape of the response no longer matters."""
        if self._achieved.band_suppression_db:
            return _NOTCH_SHARE * _power(-max(self._achieved.band_suppression_db))
        power = abs(self.ntf.response(frequency_grid(self.ntf).frequencies)) ** 2
        around = np.r_[0, power, 0]
        lobes = power[(power > around[:-2]) & (power >= around[2:]) & (power < 1)]
        return max(_NOTCH_SHARE * lobes.min(), _DEEPEST) if len(lobes) else _DEEPEST

    def limits(self, grid: Grid) -> Limits:
        f, achieved, spec = grid.frequencies, self._achieved, self.ntf.spec
        no_means = np.empty((0, len(f)))
        if self.is_import:
            power, loss = abs(self.ntf.response(f)) ** 2 + self.floor, _power(self.loss_db)
            return Limits(f, power * loss, power / loss, self.floor, no_means)
        assert spec

        def mean(weight: NDArray, level_db: float) -> NDArray[np.float64]:
            return grid.weights * weight / (grid.weights @ weight) / _power(level_db)

        def gain_limit(level_db: float) -> float:
            # Under a cap the design sits on the cap, and the loss comes out of the band instead.
            limit = min(level_db + self.loss_db, self._cap_db or np.inf)
            return max(limit, level_db + _DESIGN_TOLERANCE_DB * (len(self._depths) > 0))

        spike = np.full(len(f), _power(achieved.peak_gain_db + _SPIKE_DB))
        if self._weighted:
            assert achieved.weighted_noise_db is not None
            weighted = mean(spec.weight(f), achieved.weighted_noise_db + self.loss_db)
            total = mean(np.ones(len(f)), gain_limit(achieved.noise_gain_db))
            return Limits(f, spike, None, 0, np.array([weighted, total]))

        reached = (
            achieved.band_power_db if self._by_power else np.negative(achieved.band_suppression_db)
        )
        levels = [
            level + self.loss_db if asked is None else max(-asked, level - _DESIGN_TOLERANCE_DB)
            for level, asked in zip(reached, spec.depths_db, strict=True)
        ]
        inside = [grid.within(band) for band in self._bands]
        if self._by_power:
            assert achieved.out_of_band_power_db is not None
            outside = mean(~np.any(inside, axis=0), gain_limit(achieved.out_of_band_power_db))
            return Limits(f, spike, None, 0, np.array([*map(mean, inside, levels), outside]))
        upper = np.full(len(f), _power(gain_limit(achieved.peak_gain_db)))
        for mask, level in zip(inside, levels, strict=True):
            upper[mask] = np.minimum(upper[mask], _power(level))
        return Limits(f, upper, None, 0, no_means)

    def is_met_by(self, quantized: NTF) -> bool:
        """Checked at the true maxima of its own response."""
        grid = frequency_grid(quantized)
        power = abs(quantized.response(grid.frequencies)) ** 2
        inside = abs(quantized.poles).max() <= self.max_pole_radius
        return bool(inside and self.limits(grid).excess(power).max() <= 0)

    def noise_weights(self, frequencies: NDArray[np.float64]) -> NDArray[np.float64]:
        """How much noise counts at each frequency, with a row for each band."""
        if self._weighted and self.ntf.spec:
            return self.ntf.spec.weight(frequencies)[None]
        if self._bands:
            return np.array([(b.low <= frequencies) & (frequencies <= b.high) for b in self._bands])
        return 1 / (abs(self.ntf.response(frequencies))[None] ** 2 + self.floor)

    def noise_reference(self, grid: Grid, power: NDArray[np.float64]) -> NDArray[np.float64]:
        """The response with its notches filled: what round-off must not stand out from."""
        reference = power + self.floor
        for mask in map(grid.within, () if self._weighted else self._bands):
            reference[mask] = power[mask].max()
        return reference
