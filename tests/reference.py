"""The loop as the manual states it, in exact fractions. It shares no code with the model."""

import hashlib
import math
from fractions import Fraction
from itertools import repeat


def dither_values(kind, seed):
    """From the bit sequence itself, one bit at a time."""
    if kind == "none":
        yield from repeat(0)
    start = int(hashlib.sha256(str(seed).encode()).hexdigest(), 16) % (2**63 - 1) + 1
    bits = [int(bit) for bit in f"{start:063b}"]
    while True:
        second, first = (int("".join(map(str, byte)), 2) for byte in (bits[-16:-8], bits[-8:]))
        if kind == "rpdf":
            yield Fraction(2 * first + 1, 512) - Fraction(1, 2)
        else:
            yield Fraction(first - second, 256)
        for _ in range(8 if kind == "rpdf" else 16):
            bits = [*bits[1:], bits[-63] ^ bits[-31]]


def run(design, samples):
    """Return the output codes, the clip flags, and the largest magnitude of some of the words."""
    sections, taps = design.sections, design.taps
    cascade = design.structure not in ("lookahead", "fir", "whole-taps")
    states = [[Fraction(0)] * section.order for section in sections]
    # The look-ahead form, without its pipeline: the shortened errors, the latest first.
    history = [Fraction(0)] * len(taps)
    peaks = {}

    def shorten(value, name, rounding):
        if design.signal_format:
            return value
        scale = 2 ** design.fraction_bits[name]
        return Fraction(rounding(value * scale), scale)

    def times(constant, value):
        if not design.signal_format:
            return constant.value * value
        scale = 2 ** design.words["e"].fraction_bits
        return Fraction(math.trunc(constant.value * value * scale), scale)

    def note(name, value):
        peaks[name] = max(peaks.get(name, 0), abs(value))

    def advance(i, u):
        state, section = list(states[i]), sections[i]
        for j, (row, b) in enumerate(zip(section.a, section.b, strict=True)):
            total = sum(map(times, row, state)) + times(b, u)
            states[i][j] = shorten(total, f"s{i + 1}_{j + 1}", math.trunc)
            note(f"s{i + 1}_{j + 1}", states[i][j])

    def half_up(value):
        return math.floor(value + Fraction(1, 2))

    def whole_taps_feedback():
        """Here `history` holds the exact errors."""
        whole = next((k for k, tap in enumerate(taps) if tap.value.denominator > 1), len(taps))
        q = sum(map(times, taps[:whole], history))
        if whole < len(taps):
            short = [-shorten(-e, "u", half_up) for e in history[whole:]]
            q += shorten(sum(map(times, taps[whole:], short)), "r", half_up)
        return q

    top = 2 ** (design.output_bits - 1)
    codes, flags = [], []
    for x, d in zip(samples, dither_values(design.dither, design.seed), strict=False):
        if design.structure == "whole-taps":
            q = whole_taps_feedback()
        else:
            q = sum(state[0] for state in states) + sum(map(times, taps, history))
        v = design.gain.value * Fraction(int(x), 2 ** (design.input_bits - design.output_bits)) + q
        y = round(v + d) if design.ties_to_even else math.floor(v + d + Fraction(1, 2))
        e = y - v
        note("q", q)
        note("e", e)
        if cascade:
            h = e
            for i, p in enumerate([state[0] for state in states]):
                advance(i, shorten(h, f"u{i + 1}", round))
                h += p
        elif design.structure == "whole-taps":
            history = [e, *history[:-1]]
        else:
            *history, oldest = [shorten(e, "u", round), *history]
            for i in range(len(sections)):
                advance(i, oldest)
        if design.wrap:
            y = (y + top) % (2 * top) - top
        clamped = min(max(y, -top), top - 1)
        codes.append(clamped + top * design.offset_binary)
        flags.append(clamped != y)
    return codes, flags, peaks
