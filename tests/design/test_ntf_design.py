"""The designer, measured with SciPy against known optima, the bound and published filters."""

import logging
from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from nsf_design import (
    NTF,
    PRESETS,
    NSFError,
    NSFWarning,
    Spec,
    Weighting,
    analyze,
    design_deepest,
    design_ntf,
    quantize,
)
from nsf_design.ntf.optimize import descent, search
from nsf_design.ntf.reach import least_order

pytestmark = pytest.mark.filterwarnings("error")

designed = cache(design_ntf)
PAPER4, PAPER8 = PRESETS["paper4"].spec, PRESETS["paper8"].spec


def power(ntf, low=0.0, high=1.0):
    """On a plain, dense grid."""
    angles = np.pi * np.linspace(low, high, 100_001)
    _, h = signal.freqz(ntf.b, worN=angles) if ntf.is_fir else signal.sosfreqz(ntf.sos, angles)
    return abs(h) ** 2


def decibels(value):
    return 10 * np.log10(value)


def checked_gain_db(spec):
    """The peak gain, of a design that meets every other promise."""
    ntf = designed(spec)
    assert ntf.order == (spec.order or ntf.spec.order)
    assert abs(ntf.poles).max() <= (spec.max_pole_radius or 0.99999)
    assert abs(ntf.zeros).max() <= 1 + 1e-6
    for band, depth in zip(spec.bands, spec.depths_db, strict=True):
        assert depth is None or decibels(power(ntf, band.low, band.high).max()) <= -depth
    return decibels(power(ntf).max())


@pytest.mark.parametrize(
    ("order", "band", "depth", "best_known"),
    [
        (4, 0.25, 20, 8.42),
        (8, 0.5, 24, 25.83),
        (10, 0.75, 10, 30.64),
        (10, 0.5, 36, 39.12),
        (14, 0.5, 32, 32.48),
        (6, 0.125, 50, 8.92),
        (4, 1 / 32, 70, 5.05),
        (7, 1 / 256, 100, 0.58),
    ],
)
def test_best_known_peaks(order, band, depth, best_known):
    gain = checked_gain_db(Spec(order=order, bands=band, suppression_db=depth))
    assert depth * band / (1 - band) < gain < best_known + 0.01


def test_first_order_against_exhaustive_search():
    zero, pole = np.meshgrid(np.linspace(0.5, 1, 1501), np.linspace(-0.5, 0.5, 1501))
    edge = np.exp(0.1j * np.pi)
    worst = np.maximum(abs((edge - zero) / (edge - pole)), (1 - zero) / (1 - pole))
    least = ((1 + zero) / (1 + pole))[worst <= 10 ** (-10 / 20)].min()
    gain = checked_gain_db(Spec(order=1, bands=0.1, suppression_db=10))
    assert gain == pytest.approx(20 * np.log10(least), abs=0.01)


@pytest.mark.parametrize(
    "changes",
    [
        {"order": 5},
        {"bands": (0.75, 1)},
        {"order": 8, "bands": (0.2, 0.45)},
        {"order": 9, "bands": (0.6, 0.85)},
        {"order": 8, "bands": [0.05, (0.8, 1)]},
    ],
)
def test_relatives_of_a_low_pass_are_no_worse(changes):
    assert checked_gain_db(replace(PAPER4, **changes)) <= checked_gain_db(PAPER4) + 0.01


def test_a_narrow_band_around_half_of_nyquist():
    second, third = (
        checked_gain_db(Spec(order=order, bands=(63 / 128, 65 / 128), suppression_db=20))
        for order in (2, 3)
    )
    assert third <= second <= checked_gain_db(Spec(order=1, bands=1 / 64, suppression_db=20)) + 0.01


def test_bands_with_their_own_depths():
    spec = Spec(order=10, bands=["0:0.1@30", "0.5:0.55"], suppression_db=15)
    both_deep = replace(spec, suppression_db=30)
    assert (30 * 0.1 + 15 * 0.05) / 0.85 < checked_gain_db(spec) < checked_gain_db(both_deep) - 1


def test_both_directions_meet():
    spec = replace(PAPER8, suppression_db=None, max_gain_db=checked_gain_db(PAPER8))
    assert checked_gain_db(spec) <= spec.max_gain_db
    assert analyze(designed(spec)).suppression_db == pytest.approx(24, abs=0.01)


@pytest.mark.parametrize(("name", "best"), [("paper4", 7.04), ("paper8", 24.49), ("paper10", 30.1)])
def test_mean_power(name, best):
    spec = replace(PRESETS[name].spec, objective="power")
    ntf, edge = designed(spec), spec.bands[0].high
    assert decibels(power(ntf, 0, edge).mean()) == pytest.approx(-spec.suppression_db, abs=0.01)
    assert decibels(power(ntf, edge, 1).mean()) < best + 0.01


def test_limits_on_coefficients_and_poles():
    spec = replace(PRESETS["paper10"].spec, max_coefficient=10)
    assert checked_gain_db(spec) < 31.65
    assert abs(np.r_[designed(spec).b, designed(spec).a]).max() <= 10
    assert checked_gain_db(replace(PAPER8, max_pole_radius=0.9)) < 26.87


def test_spare_order_does_not_go_into_sharp_poles():
    spec = Spec(order=16, bands=0.25, suppression_db=6)
    assert checked_gain_db(spec) < 2.02
    assert abs(designed(spec).poles).max() < 0.9995


def test_fir():
    spec = Spec(order=32, fir=True, bands=0.5, max_gain_db=33)
    assert checked_gain_db(spec) <= 33
    assert designed(spec).is_fir
    assert decibels(power(designed(spec), 0, 0.5).max()) < -28.08


@pytest.mark.parametrize("order", [24, 40])
def test_a_deep_fir_with_its_zeros_crowded_on_the_circle(order):
    spec = Spec(order=order, fir=True, bands=0.25, suppression_db=120)
    assert decibels(power(designed(spec), 0, 0.25).max()) < -120
    assert analyze(designed(spec)).minimum_phase


def test_the_fir_of_least_weighted_noise_is_the_linear_predictor():
    spec = Spec(order=5, fir=True, weighting="f", sample_rate_hz=44_100)
    correlation = np.fft.irfft(spec.weight(np.linspace(0, 1, 8193)))
    matrix = correlation[abs(np.subtract.outer(range(5), range(5)))]
    assert designed(spec).b[1:] == pytest.approx(
        -np.linalg.solve(matrix, correlation[1:6]), abs=2e-3
    )


@pytest.mark.parametrize("fields", [{"order": 64, "fir": True}, {"order": 16}])
def test_depth_stops_where_double_precision_does(fields):
    ntf = designed(Spec(bands=1 / 64, max_gain_db=20, **fields))
    figures = analyze(ntf)
    assert figures.minimum_phase
    assert 160 < ntf.spec.suppression_db <= figures.suppression_db < 241


@pytest.mark.parametrize(
    ("order", "total_db", "reached_db"), [(4, 14.02, -15.28), (8, 18.4, -17.22), (8, 23.1, -18.63)]
)
def test_weighted_noise(order, total_db, reached_db):
    spec = Spec(order=order, weighting="f", sample_rate_hz=44_100, max_gain_db=total_db)
    ntf = designed(spec)
    weighted = decibels(np.average(power(ntf), weights=spec.weight(np.linspace(0, 1, 100_001))))
    assert decibels(power(ntf).mean()) < total_db + 1e-3
    assert analyze(ntf).bound_db < weighted < reached_db


def test_a_curve_that_a_filter_can_follow_exactly():
    hz = np.linspace(0, 4000, 201)
    gains = -20 * np.log10(abs(signal.freqz([1, -0.5], [1, 0.25], hz, fs=8000)[1]))
    ntf = designed(Spec(order=1, weighting=Weighting(hz, gains), sample_rate_hz=8000))
    assert (ntf.zeros[0], ntf.poles[0]) == pytest.approx((0.5, -0.25), abs=5e-3)


def test_a_weighting_without_a_cap_warns_when_it_is_loud():
    with pytest.warns(NSFWarning, match="`max_gain_db`"):
        design_ntf(Spec(order=12, fir=True, weighting="f", sample_rate_hz=96_000))


def test_the_lowest_order_within_the_margin():
    ntf = designed(replace(PAPER4, order=None, margin_db=0.5))
    below = designed(replace(PAPER4, order=ntf.order - 1))
    assert analyze(ntf).excess_db <= 0.5 < analyze(below).excess_db
    assert designed(replace(PAPER4, order=None, max_gain_db=8.5)).order == 4


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"max_gain_db": 20}, "at least 24.00 dB"),
        ({"max_gain_db": 25}, "needs 25.82 dB.*use order 10.*allow 25.83 dB"),
        ({"order": 3, "suppression_db": 60}, "use order 10.*at most 16.8 dB"),
        ({"fir": True, "suppression_db": 100}, "span at least 200 dB"),
        ({"suppression_db": None}, "how deep"),
        ({"bands": ()}, "nothing to design"),
    ],
)
def test_refusals_name_the_nearest_thing_that_works(fields, cause):
    with pytest.raises(NSFError, match=cause):
        design_ntf(replace(PAPER8, **fields))


def test_a_hopeless_order_is_refused_before_any_search(monkeypatch, caplog):
    logged_before_step = []
    advance = descent.Descent.advance

    def counted(self):
        logged_before_step.append("every IIR filter" in caplog.text)
        advance(self)

    monkeypatch.setattr(descent.Descent, "advance", counted)
    spec = Spec(order=22, bands=[0.1, (0.3, 0.4), (0.6, 0.8)], suppression_db=150)
    with caplog.at_level(logging.INFO, "nsf"), pytest.raises(NSFError, match="at most"):
        design_ntf(spec)
    assert all(logged_before_step)
    assert 0 < len(logged_before_step) < 100


def as_deep_as(ntf, spec):
    """The specification that this filter just meets."""
    figures = analyze(ntf, spec)
    by_power = spec.objective == "power"
    depths = np.negative(figures.band_power_db) if by_power else figures.band_suppression_db
    bands = [(b.low, b.high, min(d, 240)) for b, d in zip(spec.bands, depths, strict=True) if d > 1]
    return replace(spec, bands=bands, suppression_db=None)


@given(
    st.lists(st.integers(0, 200), min_size=2, max_size=6, unique=True).map(sorted),
    st.integers(1, 4),
    st.sampled_from([0, 0.3, 0.9, 0.999]),
    st.sampled_from(["peak", "power"]),
)
def test_the_least_order_is_never_too_high(edges, pairs, radius, objective):
    """Chebyshev's zeros in each band, and all poles at the farthest point: about the deepest."""
    bands = np.reshape(edges[: len(edges) // 2 * 2], (-1, 2)) / 201
    nodes = (1 + np.cos(np.pi * (np.arange(pairs) + 0.5) / pairs)) / 2
    top, bottom = np.cos(np.pi * bands).T[:, :, None]
    zeros = np.exp(1j * np.arccos(bottom + (top - bottom) * nodes)).ravel()
    circle = np.exp(1j * np.pi * np.linspace(0.01, 0.99, 50))
    farthest = circle[np.log(abs(circle[:, None] - zeros) + 1e-9).sum(axis=1).argmax()]
    poles = np.full(len(zeros), radius * farthest)
    ntf = NTF.from_zpk([*zeros, *zeros.conj()], [*poles, *poles.conj()])
    spec = Spec(bands=bands, objective=objective, fir=not radius, max_pole_radius=radius or None)
    assert least_order(as_deep_as(ntf, spec)) <= ntf.order


@pytest.mark.parametrize(("order", "band"), [(1, 0.01), (3, 0.5), (8, 0.25), (12, 0.8)])
def test_the_least_order_is_close_for_a_low_pass(order, band):
    spec = Spec(order=order, bands=band, max_gain_db=2000)
    assert order - 2 <= least_order(as_deep_as(designed(spec), spec)) <= order


def test_that_advice_can_be_followed():
    assert checked_gain_db(replace(PAPER8, order=3, suppression_db=16.8)) < 80
    assert checked_gain_db(replace(PAPER8, order=10, suppression_db=60)) < 91


def test_it_is_deterministic_and_reports_progress(monkeypatch, caplog):
    spec = Spec(order=4, bands=(0.3, 0.4), suppression_db=12)
    first = design_ntf(spec)
    monkeypatch.setattr(search, "_QUIET_SECONDS", -1)
    with caplog.at_level(logging.INFO, "nsf"):
        assert design_ntf(spec) == first
    assert "designing order 4" in caplog.text


@pytest.mark.parametrize(
    ("dither", "error", "variance"), [("none", 0.5, 1 / 12), ("tpdf", 1.5, 1 / 4)]
)
def test_the_deepest_design_that_cannot_clip(dither, error, variance):
    deepest = design_deepest(
        Spec(order=4, bands=0.25), output_bits=6, input_level=0.5, dither=dither
    )
    ntf = deepest.ntf
    l1_norm = abs(signal.lfilter(ntf.b, ntf.a, signal.unit_impulse(5000))).sum()
    assert 0.87 * 16 < l1_norm * error < 0.9 * 16
    noise = variance * 0.25 * power(ntf, 0, 0.25).mean()
    assert deepest.snr_db == pytest.approx(decibels(16**2 / 2 / noise), abs=0.01)
    assert deepest.effective_bits == pytest.approx((deepest.snr_db - 1.76) / 6.02, abs=0.01)
    least_gain = designed(replace(PAPER4, suppression_db=analyze(ntf).suppression_db))
    assert analyze(least_gain).l1_norm > l1_norm
    design = quantize(ntf, input_bits=16, output_bits=6, dither=dither, effort=0)
    assert design.guarantees.input_limit >= 2**14


def test_an_input_that_leaves_no_room():
    with pytest.raises(NSFError, match=r"at most 0\.922.*`levels=16`"):
        design_deepest(Spec(order=2, bands=0.25), output_bits=4, input_level=1)


@pytest.mark.filterwarnings("ignore::nsf_design.NSFWarning")
@pytest.mark.parametrize(
    "fields",
    [
        {"order": 2, "bands": 1e-5, "suppression_db": 240},
        {"order": 1, "bands": 0.99998, "suppression_db": 0.01},
        {"order": 2, "bands": (0.5, 0.50002), "max_gain_db": 2000, "objective": "power"},
        {"order": 2, "bands": 0.1, "max_gain_db": 0.01, "max_pole_radius": 0.01},
        {"order": 3, "weighting": "f", "sample_rate_hz": 1e12, "fir": True},
    ],
)
def test_extreme_specifications_raise_no_numerical_warning(fields):
    with suppress(NSFError):
        assert np.isfinite(analyze(design_ntf(Spec(**fields))).peak_gain_db)


@pytest.mark.parametrize(
    ("order", "band", "objective"),
    [(1, 1 / 64, "peak"), (1, 1 / 64, "power"), (2, 1 / 64, "peak"), (3, (0.3, 0.35), "peak")],
)
def test_more_gain_than_an_order_can_use_costs_no_depth(order, band, objective):
    def noise_db(gain_db):
        spec = Spec(order=order, bands=[band], max_gain_db=gain_db, objective=objective)
        return analyze(design_ntf(spec)).in_band_power_db

    modest_db = noise_db(5)
    assert modest_db < -10
    assert max(map(noise_db, (12, 60))) <= modest_db + 0.1


def test_a_long_output_does_not_flatten_the_deepest_first_order():
    deepest = design_deepest(Spec(order=1, bands=1 / 64), output_bits=12, input_level=0.5)
    assert analyze(deepest.ntf).suppression_db > -20 * np.log10(2 * np.sin(np.pi / 128))
