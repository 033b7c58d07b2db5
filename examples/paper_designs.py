"""The three designs of Brachtendorf and Dalpiaz (2023), built their way, with their pictures."""

from matplotlib.figure import Figure

from nsf_design import PRESETS, analyze, design_ntf, measure, plot_response, plot_roots, quantize

for name, preset in PRESETS.items():
    design = quantize(
        design_ntf(preset.spec),
        input_bits=preset.input_bits,
        output_bits=preset.output_bits,
        optimize="none",
    )
    chirp = measure(design)

    figure = Figure(figsize=(14, 4), layout="constrained")
    roots, response, spectrum = figure.subplots(1, 3)
    plot_roots(design, roots)
    plot_response(design, response)
    chirp.plot(spectrum)
    figure.savefig(f"{name}.png")

    print(
        f"{name}.png: {design.signal_format}, {chirp.mean_suppression_db:.2f} dB of suppression "
        f"on a chirp, {analyze(design.quantized).excess_db:.2f} dB above the bound"
    )
    assert chirp.mean_suppression_db > preset.spec.suppression_db - 0.5
