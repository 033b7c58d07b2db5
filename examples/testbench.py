"""Your own tests of a core. Run them with `pytest examples/testbench.py`, or as a script."""

import numpy as np

from nsf_design import PRESETS, Model, design_ntf, quantize
from nsf_hw import simulate

design = quantize(design_ntf(PRESETS["paper4"].spec), input_bits=16, output_bits=8, effort=0)


def test_stalls_change_nothing():
    sine = np.round(20_000 * np.sin(0.1 * np.arange(500))).astype(int)
    output = simulate(design, sine, stall_probability=0.3, vcd="core.vcd")
    assert np.array_equal(output.samples, Model(design).process(sine).samples)


def test_the_worst_input_within_the_limit_does_not_clip():
    assert not simulate(design, design.worst_case()).clipped.any()


if __name__ == "__main__":
    test_stalls_change_nothing()
    test_the_worst_input_within_the_limit_does_not_clip()
    print("passed; the waveforms are in core.vcd")
