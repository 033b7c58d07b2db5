from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
import reference
from hypothesis import given, settings
from scipy import signal
from strategies import designs
from support import quick_design, random_codes

from nsf_design import NTF, Model, NSFError, Spec
from nsf_design.kernel import Kernel

LONG = 1 << 18  # Long enough to be compiled.


@settings(max_examples=120)
@given(designs())
def test_equals_exact_fractions_and_stays_within_its_bounds(design):
    x = random_codes(design, 120)
    codes, flags, peaks = reference.run(design, x)
    output = Model(design).process(x)
    assert output.samples.tolist() == codes
    assert output.clipped.tolist() == flags
    assert all(peak <= design.words[name].magnitude for name, peak in peaks.items())


@pytest.mark.parametrize(
    "options", [{"structure": "p-block", "dither": "tpdf"}, {"optimize": "speed", "dither": "rpdf"}]
)
def test_compiled_blocks_continue_uncompiled_ones(options):
    design = quick_design(**options)
    x = random_codes(design, LONG)
    whole = Model(design).process(x)
    model = Model(design)
    parts = [model.process(part).samples for part in np.split(x, [0, 1, 5000, 9000])]
    assert np.array_equal(np.concatenate(parts), whole.samples)
    assert whole.samples[:500].tolist() == reference.run(design, x[:500])[0]
    model.reset()
    assert np.array_equal(model.process(x[:99]).samples, whole.samples[:99])


def test_words_beyond_64_bits_stay_exact():
    design = quick_design(input_bits=64, output_bits=20)
    assert not Kernel(design.datapath).fits_int64
    x = random_codes(design, 160_000)
    assert Model(design).process(x).samples[:300].tolist() == reference.run(design, x[:300])[0]


@pytest.mark.parametrize(
    ("samples", "cause"),
    [([0.5], "integer codes"), ([32768], "32768 does not fit"), ([[1], [2]], "one channel")],
)
def test_bad_samples(samples, cause):
    with pytest.raises(NSFError, match=cause):
        Model(quick_design()).process(samples)


@pytest.mark.parametrize(
    ("bits", "spec"),
    [
        (3, Spec(order=2, bands=1 / 32, suppression_db=30)),
        (4, Spec(order=4, bands=0.25, suppression_db=20)),
        (8, Spec(order=8, bands=0.5, suppression_db=24)),
    ],
)
def test_a_sine_at_the_input_limit_has_gain_one_and_never_clips(bits, spec):
    design = quick_design(spec, output_bits=bits)
    sine = np.sin(2 * np.pi * 61 * np.arange(1 << 14) / (1 << 14))
    x = np.round(design.guarantees.input_limit * sine).astype(int)
    output = Model(design).process(x)
    assert not output.clipped.any()
    assert output.samples * 2 ** (16 - bits) @ sine / (x @ sine) == pytest.approx(1, abs=1e-3)


def test_overload_clamps_flags_and_recovers_at_once():
    design = quick_design(NTF.from_ba([1, -4, 6, -4, 1]), output_bits=6)
    y, clipped = Model(design).process([32767] * 1000 + [-32768] * 1000 + [0] * 1000)
    assert clipped[:1000].any()
    assert y[:1000].min() >= 32 - 8
    assert y[1000:2000].max() <= -32 + 8
    assert not clipped[2000:].any()
    assert abs(y[2000:]).max() <= 8  # ‖h‖₁ / 2


@pytest.mark.parametrize("band", [(0, 0.25), (0.75, 1)])
@pytest.mark.parametrize("options", [{"structure": "p-block"}, {"optimize": "speed"}])
def test_no_bias_at_dc(band, options):
    spec = Spec(order=4, bands=[band], suppression_db=20)
    design = quick_design(spec, input_bits=10, **options)
    x = random_codes(design, 1 << 21, limit=400)
    assert abs(np.mean(Model(design).process(x).samples - x / 4)) < 2e-3


def test_dithered_silence_follows_the_ntf_at_three_times_the_power():
    design = quick_design(dither="tpdf")
    y = Model(design).process(np.zeros(LONG, int)).samples
    f, density = signal.welch(y, fs=2, nperseg=512, detrend=False)
    theory = abs(signal.sosfreqz(design.quantized.sos, f * np.pi)[1]) ** 2 / 12
    excess_db = 10 * np.log10(density / theory)[1:-1]
    assert np.median(excess_db) == pytest.approx(4.77, abs=0.15)
    assert np.percentile(abs(excess_db - 4.77), 90) < 1


def test_tpdf_removes_idle_tones_and_noise_modulation():
    first_order = NTF.from_ba([1, -1])
    tones, powers = {}, {}
    for dither in ("none", "rpdf", "tpdf"):
        model = Model(quick_design(first_order, dither=dither))
        # A first-order loop undone by a running sum leaves the quantizer's own error.
        errors = [
            np.cumsum(model.process(np.full(LONG, x)).samples - x / 256) for x in (0, 37, 128)
        ]
        powers[dither] = [np.var(error) for error in errors]
        density = signal.welch(errors[1], nperseg=1024)[1][2:-1]
        tones[dither] = 10 * np.log10(density.max() / np.median(density))
    assert tones["none"] > 20
    assert tones["tpdf"] < 1.5
    assert powers["tpdf"] == pytest.approx([0.25] * 3, rel=0.01)
    assert np.ptp(powers["none"]) > 0.05
    assert np.ptp(powers["rpdf"]) > 0.05


def dither_of_the_model(kind, count):
    datapath = quick_design(dither=kind, seed=3).datapath
    kernel = Kernel(datapath, probes=["d"])
    [values] = kernel.run([0] * count, kernel.first_state()).probes
    return np.ldexp(values, -datapath.grids["d"])


@pytest.mark.parametrize(("kind", "variance"), [("rpdf", 1 / 12), ("tpdf", 1 / 6)])
def test_dither_words_are_uncorrelated(kind, variance):
    count = 20_000
    d = dither_of_the_model(kind, count)
    assert d[:200].tolist() == list(islice(reference.dither_values(kind, 3), 200))
    assert abs(d.mean()) < 0.01
    assert d.var() == pytest.approx(variance, rel=0.03)
    assert max(abs(d[lag:] @ d[:-lag]) for lag in range(1, 70)) / (d @ d) < 4 / np.sqrt(count)


@pytest.mark.parametrize("kind", ["rpdf", "tpdf"])
def test_the_models_dither_has_the_longest_period(kind):
    """One sample is a linear map of the register's 63 bits, so its powers can be computed."""
    datapath = quick_design(dither=kind).datapath
    kernel = Kernel(datapath)
    first = kernel.first_state()
    place = first.index(datapath.dither.first_state)

    def after_one_sample(register):
        state = [*first[:place], register, *first[place + 1 :]]
        kernel.run([0], state)
        return [(state[place] >> bit) & 1 for bit in range(63)]

    def is_identity_after(samples):
        result, power = (
            np.eye(63),
            np.array([after_one_sample(1 << bit) for bit in range(63)], float),
        )
        for bit in reversed(f"{samples:b}"):
            result, power = result @ power % 2 if bit == "1" else result, power @ power % 2
        return np.array_equal(result, np.eye(63))

    period, primes = 2**63 - 1, (7, 73, 127, 337, 92737, 649657)
    assert 7 * np.prod(primes, dtype=object) == period
    assert is_identity_after(period)
    assert not any(is_identity_after(period // prime) for prime in primes)


def test_seeds_give_independent_dither():
    design = quick_design(dither="tpdf")
    a, b = (Model(replace(design, seed=k)).process(np.zeros(50_000, int)).samples for k in (0, 1))
    assert abs(np.corrcoef(a, b)[0, 1]) < 0.03
