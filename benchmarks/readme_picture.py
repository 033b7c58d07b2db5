"""Draw docs/img/paper8.png: the NTF of paper8, and its simulated noise.

python benchmarks/readme_picture.py
"""

from functools import partial
from pathlib import Path

from nsf_design import PRESETS, design_ntf, measure, plot_response, quantize
from nsf_design.plots.image import image

if __name__ == "__main__":
    preset = PRESETS["paper8"]
    ntf = design_ntf(preset.spec)
    design = quantize(ntf, input_bits=preset.input_bits, output_bits=preset.output_bits)
    picture = image(partial(plot_response, design), measure(design).plot, kind="png")
    (Path(__file__).parents[1] / "docs" / "img" / "paper8.png").write_bytes(picture)
