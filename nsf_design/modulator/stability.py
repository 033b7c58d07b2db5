"""Tests of a finished design's stability."""

from dataclasses import replace

import numpy as np

from ..design import Design
from ..kernel import Kernel
from ..model import Model
from .bench import Bench, Duty
from .search import FINAL_STRESS

#: The stable level is found in these shares of full scale.
_STEPS = 100
_QUICK_SAMPLES = 2**22
#: How often the bit-true model runs through each input, if it can be compiled.
_MODEL_PERIODS = 16


def overloads_in_model(design: Design, bench: Bench) -> bool:
    """Whether the bit-true model overloads on the bench's inputs, at the design's level.

    The bench has the design's constants, but not its round-off. This run has both.
    """
    assert design.input_level
    model = Model(design)
    periods = _MODEL_PERIODS if Kernel(design.datapath).fits_int64 else 1
    peak = min(design.input_level, 1 - 2 ** (1 - min(design.input_bits, 50)))
    for wave in bench.waves.T:
        codes = (wave.astype(float) * peak * 2.0 ** (design.input_bits - 1)).astype(np.int64)
        model.reset()
        if model.process(np.tile(codes, periods)).clipped.any():
            return True
    return False


def stable_level(
    design: Design, duty: Duty, samples: int, *, below: float | None
) -> tuple[float, int]:
    """The highest level at which `design` gets through a trial, or 0, and that trial's length."""
    assert design.saturation
    sos = design.quantized.sos

    def bench_at(steps: int) -> Bench:
        return Bench(replace(duty, input_level=steps / _STEPS), FINAL_STRESS)

    low, high = 0, _STEPS + 1 if below is None else int(np.ceil(below * _STEPS))
    while high - low > 1:
        middle = (low + high) // 2
        trial = bench_at(middle).trial(sos, _QUICK_SAMPLES, give_up=1, measured=0)
        low, high = (low, middle) if trial.overloads else (middle, high)

    # Rare overloads show only in a long trial.
    for steps in range(low, 0, -1):
        bench, level = bench_at(steps), steps / _STEPS
        trial = bench.trial(sos, samples, give_up=1, measured=0)
        at_level = replace(design, saturation=replace(design.saturation, input_level=level))
        if not trial.overloads and not overloads_in_model(at_level, bench):
            return level, trial.samples
    return 0.0, 0
