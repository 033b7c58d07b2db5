"""The NTF that is derived from a flow, against the closed form of each structure."""

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import signal
from strategies import designs
from support import quick_design

from nsf_design import NTF

Z = np.exp(1j * np.pi * np.linspace(0, 1, 33))


def section_response(section):
    a, b = np.array(section.a, dtype=float), np.array(section.b, dtype=float)
    return np.array([np.linalg.solve(z * np.eye(len(a)) - a, b)[0] for z in Z])


@settings(max_examples=150)
@given(designs().filter(lambda design: design.sections or any(design.taps)))
def test_the_realized_ntf_is_the_closed_form(design):
    responses = [section_response(section) for section in design.sections]
    if design.structure in ("lookahead", "fir"):
        expected = 1 + sum(float(tap) / Z**k for k, tap in enumerate(design.taps, 1))
        expected = expected + sum(responses) / Z ** len(design.taps)
    else:
        expected = np.prod([1 + p for p in responses], axis=0)
    realized = signal.sosfreqz(design.quantized.sos, np.angle(Z))[1]
    assert abs(realized - expected).max() <= 1e-9 * abs(expected).max()
    assert design.quantized.order <= len(design.taps) + sum(s.order for s in design.sections)


@pytest.mark.parametrize("structure", ["p-block", "multiple-feedback", "fir"])
def test_zeros_at_dc_stay_exactly_there(structure):
    design = quick_design(NTF.from_ba([1, -4, 6, -4, 1]), structure=structure)
    assert design.quantized.zeros.tolist() == [1] * 4
