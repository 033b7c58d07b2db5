"""Running a stimulus through a design, block by block."""

import logging
import math
import time
import warnings
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..design import Design, check_quantized
from ..errors import NSFError, NSFWarning
from ..model.kernel import Kernel
from ..model.model import Model, Output
from ..ntf import analyze
from .figures import decibels, figures
from .result import Measurement
from .spectrum import MIN_SEGMENT, Welch, choose_window
from .stimuli import Stimulus, bands_of, from_array, generate

#: Takes a block of input codes, and keeps its state for the next.
Process = Callable[[NDArray[np.int64]], Output]

#: Small enough for the segments of a block to stay in the processor's cache.
BLOCK_SAMPLES = 1 << 15
#: The default length times the narrowest band's width: the band's power then scatters by 0.015 dB.
_SAMPLES_IN_BAND = 1 << 18
_DEFAULT_SAMPLES = (1 << 21, 1 << 24)
#: The default for words so wide that the model cannot be compiled.
_SLOW_SAMPLES = 1 << 18
#: A window that misreads a band by more than the first gets a warning, and by more than the
#: second gives no figures.
_DOUBTFUL_DB, _USELESS_DB = 0.1, 1.0
#: More than round-off can add.
_NOT_WHITE_DB = 1.0
_PROGRESS_INTERVAL_S = 5


def measure(
    design: Design,
    stimulus: str | ArrayLike = "chirp",
    *,
    samples: int | None = None,
    level_dbfs: float | None = None,
    frequencies: float | str | Sequence[float | str] | None = None,
) -> Measurement:
    """Run a stimulus through the bit-true model, and measure the error. Memory stays flat.

    Parameters
    ----------
    stimulus
        ``"chirp"`` sweeps the bands; ``"tones"``, ``"dc"``, ``"noise"`` (white and uniform),
        ``"silence"``, ``"worst-case"`` (:meth:`Design.worst_case`), or an array of input codes.
    samples
        The length. By default 2²¹, or up to 2²⁴ for narrow bands. It can cut an array short.
    level_dbfs
        The peak level. By default it is the input limit, so that nothing clips.
    frequencies
        Of the tones: shares of Nyquist, or texts such as ``"1kHz"``. By default, one in band.
    """
    check_quantized(design)
    if isinstance(stimulus, str):
        source = generate(
            design, stimulus, default_samples(design), samples, level_dbfs, frequencies
        )
    elif level_dbfs is None and frequencies is None:
        source = from_array(design, stimulus).cut(samples)
    else:
        raise NSFError("an array has its own level and frequencies; leave those options out")
    return run(design, source, model_for(design, source.length).process)


def model_for(design: Design, samples: int) -> Model:
    """A model that knows how much is to come, so that it compiles at once if that pays."""
    model = Model(design)
    model._count = samples
    return model


def default_samples(design: Design) -> int:
    if not Kernel(design).fits_int64:
        return _SLOW_SAMPLES
    narrowest = min(band.width for band in bands_of(design.ntf.spec))
    return int(np.clip(1 << math.ceil(math.log2(_SAMPLES_IN_BAND / narrowest)), *_DEFAULT_SAMPLES))


def error_steps(design: Design, codes: NDArray[np.int64], output: NDArray[np.int64]) -> NDArray:
    """The output minus the scaled input, in output steps."""
    gain, shift = design.gain, design._input_word.fraction_bits
    if design.offset_binary:
        output = output - (1 << design.output_bits - 1)
    # Words may be longer than a float, so the high bits cancel as integers.
    if design.input_bits + gain.fraction_bits > 53 and (split := shift + gain.fraction_bits) < 63:
        high = codes >> split
        output = output - high * int(gain.value * 2**gain.fraction_bits)
        codes = codes - (high << split)
    return output - codes * math.ldexp(float(gain), -shift)


def run(
    design: Design,
    stimulus: Stimulus,
    process: Process,
    *,
    block_samples: int = BLOCK_SAMPLES,
) -> Measurement:
    """Measure any engine."""
    length, theory = stimulus.length, analyze(design.quantized)
    window, bias_db = choose_window(design.quantized, theory, length)
    error, signal = Welch(window), Welch(window, steady=stimulus.steady)
    scale = math.ldexp(float(design.gain), -design._input_word.fraction_bits)
    clipped, peak_input, peak_error, energy = 0, 0, 0.0, 0.0
    progress = Progress(length)
    for start in range(0, length, block_samples):
        codes = stimulus.codes(start, min(start + block_samples, length))
        output = process(codes)
        errors = error_steps(design, codes, output.samples)
        error.add(errors)
        signal.add(codes * scale)
        clipped += int(np.count_nonzero(output.clipped))
        peak_input = max(peak_input, int(codes.max()), -int(codes.min()))
        peak_error = max(peak_error, float(abs(errors).max()))
        energy += float(np.einsum("i,i", errors, errors))
        progress.advance(len(codes))

    resolved = length >= MIN_SEGMENT and bias_db <= _USELESS_DB
    unshaped = design._dither.error_power
    with np.errstate(divide="ignore"):
        psd_db = 10 * np.log10(error.power / unshaped)
    result = Measurement(
        design=design,
        theory=theory,
        stimulus=stimulus.name,
        samples=length,
        level_dbfs=2 * decibels(peak_input / 2 ** (design.input_bits - 1)),
        clipped=clipped,
        peak_error_steps=peak_error,
        noise_gain_db=decibels(energy / length / unshaped),
        frequencies=window.frequencies,
        psd_db=psd_db,
        theory_db=design.quantized.gain_db(window.frequencies),
        **(figures(design, window, error, signal, stimulus.tones) if resolved else {}),
    )
    if stimulus.name != "worst-case" and (doubt := _doubt(result, bias_db)):
        warnings.warn(doubt, NSFWarning, stacklevel=3)
    return result


def _doubt(result: Measurement, bias_db: float) -> str | None:
    too_few = f"{result.samples} samples are too few to resolve this NTF, so the noise in band"
    if result.uncertainty_db is None:
        return f"{too_few} is not given; simulate more samples"
    if bias_db > _DOUBTFUL_DB:
        return f"{too_few} may read {bias_db:.1f} dB off; simulate more samples"
    differences = np.subtract(result.band_power_db, result.theory.band_power_db)
    excess_db = max(differences[np.isfinite(differences)], key=abs, default=0)
    is_explained = result.clipped or result.design._dither
    if abs(excess_db) > _NOT_WHITE_DB + 4 * result.uncertainty_db and not is_explained:
        side = "above" if excess_db > 0 else "below"
        return (
            f"the noise in band is {abs(excess_db):.1f} dB {side} theory, which takes the "
            "quantizer's error to be white; for this input only dither makes it so (--dither tpdf)"
        )
    return None


class Progress:
    """Logs how far a long run has come."""

    def __init__(self, total: int) -> None:
        self._total, self._done, self._last = total, 0, time.monotonic()

    def advance(self, count: int) -> None:
        self._done += count
        if time.monotonic() - self._last >= _PROGRESS_INTERVAL_S and self._done < self._total:
            self._last = time.monotonic()
            logging.getLogger("nsf").info("%.0f %% done", 100 * self._done / self._total)
