"""Helpers for the tests of the DAC."""

from amaranth import ClockDomain, Module
from amaranth.sim import Simulator

_PATIENCE_CLOCKS = 2000


def run_stream(dut, episodes, ratio, rng):
    """Send each episode's frames after a reset, with random gaps and stalls.

    Returns the output frames and the clip flags of each episode.
    """
    m = Module()
    m.domains.sync = domain = ClockDomain()
    m.submodules.dut = dut
    results = []

    async def episode(ctx, frames):
        samples, flags, sent, offered, waited = [], [], 0, False, 0
        while len(samples) < ratio * len(frames):
            if not offered and sent < len(frames) and rng.random() < 0.7:
                ctx.set(dut.i.payload, frames[sent])
                offered = True
            ctx.set(dut.i.valid, offered)
            ctx.set(dut.o.ready, rng.random() < 0.7)
            *_, taken, given, payload, clipped = await ctx.tick().sample(
                dut.i.valid & dut.i.ready, dut.o.valid & dut.o.ready, dut.o.payload, dut.clipped
            )
            sent, offered = sent + taken, offered and not taken
            waited = 0 if given else waited + 1
            assert waited < _PATIENCE_CLOCKS
            if given:
                samples.append(list(payload))
                flags.append([bool((clipped >> k) & 1) for k in range(len(payload))])
        return samples, flags

    async def testbench(ctx):
        for frames in episodes:
            results.append(await episode(ctx, frames))
            ctx.set(dut.i.valid, 1)  # The reset finds work under way.
            await ctx.tick().repeat(rng.randint(1, 30))
            ctx.set(domain.rst, 1)
            await ctx.tick()
            ctx.set(domain.rst, 0)

    simulator = Simulator(m)
    simulator.add_clock(1e-8)
    simulator.add_testbench(testbench)
    simulator.run()
    return results
