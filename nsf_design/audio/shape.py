"""Requantizing an audio file."""

import logging
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from ..checks import number
from ..design import Design, check_widths
from ..errors import NSFError
from ..measurement.measure import Progress
from ..model import Model
from ..ntf import NTF, analyze, design_ntf
from ..output import StrPath, check_replaceable
from ..quantization import quantize
from ..spec import Spec
from .files import WORD_BITS, Reader, check_writable, reading, writing

#: Over all channels.
_BLOCK_SAMPLES = 1 << 16
#: An FIR filter this long is designed at once, and comes close to the bound.
_TAPS = 24
#: The default noise gain. A short output has less room for noise, so it gets less.
_MOST_GAIN_DB, _LEAST_GAIN_DB, _GAIN_DB_PER_BIT, _BITS_WITHOUT_GAIN = 18.0, 1.0, 3.0, 4
#: No hardware is built from this design, so its constants may be long.
_LOSS_DB = 0.03
_GAIN_RANGE_DB = (0.5, 40)


@dataclass(frozen=True, kw_only=True)
class ShapedAudio:
    """What :func:`shape_audio` did. Channel k, from 0, had the dither of ``design.seed + k``."""

    design: Design
    frames: int
    channels: int
    sample_rate_hz: int
    #: Output samples that were clamped, over all channels.
    clipped: int

    def __str__(self) -> str:
        design, analysis = self.design, analyze(self.design.quantized)
        rows = {
            "audio": f"{self.frames:,} frames of {self.channels} channel"
            f"{'s' * (self.channels > 1)} at {self.sample_rate_hz} Hz",
            "shaper": f"order {design.ntf.order}, {design.input_bits} to {design.output_bits} "
            f"bits, dither: {design.dither}",
        }
        for name, value in (
            ("weighted noise", analysis.weighted_noise_db),
            ("mean noise in band", analysis.in_band_power_db),
            ("total noise", analysis.noise_gain_db),
        ):
            if value is not None:
                rows[name] = f"{value:+.2f} dB against unshaped noise, in theory"
        rows["clipped samples"] = f"{self.clipped:,}"
        return "\n".join(f"{name:<20}{text}" for name, text in rows.items())


def shape_audio(
    source: StrPath,
    destination: StrPath,
    *,
    output_bits: int | None = None,
    design: Design | NTF | None = None,
    max_gain_db: float | None = None,
    dither: str | None = None,
    force: bool = False,
) -> ShapedAudio:
    """Requantize an audio file into a WAV or FLAC file with the bit-true model, in flat memory.

    A quantized `design` is used as it is. An NTF gets TPDF dither, and so does the default: an
    F-weighted NTF for the file's rate, whose total noise gain `max_gain_db` limits.
    `force` replaces a file that nsf did not write, but never the source.
    """
    source, destination = Path(source), Path(destination)
    bits = _output_bits(design, output_bits)
    if design is not None and max_gain_db is not None:
        raise NSFError("`max_gain_db` is for the default design; leave one of the two out")
    if isinstance(design, Design) and dither not in (None, design.dither):
        raise NSFError(
            f"the design's dither is {design.dither}, not {dither}; leave out `dither`, "
            "or build the design again with that dither"
        )
    with reading(source) as reader:
        if destination.exists() and destination.samefile(source):
            raise NSFError(f"{destination} is the input itself; choose another name for the output")
        check_writable(destination, bits, reader)
        check_replaceable(destination, force=force)
        if not isinstance(design, Design):
            design = _design_for(reader, design, bits, max_gain_db, dither or "tpdf")
        reader.check_fit(design)

        models = [
            Model(replace(design, seed=design.seed + k, offset_binary=False))
            for k in range(reader.channels)
        ]
        frames, clipped, progress = 0, 0, Progress(reader.frames)
        with writing(destination, bits, reader, force=force) as write:
            while len(block := reader.read(_BLOCK_SAMPLES // reader.channels, design.input_bits)):
                shaped = np.empty(block.shape, np.int32)
                for k, model in enumerate(models):
                    codes, flags = model.process(block[:, k])
                    shaped[:, k] = codes << WORD_BITS - bits
                    clipped += int(np.count_nonzero(flags))
                write(shaped)
                frames += len(block)
                progress.advance(len(block))
        return ShapedAudio(
            design=design,
            frames=frames,
            channels=reader.channels,
            sample_rate_hz=reader.sample_rate_hz,
            clipped=clipped,
        )


def _output_bits(design: Design | NTF | None, bits: int | None) -> int:
    if isinstance(design, Design):
        if bits not in (None, design.output_bits):
            raise NSFError(
                f"the design puts out {design.output_bits} bits, not {bits}; leave out "
                "`output_bits`, or build the design again for that width"
            )
        return design.output_bits
    if not isinstance(design, NTF | None):
        raise NSFError(f"{design!r:.60} is neither a design nor an NTF; read a file with load()")
    if bits is None:
        raise NSFError("say how many bits to keep (`output_bits`), or give a quantized design")
    check_widths(2 * WORD_BITS, bits)
    return bits


def _design_for(
    reader: Reader, ntf: NTF | None, bits: int, max_gain_db: float | None, dither: str
) -> Design:
    input_bits, rate = reader.bits or WORD_BITS, reader.sample_rate_hz
    if bits >= input_bits:
        raise NSFError(
            f"{reader.path} has {input_bits} bits, so an output of {bits} leaves nothing to shape; "
            "ask for fewer bits"
        )
    dithered = partial(
        quantize,
        input_bits=input_bits,
        output_bits=bits,
        dither=dither,
        effort=0,
        allow_clipping=True,
    )
    if ntf is not None:
        return dithered(ntf)
    if max_gain_db is None:
        room_db = _GAIN_DB_PER_BIT * (bits - _BITS_WITHOUT_GAIN)
        max_gain_db = min(max(room_db, _LEAST_GAIN_DB), _MOST_GAIN_DB)
    logging.getLogger("nsf").info("designing an F-weighted shaper for %d Hz", rate)
    # The constants may add their loss to the noise gain, so the NTF leaves room for it.
    cap_db = number("the largest gain in dB", max_gain_db, *_GAIN_RANGE_DB) - _LOSS_DB
    spec = Spec(order=_TAPS, fir=True, weighting="f", sample_rate_hz=rate)
    ntf = design_ntf(replace(spec, max_gain_db=cap_db)).with_spec(spec)
    return dithered(ntf, structure="fir", max_loss_db=_LOSS_DB)
