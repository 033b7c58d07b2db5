"""Fixed-point arithmetic as plain values: constants, words, sections and adder graphs."""
