"""The stages of a DAC, on streams of frames, and the whole of it."""
