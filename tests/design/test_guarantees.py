from fractions import Fraction
from itertools import product
from math import trunc

import numpy as np
import pytest
import reference
from hypothesis import given, settings
from scipy import signal
from strategies import designs, sections
from support import quick_design, random_codes

from nsf_design import CSD, NTF, Model, NSFError, SectionCoefficients, Word, section_words
from nsf_design.flow.bounds import l1_gains
from nsf_design.flow.linear import LinearSystem

STRUCTURES = [{"structure": "p-block"}, {"optimize": "speed"}, {"optimize": "none"}]


@pytest.mark.parametrize("pole", [0.0, 0.5, -0.99, 0.99999])
def test_l1_bound_covers_the_whole_tail(pole):
    one = np.ones((1, 1))
    bound = l1_gains(LinearSystem(pole * one, one, one, 0 * one)).item()
    assert 1 <= bound * (1 - abs(pole)) <= 1.001


def test_a_pole_too_slow_to_bound_is_refused():
    section = SectionCoefficients([[CSD(1 - Fraction(1, 2**40))]], [CSD(1)])
    with pytest.raises(NSFError, match="rings too long"):
        section_words(section, Word.signed(8), fraction_bits=0)


@pytest.mark.parametrize("options", STRUCTURES)
def test_the_input_limit_is_close_to_the_l1_norm(options):
    design = quick_design("paper8", **options)
    h = signal.sosfilt(design.quantized.sos.copy(), signal.unit_impulse(20_000))
    assert 1 <= design.guarantees.peak_error_steps / (abs(h).sum() / 2) < 1.25
    assert design.guarantees.input_limit < design.guarantees.typical_input_limit


@pytest.mark.parametrize("options", STRUCTURES)
@pytest.mark.parametrize("word", ["q", "s1_1", "s2_2"])
def test_the_worst_case_comes_near_the_bound(options, word):
    design = quick_design(**options)
    x = design.worst_case(word)
    codes, flags, peaks = reference.run(design, x)
    assert 0.8 < peaks[word] / design.words[word].magnitude <= 1
    assert not any(flags)
    assert Model(design).process(x).samples.tolist() == codes


def test_the_worst_case_clips_just_beyond_the_limit():
    design = quick_design()
    x = design.worst_case()
    assert abs(x).max() <= design.guarantees.input_limit
    assert Model(design).process(np.minimum(x + 2 * 256, 32767)).clipped.any()


@settings(max_examples=60)
@given(designs())
def test_no_input_within_the_limit_clips(design):
    limit = design.guarantees.input_limit
    worst = design.worst_case()
    assert reference.run(design, worst[:300])[2]["q"] <= design.words["q"].magnitude
    if limit is not None:
        x = np.r_[np.clip(worst, -limit, limit), [limit] * 50, [-limit] * 50]
        assert not Model(design).process(x).clipped.any()


@settings(max_examples=25)
@given(sections())
def test_every_small_state_decays_to_zero(section):
    dead = {(0,) * section.order}
    for state in product(range(-16, 16), repeat=section.order):
        path = set()
        while state not in dead:
            assert state not in path
            path.add(state)
            state = tuple(
                trunc(sum(c.value * s for c, s in zip(row, state, strict=True)))
                for row in section.a
            )
        dead |= path


def test_only_one_rounding_for_each_state_is_claimed_free_of_cycles():
    assert quick_design().guarantees.no_limit_cycles
    assert not quick_design(optimize="none").guarantees.no_limit_cycles


@pytest.mark.parametrize("dither", ["none", "tpdf"])
def test_a_full_scale_design_takes_any_input(dither):
    design = quick_design("paper8", full_scale=True, dither=dither)
    assert design.guarantees.input_limit == 32767
    x = np.r_[design.worst_case(), [32767] * 999, [-32768] * 999, random_codes(design, 9999)]
    y, clipped = Model(design).process(x)
    assert not clipped.any()
    assert abs(y - float(design.gain) * x / 256).max() <= design.guarantees.peak_error_steps
    assert design.gain.value * 128 > 0.75 * (127.5 - design.guarantees.peak_error_steps)


def test_an_output_that_silence_could_clip_is_refused_with_one_that_works():
    ntf = NTF.from_ba([1, -4, 6, -4, 1])
    with pytest.raises(NSFError, match=r"3 bits.*±3.5 steps.*reach 7.5.*`output_bits=5` "):
        quick_design(ntf, output_bits=3)
    assert quick_design(ntf, output_bits=5).guarantees.input_limit == 8 * 2**11 - 1
    assert quick_design(ntf, output_bits=3, allow_clipping=True).guarantees.input_limit is None
