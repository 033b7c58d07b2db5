"""The block diagram of one core.

The quantizer lies along the top. Below it each section or tap has a row: the error comes down on
the right, and the feedback is gathered on the left.
"""

import numpy as np

from nsf_design import Design

from .canvas import Canvas, Shape

_WIDTH = 480
# Columns, from left to right.
_OUTER, _SUM, _INNER_SUM, _BOX, _DIFFERENCE, _BUS = 48, 88, 128, 256, 388, 425
_BOX_WIDTH = 200
_QUANTIZER_ROW, _FIRST_ROW, _ROW_HEIGHT = 125, 240, 84
#: A longer FIR loop shows only so many taps at its start, and its last.
_SHOWN_TAPS = 6
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")


def diagram_svg(design: Design) -> str:
    drawing = _Drawing(design)
    {
        "p-block": drawing.cascade,
        "h-block": drawing.cascade,
        "multiple-feedback": drawing.multiple_feedback,
        "lookahead": drawing.lookahead,
        "fir": drawing.lookahead,
    }[design.structure]()
    return drawing.svg(f"Block diagram of the {design.structure} loop")


def word_bits(design: Design, name: str) -> int:
    return (design.datapath.capacities[name]).bits


def _sub(name: str) -> str:
    return name.translate(_SUBSCRIPTS)


class _Drawing(Canvas):
    def __init__(self, design: Design) -> None:
        super().__init__(_WIDTH)
        self.design = design

    def label(self, x: float, y: float, name: str, anchor: str = "start") -> None:
        self.text(x, y, f"{_sub(name)} ({word_bits(self.design, name)})", anchor, "word")

    def input(self, x: float) -> Shape:
        self.text(x - 30, 10, f"input ({self.design.input_bits})", kind="port")
        source = Shape(x, 20)
        if self.design.gain.value == 1:
            return source
        return self.wire(source, self.box(x, 62, 76, f"× {float(self.design.gain):.4g}"))

    def quantizer(self, v: Shape, *corners: tuple[float, float]) -> Shape:
        """From v to the output, and to the error that this returns."""
        row, design = _QUANTIZER_ROW, self.design
        fork = last = self.wire(v, self.dot(170, row), *corners)
        self.text(150, row - 10, "v", kind="word")
        if design.datapath.dither:
            last = self.wire(fork, self.adder(225, row))
            self.wire(self.box(225, 72, 100, f"{design.dither.upper()} dither"), last)
        last = self.wire(last, self.box(320, row, 84, "quantizer", kind="accent"))
        y = self.wire(last, self.dot(_BUS, row))
        self.text(385, row - 10, "y", kind="word")
        clamp = self.wire(y, self.box(_BUS, 72, 60, "clamp"))
        self.wire(clamp, Shape(_BUS, 22), arrow=True)
        self.text(_WIDTH - 4, 10, f"output ({design.output_bits}), clip flag", "end", "port")
        if design.structure == "multiple-feedback":
            return y
        error = self.wire(y, self.adder(_BUS, row + 45))
        self.wire(fork, error, (fork.x, error.y))
        self.text(_BUS - 26, error.y - 10, "−")
        self.label(_BUS + 6, error.y + 24, "e")
        return error

    def section(self, i: int, x: float, y: float, width: float = _BOX_WIDTH) -> Shape:
        section = self.design.sections[i - 1]
        poles = np.linalg.eigvals(np.array(section.a, dtype=float))
        where = ", ".join(f"{pole.real:.3f}" for pole in poles)
        if poles[0].imag:
            where = f"{abs(poles[0]):.4f} ∠ ±{abs(np.angle(poles[0])) / np.pi:.3f}π"
        bits = "+".join(str(word_bits(self.design, f"s{i}_{j + 1}")) for j in range(section.order))
        digits = sum(constant.nonzero_digits for constant in section.constants.values())
        title, note = f"{_sub(f'P{i}')}: {where}", f"{digits} digits, state {bits} bits"
        return self.box(x, y, width, title, note, kind="accent")

    def cascade(self) -> None:
        total = self.wire(self.input(_OUTER), self.adder(_OUTER, _QUANTIZER_ROW))
        bus, count = self.quantizer(total), len(self.design.sections)
        is_p = self.design.structure == "p-block"
        q = None
        for i in range(1, count + 1):
            y = _FIRST_ROW + (i - 1) * _ROW_HEIGHT
            box = self.section(i, _BOX, y)
            bus = drive = self.wire(bus, self.dot(_BUS, y) if i < count else Shape(_BUS, y))
            if q and not is_p:
                drive = self.wire(bus, self.adder(_DIFFERENCE, y))
                self.wire(self.dot(_SUM, y - 36), drive, (_DIFFERENCE, y - 36))
            self.wire(drive, box)
            joined = self.wire(box, self.adder(_SUM, y) if q else Shape(_SUM, y))
            q = self.wire(q, joined) if q else joined
            self.label(_SUM + 5, y + (20 if i == count or not is_p else 54), f"q{i}")
            if is_p and i < count:
                bus = self.wire(bus, self.adder(_BUS, y + 36))
                self.wire(self.dot(_INNER_SUM, y), bus, (_INNER_SUM, y + 36))
                self.label(_BUS + 5, y + 60, f"h{i}")
        assert q
        self.wire(q, total, (_SUM, q.y + 40), (_OUTER, q.y + 40))

    def multiple_feedback(self) -> None:
        count = len(self.design.sections)
        rows = [_FIRST_ROW - 40 + i * _ROW_HEIGHT for i in range(count)]
        sums = [self.adder(_SUM, y) for y in rows]
        below = rows[-1] + 36
        self.wire(self.input(_OUTER), sums[-1], (_OUTER, below), (_SUM, below))
        bus = self.quantizer(sums[0], (_SUM, _QUANTIZER_ROW))
        for i, y in enumerate(rows, 1):
            bus = self.wire(bus, self.dot(_BUS, y) if i < count else Shape(_BUS, y))
            difference = self.wire(bus, self.adder(_DIFFERENCE, y))
            self.wire(self.dot(_SUM, y - 40), difference, (_DIFFERENCE, y - 40))
            self.text(_DIFFERENCE + 5, y - 20, "−")
            self.text(_SUM + 8, y - 50, _sub(f"v{i}"), kind="word")
            self.wire(self.wire(difference, self.section(i, _BOX, y)), sums[i - 1])
            if i > 1:
                self.wire(sums[i - 1], sums[i - 2])

    def lookahead(self) -> None:
        design, nodes = self.design, self.design.datapath.loop_filter.nodes
        above = self.wire(self.input(_SUM), self.adder(_SUM, _QUANTIZER_ROW))
        self.label(_SUM - 6, _QUANTIZER_ROW + 40, "q", "end")
        rounder = self.box(_BUS, 228, 60, "round")
        bus = self.wire(self.quantizer(above), rounder)
        if nodes["u"].register:
            bus = self.wire(bus, self.delay(_BUS, 270))
        self.label(_BUS + 6, bus.y + 24, "u")
        y, count = bus.y + 44, len(design.taps)
        fed: list[Shape] = []
        shown = [k for k in range(1, count + 1) if design.sections or not _SHOWN_TAPS < k < count]
        for k in shown or [1]:
            if k > 1:
                skipped = k - 1 - shown[shown.index(k) - 1]
                if skipped:
                    gap = self.box(_SUM, y - 12, 130, f"taps: {skipped} more")
                    self.wire(gap, above)
                    above, y = gap, y + 50
                delay = self.delay(_SUM, y - 8)
                self.wire(delay, above)
                above, y = delay, y + 32
            joins = f"t{k}" if k > 1 else "q"
            has_sections = "r" in nodes[joins].sources
            if "u" in nodes[joins].sources:
                tap = design.taps[k - 1]
                text = f"{_sub(f'h{k}')} = {float(tap):.5g}"
                fed.append(self.box(_BOX, y, _BOX_WIDTH - 40, text, kind="accent"))
                above = self.join(fed[-1], _SUM, above, more=k < count or has_sections)
                y += 48
            if has_sections:
                above, y = self.parallel(above, y, fed, more=k < count)
        for box in fed:
            bus = self.wire(bus, Shape(_BUS, box.y) if box is fed[-1] else self.dot(_BUS, box.y))
            self.wire(bus, box)

    def join(self, source: Shape, x: float, above: Shape, *, more: bool) -> Shape:
        """Add `source` into the sum that climbs column `x`; if `more` comes from below."""
        node = self.wire(source, self.adder(x, source.y) if more else Shape(x, source.y))
        self.wire(node, above)
        return node

    def parallel(
        self, above: Shape, y: float, fed: list[Shape], *, more: bool
    ) -> tuple[Shape, float]:
        """The sections of a look-ahead loop side by side, and their sum r."""
        nodes, count = self.design.datapath.loop_filter.nodes, len(self.design.sections)
        top = self.delay(_INNER_SUM + 12, y) if nodes["r"].register else Shape(_INNER_SUM + 12, y)
        above = self.join(top, _SUM, above, more=more)
        self.label(top.x + 22, y, "r")
        for i in range(1, count + 1):
            y += 52
            box = self.section(i, _BOX + 6, y, _BOX_WIDTH - 16)
            top = self.join(box, top.x, top, more=i < count)
            if nodes[f"m{i}_1"].register:
                delay = self.delay(_DIFFERENCE, y)
                self.wire(delay, box)
                box = delay
            fed.append(box)
        return above, y + 40
