"""Welch's estimate of a power spectrum, with a window that is chosen for the NTF.

A shaped spectrum can rise by 100 dB just past a band edge. The window's side lobes must stay
below the band's floor, and its main lobe must be narrow enough not to reach over the edge.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ..ntf import NTF, Analysis
from ..spec import Band
from .stimuli import bands_of

MIN_SEGMENT = 1 << 6
_USUAL_SEGMENT = 1 << 12
_MAX_SEGMENT = 1 << 20
#: Segments start a quarter of their length apart, so that every sample counts almost alike.
_OVERLAP = 4
_BINS_PER_BAND = 128
#: How much the main lobe may add to a band's power.
_BIAS_DB = 0.005
#: How far the side lobes stay below the deepest band.
_SIDE_LOBES_DB = 45
#: The floor that is assumed for an NTF without bands.
_FLOOR_DB = -140


@dataclass(frozen=True)
class Window:
    """A Kaiser window. Each unit of `beta` lowers its side lobes by about 8.7 dB."""

    length: int
    beta: float

    @cached_property
    def values(self) -> NDArray[np.float64]:
        """The window, scaled so that white noise of power one has a spectrum of one."""
        values = np.kaiser(self.length, self.beta)
        return values / np.sqrt(np.sum(values**2))

    @cached_property
    def frequencies(self) -> NDArray[np.float64]:
        """The middle of each bin, as a share of Nyquist."""
        return np.linspace(0, 1, self.length // 2 + 1)

    @property
    def spread_bins(self) -> float:
        """The standard deviation of the main lobe, which is close to a Gaussian."""
        return math.sqrt(self.beta / 2) / math.pi

    def shares(self, band: Band) -> NDArray[np.float64]:
        """How much of a band each bin covers, as a share of Nyquist."""
        edges = (np.arange(self.length // 2 + 2) - 0.5) * 2 / self.length
        return np.diff(np.clip(edges, band.low, band.high))

    def expected(self, ntf: NTF) -> NDArray[np.float64]:
        """The spectrum that this window should measure: |H|² smoothed by the main lobe."""
        reach = int(self.beta / math.pi)
        offsets = np.arange(-reach, reach + 1)
        depth = np.sqrt(self.beta**2 - (np.pi * offsets) ** 2 + 1e-9)
        lobe = (np.sinh(depth) / depth) ** 2
        power = np.pad(10 ** (ntf.gain_db(self.frequencies) / 10), reach, mode="reflect")
        return np.convolve(power, lobe / lobe.sum(), mode="valid")

    def bias_db(self, ntf: NTF, theory: Analysis) -> float:
        """The most by which this window would misread the power in a band."""
        power = self.expected(ntf)
        truths = theory.band_power_db or (theory.noise_gain_db,)
        return max(
            abs(10 * math.log10(np.average(power, weights=self.shares(band))) - truth)
            for band, truth in zip(bands_of(ntf.spec), truths, strict=True)
        )


def choose_window(ntf: NTF, theory: Analysis, samples: int) -> tuple[Window, float]:
    """The shortest window that resolves this NTF, and its bias in dB.

    If the run is too short for that window, the result is the longest one that fits.
    """
    floor_db = min(theory.band_power_db, default=_FLOOR_DB)
    side_lobes_db = max(theory.peak_gain_db - floor_db, 0) + _SIDE_LOBES_DB
    beta = side_lobes_db * math.log(10) / 20
    narrowest = min(band.width for band in bands_of(ntf.spec))
    ringing_samples = 8 / (1 - theory.max_pole_radius)  # Eight time constants of the slowest pole.
    wanted = max(_USUAL_SEGMENT, 2 * _BINS_PER_BAND / narrowest, ringing_samples)
    longest = 1 << int(math.log2(min(max(samples / 2, MIN_SEGMENT), _MAX_SEGMENT)))
    window = Window(min(1 << math.ceil(math.log2(wanted)), longest), beta)
    while (bias := window.bias_db(ntf, theory)) > _BIAS_DB and window.length < longest:
        window = Window(2 * window.length, beta)
    return window, bias


class Welch:
    """The mean spectrum of a signal that arrives in blocks. Its mean is the signal's power.

    A `steady` signal has the same power in every segment, so its segments need not overlap.
    """

    def __init__(self, window: Window, *, steady: bool = False) -> None:
        self._window = window
        self._overlap = 1 if steady else _OVERLAP
        self._pending: NDArray[np.floating] = np.empty(0)
        self._sum = np.zeros(len(window.frequencies))
        self._segments = 0

    def add(self, block: NDArray[np.floating]) -> None:
        """Take in the next samples. Those that fill no segment yet wait for the next block."""
        samples, length = np.concatenate([self._pending, block]), self._window.length
        hop, count = length // self._overlap, 0
        if len(samples) >= length:
            segments = sliding_window_view(samples, length)[::hop]
            # Real and imaginary parts alternate in this view, which is faster than abs() ** 2.
            parts = np.fft.rfft(segments * self._window.values).view(np.float64)
            squares = np.einsum("ij,ij->j", parts, parts)
            self._sum += squares[::2] + squares[1::2]
            count = len(segments)
        self._segments += count
        self._pending = samples[count * hop :]

    @property
    def power(self) -> NDArray[np.float64]:
        """The power in each bin."""
        return self._sum / max(self._segments, 1)

    @property
    def effective_samples(self) -> float:
        """How many unweighted samples would make a band's power as certain."""
        squares = (self._window.values**2).reshape(self._overlap, -1)
        overlaps = (
            max(self._segments - abs(i - j), 0) * (squares[i] @ squares[j])
            for i in range(self._overlap)
            for j in range(self._overlap)
        )
        return float(self._segments**2 / sum(overlaps))
