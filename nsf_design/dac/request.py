"""What is asked of a DAC."""

from dataclasses import dataclass
from functools import cached_property

from ..checks import check_choice, number, whole_number
from ..errors import NSFError
from .interpolator.design import MAX_BAND, MAX_BITS, MIN_BAND, MIN_BITS
from .interpolator.planner import Demands
from .rates import PINS, Rates, default_band_hz, hertz

#: The largest input level that a modulator is asked to bear, as a share of the pin's range.
MAX_LEVEL = {"pdm": 0.8, "pwm": 0.94}
#: Ripple and PWM's correction may take a signal this much above its nominal peak.
PEAK_MARGIN = 1.018
_MIN_GAIN = 1 / 16
_MAX_CLOCK_HZ = 2e9
MAX_ORDER = 8


@dataclass(frozen=True, kw_only=True)
class DACRequest:
    """The arguments of `design_dac`, checked. `None` leaves a choice to nsf."""

    input_rate_hz: float
    input_bits: int
    clock_hz: float
    channels: int
    pin: str
    band_hz: float | None
    modulator_rate_hz: float | None
    order: int | None
    gain: float | None
    ripple_db: float
    image_rejection_db: float
    effort: float

    def __post_init__(self) -> None:
        check_choice("pin", self.pin, PINS)
        number("`input_rate_hz`", self.input_rate_hz, 1, _MAX_CLOCK_HZ, " Hz")
        number("`clock_hz`", self.clock_hz, 1, _MAX_CLOCK_HZ, " Hz")
        whole_number("`input_bits`", self.input_bits, MIN_BITS, MAX_BITS)
        number("`effort`", self.effort, 0, 100)
        if self.clock_hz < self.input_rate_hz:
            raise NSFError(
                f"`clock_hz` is {hertz(self.clock_hz)}, below the input rate of "
                f"{hertz(self.input_rate_hz)}; write its unit, as in 49.152MHz"
            )
        if self.band_hz is not None:
            nyquist_hz = self.input_rate_hz / 2
            hint = f" Hz at an input rate of {hertz(self.input_rate_hz)}"
            number("`band_hz`", self.band_hz, MIN_BAND * nyquist_hz, MAX_BAND * nyquist_hz, hint)
        if self.modulator_rate_hz is not None:
            number("`modulator_rate_hz`", self.modulator_rate_hz, 1, _MAX_CLOCK_HZ, " Hz")
        if self.order is not None:
            whole_number("`order`", self.order, 1, MAX_ORDER)
        if self.gain is not None:
            most = round(MAX_LEVEL[self.pin] / PEAK_MARGIN - 0.005, 2)
            hint = f" for {self.pin.upper()}, whose modulator needs the rest of the pin's range"
            number("`gain`", self.gain, _MIN_GAIN, most, hint)
        self.rates  # noqa: B018 (it checks the rest)

    @cached_property
    def rates(self) -> Rates:
        band_hz = default_band_hz(self.input_rate_hz) if self.band_hz is None else self.band_hz
        return Rates(
            input_rate_hz=self.input_rate_hz,
            clock_hz=self.clock_hz,
            modulator_rate_hz=self.modulator_rate_hz,
            pin=self.pin,
            demands=Demands(
                band=min(max(2 * band_hz / self.input_rate_hz, MIN_BAND), MAX_BAND),
                ripple_db=self.ripple_db,
                image_rejection_db=self.image_rejection_db,
                channels=self.channels,
            ),
        )
