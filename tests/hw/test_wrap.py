"""Outputs that wrap around, as the phase of a DDS must."""

from dataclasses import replace

import numpy as np
import pytest
import reference
from hypothesis import given, settings
from strategies import designs
from support import quick_design, random_codes

from nsf_design import CSD, NTF, Model, NSFError, measure, quantize
from nsf_hw import simulate


@settings(max_examples=25)
@given(designs())
def test_any_design_wraps_as_the_reference_does(design):
    design = replace(design, wrap=True, gain=CSD(1))
    top = 2 ** (design.input_bits - 1)
    x = np.r_[[top - 1] * 10, [-top] * 10, random_codes(design, 20)]
    codes, flags, _ = reference.run(design, x)
    assert not any(flags)
    assert np.array_equal(Model(design).process(x), [codes, flags])
    assert np.array_equal(simulate(design, x), [codes, flags])


def test_a_wrapped_phase_keeps_the_shaping_that_a_clamped_one_loses():
    count, tuning, band = 1 << 16, 0x0137_0000 + 0x3779, 1 / 64
    phase = (np.arange(count) * tuning % 2**32).astype(np.uint32).astype(np.int32)

    def error_radians(**options):
        design = quantize(NTF.from_ba([1, -2, 1]), input_bits=32, output_bits=12, **options)
        return 2 * np.pi * (Model(design).process(phase).samples / 2**12 - phase / 2**32)

    def below_carrier_db(noise):
        power = abs(np.fft.fft(noise * np.hanning(count))) ** 2 / (3 / 8) / count**2
        return -10 * np.log10(power[abs(np.fft.fftfreq(count)) < band / 2].sum())

    # White error of 1/12 step², shaped by (1 - 1/z)², in radians.
    theory_db = -10 * np.log10((2 * np.pi / 2**12) ** 2 / 12 * np.pi**4 * band**5 / 5)
    wrapped, clamped = error_radians(wrap=True), error_radians()
    assert below_carrier_db(np.sin(wrapped)) == pytest.approx(theory_db, abs=1.5)
    # The carrier also gets the square of the error, which no shaping moves out of band.
    assert below_carrier_db(np.exp(1j * wrapped) - 1) > 121
    assert below_carrier_db(np.exp(1j * clamped) - 1) < 110


def test_the_measurement_takes_a_whole_turn_for_no_error():
    result = measure(quick_design(wrap=True), "noise", samples=1 << 16)
    assert result.level_dbfs > -0.01
    assert result.peak_error_steps <= result.design.guarantees.peak_error_steps
    assert result.noise_gain_db == pytest.approx(result.theory.noise_gain_db, abs=0.2)


def test_a_phase_is_not_scaled():
    with pytest.raises(NSFError, match="leave out `full_scale`"):
        quick_design(wrap=True, full_scale=True)
