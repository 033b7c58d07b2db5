"""How much noise at each frequency matters: two curves of hearing, or the user's own."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ..checks import finite_numbers
from ..errors import NSFError

MAX_POINTS = 10_000
_MAX_RANGE_DB = 400.0
#: A curve with more points than this is dense, and so nearly smooth at each of them.
_MAX_KNOTS = 250

# Zeros and poles of each curve in kHz, with their counts; a complex root stands for a pair.
_ROOTS_KHZ: dict[str, tuple[dict[complex, int], dict[complex, int]]] = {
    # Wannamaker 1992.
    "f": (
        {0: 3, -0.58 + 1.03j: 1, -3.18 + 8.75j: 3},
        {-0.18: 3, -1.63: 2, -2.51 + 3.85j: 4, -6.62 + 14.29j: 20},
    ),
    # IEC 61672-1.
    "a": ({0: 4}, {-0.020599: 2, -0.107653: 1, -0.737862: 1, -12.194217: 2}),
}
NAMES = tuple(_ROOTS_KHZ)


@dataclass(frozen=True)
class Weighting:
    """Your own weighting: the gain of the ear, or of a filter behind the shaper.

    The curve is straight in dB between its points, and level beyond its ends.

    Parameters
    ----------
    frequencies_hz : sequence of float
        2 to 10,000 rising frequencies.
    gains_db : sequence of float
        The gain at each. Noise counts most where it is highest.

    Raises
    ------
    NSFError
        If the lengths differ, the frequencies do not rise, or the gains span more than 400 dB.

    Examples
    --------
    >>> from nsf_design import Spec, Weighting
    >>> curve = Weighting(frequencies_hz=(0, 4000, 16000), gains_db=(0, 0, -30))
    >>> Spec(weighting=curve, sample_rate_hz=32_000).weight([0, 1]).round(3).tolist()
    [1.0, 0.001]
    """

    frequencies_hz: tuple[float, ...]
    gains_db: tuple[float, ...]

    def __post_init__(self) -> None:
        for name in ("frequencies_hz", "gains_db"):
            object.__setattr__(self, name, finite_numbers(name, getattr(self, name)))
        count = len(self.frequencies_hz)
        if count != len(self.gains_db) or not 2 <= count <= MAX_POINTS:
            raise NSFError(
                f"a weighting needs 2 to {MAX_POINTS} frequencies and as many gains, "
                f"not {count} and {len(self.gains_db)}"
            )
        if self.frequencies_hz[0] < 0:
            raise NSFError(
                f"the weighting starts at {self.frequencies_hz[0]:g} Hz; "
                "give frequencies from 0 Hz up first, then the gains in dB"
            )
        for before, after in pairwise(self.frequencies_hz):
            if after <= before:
                raise NSFError(
                    f"the weighting's frequencies must rise, but {after:g} Hz follows {before:g} Hz"
                )
        if (span := max(self.gains_db) - min(self.gains_db)) > _MAX_RANGE_DB:
            raise NSFError(
                f"the weighting spans {span:g} dB, more than {_MAX_RANGE_DB:g}; "
                "give its gains in dB, not as factors"
            )


def _log_power(name: str, khz: NDArray) -> NDArray:
    total = np.zeros(np.shape(khz))
    for sign, roots in zip((2, -2), _ROOTS_KHZ[name], strict=True):
        for root, count in roots.items():
            for member in (root, root.conjugate()) if root.imag else (root,):
                total += sign * count * np.log(np.maximum(abs(1j * khz - member), 1e-12))
    return total


def power_weight(weighting: str | Weighting, hz: NDArray) -> NDArray:
    """The weight of noise power: 1 at 1 kHz for a named curve, 1 at the top of a user's."""
    if isinstance(weighting, Weighting):
        gains_db = np.interp(hz, weighting.frequencies_hz, weighting.gains_db)
        return 10 ** ((gains_db - max(weighting.gains_db)) / 10)
    relative = _log_power(weighting, hz / 1e3) - _log_power(weighting, np.array(1.0))
    return np.maximum(np.exp(relative), 10 ** (-_MAX_RANGE_DB / 10))


def knots_hz(weighting: str | Weighting) -> NDArray:
    """Frequencies between which the weight is smooth enough to integrate."""
    if isinstance(weighting, Weighting):
        return np.array(weighting.frequencies_hz[:: 1 + len(weighting.gains_db) // _MAX_KNOTS])
    return np.r_[np.geomspace(10, 1e3, 10), np.arange(2e3, 25e3, 1e3), np.geomspace(25e3, 1e6, 12)]
