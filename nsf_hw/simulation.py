"""Running samples through a core in Amaranth's simulator."""

from contextlib import ExitStack

import numpy as np
from amaranth import Signal
from amaranth.sim import Simulator, SimulatorContext
from numpy.typing import ArrayLike

from nsf_design import Design, NSFError, Output
from nsf_design.design import check_quantized
from nsf_design.model.model import input_codes
from nsf_design.output import MARK, StrPath, replacing

from .gateware.shaper import NoiseShaper

_CLOCK_PERIOD_S = 10e-9


def simulate(
    core: Design | NoiseShaper,
    samples: ArrayLike,
    *,
    stall_probability: float = 0.0,
    seed: int = 0,
    vcd: StrPath | None = None,
) -> Output:
    """Run integer codes through a core, and return one output for each.

    With `stall_probability`, the input has random gaps and the output random back-pressure, which
    `seed` repeats. `vcd` names a waveform file to write.
    """
    if not 0 <= stall_probability < 1:
        raise NSFError(f"stall_probability is {stall_probability}; it must be from 0 to below 1")
    design = core.design if isinstance(core, NoiseShaper) else core
    check_quantized(design)
    codes = input_codes(samples, design.input_bits).tolist()
    dut = (
        core
        if isinstance(core, NoiseShaper)
        else NoiseShaper(core, always_ready=not stall_probability)
    )
    outputs: list[tuple[int, int]] = []

    async def testbench(ctx: SimulatorContext) -> None:
        random = np.random.default_rng(seed)
        sent, offered, silent = 0, False, 0
        while len(outputs) < len(codes):
            gap, stall = random.random(2) < stall_probability
            if not offered and sent < len(codes) and not gap:
                ctx.set(dut.i.payload, codes[sent])
                offered = True
            ctx.set(dut.i.valid, offered)
            if isinstance(dut.o.ready, Signal):
                ctx.set(dut.o.ready, not stall)
            *_, taken, given, payload, clipped = await ctx.tick().sample(
                dut.i.valid & dut.i.ready, dut.o.valid & dut.o.ready, dut.o.payload, dut.clipped
            )
            sent, offered = sent + taken, offered and not taken
            if given:
                outputs.append((payload, clipped))
            silent = 0 if given else silent + (not gap and not stall)
            assert silent <= 2 * dut.latency + 2, "the core has stopped putting out samples"

    simulator = Simulator(dut)
    simulator.add_clock(_CLOCK_PERIOD_S)
    simulator.add_testbench(testbench)
    with ExitStack() as stack:
        if vcd is not None:
            file = stack.enter_context(stack.enter_context(replacing(vcd)).open("w"))
            file.write(f"$comment {MARK} $end\n")
            stack.enter_context(simulator.write_vcd(file))
        simulator.run()
    table = np.array(outputs, dtype=np.int64).reshape(-1, 2)
    return Output(table[:, 0].copy(), table[:, 1].astype(bool))
