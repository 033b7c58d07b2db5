# amaranth: UnusedElaboratable=no
from dataclasses import replace

import numpy as np
import pytest
from amaranth import ClockDomain, DomainRenamer, EnableInserter, Module, ResetInserter, Signal
from amaranth.back import rtlil
from amaranth.lib import wiring
from amaranth.sim import Simulator
from hypothesis import given, settings
from hypothesis import strategies as st
from strategies import designs
from support import quick_design, random_codes

from nsf_design import PRESETS, Model, NSFError, measure
from nsf_hw import NoiseShaper, simulate

CASCADES = ["p-block", "h-block", "multiple-feedback"]
KINDS = [
    {"structure": "multiple-feedback", "dither": "tpdf"},
    {"optimize": "speed", "full_scale": True},
]


def run(dut, testbench, domain="sync"):
    simulator = Simulator(dut)
    simulator.add_clock(1e-8, domain=domain)
    simulator.add_testbench(testbench)
    simulator.run()


async def stream(ctx, core, samples, domain="sync"):
    """Feed one sample a clock, and return what is valid at the output in each of those clocks."""
    seen = []
    for sample in samples:
        ctx.set(core.i.valid, sample is not None)
        ctx.set(core.i.payload, int(sample or 0))
        *_, valid, payload = await ctx.tick(domain).sample(core.o.valid, core.o.payload)
        seen.append(payload if valid else None)
    return seen


@pytest.mark.slow
@settings(max_examples=100)
@given(designs(), st.sampled_from([0, 0.4]))
def test_any_design_equals_the_model_under_any_stalls(design, stalls):
    x = np.r_[design.worst_case()[-40:], random_codes(design, 40)]
    assert np.array_equal(simulate(design, x, stall_probability=stalls), Model(design).process(x))


@pytest.mark.slow
@settings(max_examples=60)
@given(designs(optimize=["none"], output_bits=[1, 2]))
def test_no_accepted_signal_format_overflows(design):
    """With so few output bits it is the loop, and not the input, that fills the format."""
    x = random_codes(design, 300)
    assert np.array_equal(simulate(design, x), Model(design).process(x))


@pytest.mark.slow
@pytest.mark.parametrize("preset", PRESETS)
def test_the_three_cascades_give_the_same_bits(preset):
    design = quick_design(preset, structure="p-block")
    x = np.r_[design.worst_case()[-300:], random_codes(design, 200)]
    expected = Model(design).process(x)
    assert expected.clipped.any()
    for structure in CASCADES:
        assert np.array_equal(simulate(replace(design, structure=structure), x), expected)


@pytest.mark.parametrize("optimize", ["area", "none"])
@pytest.mark.parametrize("blocks", ["PHPH", "PPHP", "PHHP"])
def test_mixed_blocks(blocks, optimize):
    design = quick_design("paper8", structure="p-block", optimize=optimize)
    x = random_codes(design, 100)
    assert np.array_equal(simulate(NoiseShaper(design, blocks=blocks), x), Model(design).process(x))


@pytest.mark.parametrize("use", [Model, NoiseShaper, measure, lambda ntf: simulate(ntf, [0])])
def test_an_ntf_is_no_design(use):
    with pytest.raises(NSFError, match=r"pass it to quantize\(\)"):
        use(quick_design().ntf)


@pytest.mark.parametrize("blocks", ["HP", "P", "PX", ""])
def test_bad_blocks(blocks):
    with pytest.raises(NSFError, match="starting with P"):
        NoiseShaper(quick_design(structure="p-block"), blocks=blocks)


@pytest.mark.parametrize("optimize", ["area", "speed", "none"])
def test_has_no_multiplier_and_counts_its_adders(optimize):
    core = NoiseShaper(quick_design(optimize=optimize, dither="tpdf"))
    text = rtlil.convert(core)
    assert "$mul" not in text
    assert text.count("cell $add ") + text.count("cell $sub ") == core.adders


@pytest.mark.parametrize("options", KINDS)
@pytest.mark.parametrize("always_ready", [False, True])
def test_latency_is_fixed_whatever_the_gaps(options, always_ready):
    design = quick_design(**options)
    core = NoiseShaper(design, always_ready=always_ready)
    x = [100, 2000, None, None, -5, None, 7, 8, *[None] * core.latency]
    outputs = iter(Model(design).process([s for s in x if s is not None]).samples)

    async def testbench(ctx):
        if not always_ready:
            ctx.set(core.o.ready, 1)
        expected = [None if s is None else next(outputs) for s in x[: -core.latency]]
        assert await stream(ctx, core, x) == [None] * core.latency + expected

    run(core, testbench)


def test_a_stalled_output_holds_and_valid_does_not_wait():
    design = quick_design()
    core = NoiseShaper(design)
    first = Model(design).process([12345]).samples[0]

    async def testbench(ctx):
        assert (await stream(ctx, core, [12345] * 20))[core.latency :] == [first] * 17
        assert not ctx.get(core.i.ready)
        ctx.set(core.o.ready, 1)
        assert not ctx.get(core.i.ready)  # It comes from a register.

    run(core, testbench)


@pytest.mark.parametrize("options", KINDS)
def test_reset_enable_and_domain(options):
    design = quick_design(**options)
    core = NoiseShaper(design, always_ready=True)
    reset, enable = Signal(), Signal(init=1)
    m = Module()
    m.domains.dac = ClockDomain()
    m.submodules.core = DomainRenamer("dac")(ResetInserter(reset)(EnableInserter(enable)(core)))
    x = random_codes(design, 60)
    expected = [None] * core.latency + Model(design).process(x).samples.tolist()[: -core.latency]

    async def testbench(ctx):
        await stream(ctx, core, x[::-1], "dac")
        ctx.set(reset, 1)
        await ctx.tick("dac")
        ctx.set(reset, 0)
        seen = await stream(ctx, core, x[:30], "dac")
        ctx.set(enable, 0)
        await stream(ctx, core, x[:7], "dac")
        ctx.set(enable, 1)
        assert seen + await stream(ctx, core, x[30:], "dac") == expected

    run(m, testbench, "dac")


def test_cores_compose():
    first, second = quick_design(input_bits=24, output_bits=16), quick_design()
    a, b = NoiseShaper(first, always_ready=True), NoiseShaper(second, always_ready=True)
    m = Module()
    m.submodules += [a, b]
    wiring.connect(m, a.o, b.i)
    x = random_codes(first, 50)
    expected = Model(second).process(Model(first).process(x).samples).samples

    async def testbench(ctx):
        await stream(ctx, a, x)
        assert ctx.get(b.o.payload) == expected[-a.latency - b.latency]

    run(m, testbench)


def test_offset_binary_rests_at_mid_scale():
    core = NoiseShaper(quick_design(offset_binary=True))
    assert core.o.payload.init == 128
    assert simulate(core, [0, 0]).samples.tolist() == [128, 128]


def test_waveforms(tmp_path):
    for _ in range(2):
        simulate(quick_design(), [1, 2, 3], vcd=tmp_path / "core.vcd")
    text = (tmp_path / "core.vcd").read_text()
    assert "$enddefinitions" in text
    assert "i__payload" in text
