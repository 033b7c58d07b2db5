"""The question from the output's side: how deep can the noise go without ever clipping?"""

import math
from dataclasses import dataclass, replace
from typing import Any

from ..checks import number
from ..errors import NSFError
from ..fixed.dither import Dither
from ..spec import Spec
from .analysis import analyze
from .design import design_ntf
from .ntf import NTF

#: Below this, shaping gains next to nothing.
_LEAST_L1_NORM = 1.1
#: What quantization may add to an l1 norm that the specification limits.
RESERVE_DB = 1.0
_DB_PER_BIT = 20 * math.log10(2)
_FULL_SINE_DB = 10 * math.log10(1.5)


@dataclass(frozen=True, kw_only=True)
class Deepest:
    """The deepest NTF that fits an output, and what it gives a sine at the stated level.

    `snr_db` and `effective_bits` count the shaped error, taken as white, in the bands (weighted, if
    there is a weighting). Noise that the input already has is not included.
    """

    ntf: NTF
    input_level: float
    snr_db: float
    effective_bits: float

    def to_json(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "ntf"}

    def __str__(self) -> str:
        return (
            f"{'input level':<24}{self.input_level:.4g} of full scale\n"
            f"{'SNR in band':<24}{self.snr_db:.1f} dB\n"
            f"{'effective bits':<24}{self.effective_bits:.1f}"
        )


def design_deepest(
    spec: Spec,
    *,
    output_bits: int,
    input_level: float,
    dither: str = "none",
    reserve_db: float = RESERVE_DB,
) -> Deepest:
    """The most suppression at which no input within ±`input_level` of full scale can clip.

    The error is at most half a step, plus the dither, so this limits the NTF's l1 norm.
    `reserve_db` of that limit is left for `quantize`, whose short constants move the norm.
    """
    if not isinstance(spec, Spec) or (spec.bands and None not in spec.depths_db):
        raise NSFError("the depth is what this finds; give a Spec without the suppression")
    if type(output_bits) is not int:
        raise NSFError(f"the output width must be a whole number of bits, not {output_bits!r}")
    number("the output width in bits", output_bits, 1, 32)
    level = number("the input level", input_level, 1e-9, 1, " as a share of full scale")
    reserve = 10 ** (number("the reserve in dB", reserve_db, 0, 20) / 20)
    source = Dither(dither)

    # The quantizer sees x + (H - 1)e + dither, and must round it to at most the top code.
    full_scale = 2 ** (output_bits - 1)
    error = 0.5 + source.word.magnitude
    limit = full_scale * (1 - level) / error / reserve
    if limit < _LEAST_L1_NORM:
        most = 1 - _LEAST_L1_NORM * reserve * error / full_scale
        way_out = f"an input level of at most {math.floor(most * 1e3) / 1e3:g}, " * (most > 1e-3)
        raise NSFError(
            f"an input level of {level:g} leaves {full_scale * (1 - level):.3g} steps of a "
            f"{output_bits}-bit output, too few for shaped noise; use {way_out}more output bits"
            f"{', or less dither' if source else ''}"
        )
    spec = replace(spec, max_l1_norm=min(limit, spec.max_l1_norm or limit))
    ntf = design_ntf(spec)
    figures = analyze(ntf)
    shaping_db = figures.weighted_noise_db if spec.weighting else figures.in_band_power_db
    share = sum(band.width for band in spec.bands) or 1.0
    signal = (level * full_scale) ** 2 / 2
    snr_db = 10 * math.log10(signal / (source.error_power * share)) - (shaping_db or 0.0)
    bits = (snr_db - _FULL_SINE_DB) / _DB_PER_BIT
    return Deepest(ntf=ntf, input_level=level, snr_db=snr_db, effective_bits=bits)
