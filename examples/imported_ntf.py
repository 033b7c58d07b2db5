"""Your own NTF, from coefficients to Verilog and VHDL."""

from nsf_design import NTF, Spec, analyze, measure, quantize
from nsf_hw import export

# The five taps of Lipshitz, Vanderkooy and Wannamaker (1991), judged by the F-weighting.
hearing = Spec(weighting="f", sample_rate_hz=44100)
ntf = NTF.from_ba([1, -2.033, 2.165, -1.959, 1.590, -0.6149], [1], spec=hearing)

design = quantize(ntf, input_bits=24, output_bits=16, dither="tpdf", name="audio_shaper")
export(design, "audio_shaper")

print("taps:", *design.taps)
theory, measured = analyze(ntf), measure(design, "silence", samples=100_000)
print(f"weighted: {theory.weighted_noise_db:.2f} dB, measured {measured.weighted_noise_db:.2f} dB")
assert abs(measured.weighted_noise_db - theory.weighted_noise_db) < 0.6
