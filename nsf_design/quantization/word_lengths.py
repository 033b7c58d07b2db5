"""How many bits each rounding must keep.

A noise model proposes the lengths, and a run of the bit-true model has the last word.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..design import MAX_FRACTION_BITS, Design
from ..fixed.word import Rounding
from ..flow.graph import Flow
from ..flow.nodes import Sum
from ..flow.responses import responses_of_words, responses_to_inputs
from ..kernel import Kernel
from ..ntf import NTF
from ..ntf.grid import crowded_grid
from .goal import Goal

#: What round-off may add to the noise in band. The rest of 0.25 dB is the measurement's scatter.
ROUND_OFF_DB = 0.22
#: What it may add at any one frequency, to the response with its notches filled.
_ROUND_OFF_PEAK_DB = 1.0

# Rounding s toward zero to a step q errs by -q/2·sign(s), plus a uniform error. For a Gaussian s
# of deviation σ, the part of sign(s) that follows s acts as a leak of q/(σ√2π), and 1 - 2/π of its
# power is noise.
_LEAK = 1 / math.sqrt(2 * math.pi)
_NOISE = {Rounding.TOWARD_ZERO: 1 / 12 + (1 - 2 / math.pi) / 4, Rounding.HALF_EVEN: 1 / 12}

#: A measurement has about this many spectral lines in band.
_LINES = 1 << 14
_MAX_SAMPLES = 1 << 21
_MAX_UNCOMPILED_SAMPLES = 1 << 18


class NoiseModel:
    """The noise that the roundings of `flow` add, relative to the quantizer's own."""

    def __init__(self, flow: Flow, quantized: NTF, goal: Goal, error_power: float) -> None:
        grid = crowded_grid(quantized.zeros, quantized.poles, goal.ntf.spec)
        system = flow.linear
        to_words = responses_of_words(system, grid.frequencies)
        to_output = responses_to_inputs(system, flow.quantized, grid.frequencies)
        self._names = system.roundings
        self._h, onward = to_output[0], to_output[1 : 1 + len(self._names)]
        self._power = abs(self._h) ** 2
        weights = goal.noise_weights(grid.frequencies) * grid.weights
        self._weights = weights / (weights @ self._power)[:, None]
        self._reference = goal.noise_reference(grid, self._power)

        self._noise, self._leak = np.zeros(onward.shape), np.zeros_like(onward)
        for k, name in enumerate(self._names):
            node = flow.roundings[name]
            assert node.rounding
            self._noise[k] = _NOISE[node.rounding] / error_power * abs(onward[k]) ** 2
            signal = to_words[system.row(name)]
            if node.register:  # The rounding comes a sample before the register shows it.
                signal = signal * np.exp(1j * np.pi * grid.frequencies)
            deviation = math.sqrt(error_power * (grid.weights @ abs(signal) ** 2))
            if node.rounding is Rounding.TOWARD_ZERO and deviation:
                self._leak[k] = -_LEAK / deviation * signal * onward[k]
        #: About how many adders a bit of each word passes through.
        self._readers = np.array([1 + _digits_reading(flow, name) for name in self._names])

    def load(self, bits: NDArray) -> NDArray[np.float64]:
        """For each row of fraction bits, the added noise as a share of what is allowed."""
        steps = 2.0**-bits
        leak = steps @ self._leak
        added = steps**2 @ self._noise + abs(leak) ** 2
        cross = 2 * (self._h.conj() * leak).real
        # A leak may happen to lower the noise; that is not relied on.
        mean = added @ self._weights.T + np.maximum(cross @ self._weights.T, 0)
        peak = (added + abs(cross)) / self._reference
        return np.maximum(
            mean.max(-1) / (10 ** (ROUND_OFF_DB / 10) - 1),
            peak.max(-1) / (10 ** (_ROUND_OFF_PEAK_DB / 10) - 1),
        )

    def common_bits(self, allowance: float = 1.0) -> int:
        """The fewest fraction bits that do, if all roundings keep the same."""
        bits = np.arange(MAX_FRACTION_BITS + 1)
        loads = self.load(np.repeat(bits[:, None], len(self._names), axis=1))
        return int(np.argmax(loads <= allowance))

    def fraction_bits(self, allowance: float = 1.0) -> dict[str, int]:
        """From long words, drop the bit that saves most for its noise, as long as one can go."""
        bits = np.full(len(self._names), self.common_bits(allowance) + 3)
        while True:
            shorter = bits - np.eye(len(bits), dtype=int)
            loads = np.where(shorter.diagonal() >= 0, self.load(shorter), np.inf)
            if loads.min() > allowance:
                return dict(zip(self._names, bits.tolist(), strict=True))
            price = np.maximum(loads - self.load(bits), 1e-12) / self._readers
            bits = shorter[np.argmin(np.where(loads <= allowance, price, np.inf))]


def _digits_reading(flow: Flow, word: str) -> int:
    """The non-zero digits of all the constants that `word` is multiplied by."""
    sums = (node for node in flow.built.values() if isinstance(node, Sum))
    return sum(node.terms[word].nonzero_digits for node in sums if word in node.terms)


def round_off_db(design: Design, goal: Goal) -> float:
    """What round-off adds to the noise in the worst band, measured on the bit-true model.

    The output error is compared with the ideal NTF's response to the very same quantizer errors,
    which takes far fewer samples than a comparison with theory would.
    """
    spec = design.ntf.spec
    narrowest = min((band.width for band in spec.bands), default=0.25) if spec else 0.25
    count = min(1 << math.ceil(math.log2(2 * _LINES / narrowest)), _MAX_SAMPLES)
    datapath = design.datapath
    x, probed = datapath.input_word, [datapath.flow.quantizer.error, datapath.flow.feedback]
    samples = np.random.default_rng(0).integers(x.low, x.high, count, endpoint=True)
    kernel = Kernel(datapath, probed)
    if kernel.fits_int64:
        probes = kernel.run_compiled(samples, kernel.first_state()).probes
    else:
        count = min(count, _MAX_UNCOMPILED_SAMPLES)
        probes = np.array(kernel.run(samples[:count].tolist(), kernel.first_state()).probes, float)
    e, q = (np.ldexp(p, -datapath.grids[name]) for p, name in zip(probes, probed, strict=True))

    ideal = _filtered(design.quantized, e)
    window = np.hanning(count)
    frequencies = np.linspace(0, 1, count // 2 + 1)
    shaped = np.fft.rfft(window * e) * design.quantized.response(frequencies)
    round_off = np.fft.rfft(window * (e + q - ideal))
    weights = goal.noise_weights(frequencies)
    ratios = weights @ abs(shaped + round_off) ** 2 / (weights @ abs(shaped) ** 2)
    return 10 * math.log10(ratios.max())


def _filtered(ntf: NTF, signal: NDArray[np.float64]) -> NDArray[np.float64]:
    from scipy.signal import sosfilt  # It takes most of a second to import.

    if ntf.is_fir:
        return np.convolve(signal, ntf.b)[: len(signal)]
    return sosfilt(ntf.sos.copy(), signal)
