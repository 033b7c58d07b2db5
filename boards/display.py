"""The self-test's verdict on six seven-segment displays."""

from amaranth import Cat, Const, Module, Mux, Signal, Value

from .demo import Demo

SEGMENTS = "abcdefg"
_DIGITS = "0123456789ABCDEF"
_GLYPHS = {
    **dict(zip("01234", ["abcdef", "bc", "abdeg", "abcdg", "bcfg"], strict=True)),
    **dict(zip("56789", ["acdfg", "acdefg", "abc", "abcdefg", "abcdfg"], strict=True)),
    **dict(zip("ABCDEF", ["abcefg", "cdefg", "adef", "bcdeg", "adefg", "aefg"], strict=True)),
    **dict(zip("PSIL- ", ["abefg", "acdfg", "ef", "def", "g", ""], strict=True)),
}


def _glyphs(text: str) -> Value:
    """The first character in the lowest bits."""
    bits = "".join(str(int(name in _GLYPHS[letter])) for letter in text for name in SEGMENTS)
    return Const(int(bits[::-1], 2), len(bits))


def verdict(m: Module, demo: Demo, show_crc: Value) -> list[Value]:
    """The segments of each display, the rightmost first: PASS, FAIL, dashes, or the CRC."""
    passed, failed, waiting = (_glyphs(text[::-1]) for text in ("  PASS", "  FAIL", "------"))
    crc = Cat(
        _glyphs(_DIGITS).word_select(demo.crc.word_select(digit, 4), len(SEGMENTS))
        for digit in range(6)
    )
    segments = Signal(len(crc))
    word = Mux(demo.passed, passed, Mux(demo.failed, failed, waiting))
    m.d.comb += segments.eq(Mux(show_crc, crc, word))
    return [segments.word_select(digit, len(SEGMENTS)) for digit in range(6)]
