"""The block diagram of one core, drawn from its flow.

Each node or block is a box, from the input at the top to the output at the bottom. Words that go
down the page run on the left, and those that feed back run up on the right.
"""

from dataclasses import dataclass, field
from itertools import count, groupby

import numpy as np

from nsf_design import Design, SectionCoefficients
from nsf_design.flow.blocks import Block
from nsf_design.flow.datapath import Datapath
from nsf_design.flow.graph import upstream
from nsf_design.flow.nodes import Sum
from nsf_design.flow.quantizers import Quantizer

from .canvas import LINE_HEIGHT, Canvas

_BOX_WIDTH, _GAP = 330, 16
#: The distance between wires that run side by side.
_PITCH = 10
_LONGEST_LINE = 46
#: Of a longer run of sums that share adders, such as an FIR's taps, the middle is one box.
_LONGEST_RUN = 8


@dataclass(eq=False)
class _Box:
    lines: list[str]
    reads: list[str]
    gives: list[str]
    kind: str = ""
    group: str = ""
    #: The words that meet its left and its right side, from the top.
    pins: dict[str, list[str]] = field(default_factory=lambda: {"left": [], "right": []})
    top: float = 0

    @property
    def height(self) -> float:
        pins = max(len(words) for words in self.pins.values())
        return max(len(self.lines) * LINE_HEIGHT + 8, (pins + 1) * _PITCH)

    def pin_y(self, side: str, word: str) -> float:
        words = self.pins[side]
        return self.top + self.height * (words.index(word) + 1) / (len(words) + 1)


@dataclass
class _Wire:
    """A word's way from its box to those of its readers that lie on one side of it."""

    word: str
    side: str
    source: _Box
    readers: list[_Box]
    #: How far out from the boxes it runs.
    track: int = 0


def diagram_svg(design: Design) -> str:
    boxes = _shortened(_in_signal_order(design.datapath))
    wires, steps = _wires(boxes)
    tracks = {
        side: 1 + max((wire.track for wire in wires if wire.side == side), default=0)
        for side in ("left", "right")
    }
    left = (tracks["left"] + 1) * _PITCH
    canvas = Canvas(left + _BOX_WIDTH + (tracks["right"] + 1) * _PITCH)

    top = 2.0
    for box in boxes:
        box.top, top = top, top + box.height + _GAP
        canvas.box(left, box.top, _BOX_WIDTH, box.height, box.lines, box.kind)
    middle = left + _BOX_WIDTH / 2
    for above, below in steps:
        canvas.wire([(middle, above.top + above.height), (middle, below.top)])
    for wire in wires:
        edge, outward = (left, -1) if wire.side == "left" else (left + _BOX_WIDTH, 1)
        _draw_wire(canvas, wire, edge, edge + outward * (wire.track + 1) * _PITCH)
    return canvas.svg(f"Block diagram of the {design.structure} core")


def _draw_wire(canvas: Canvas, wire: _Wire, edge: float, x: float) -> None:
    start = wire.source.pin_y(wire.side, wire.word)
    ends = (reader.pin_y(wire.side, wire.word) for reader in wire.readers)
    *branches, farthest = sorted(ends, key=lambda y: abs(y - start))
    canvas.wire([(edge, start), (x, start), (x, farthest), (edge, farthest)])
    for y in branches:
        canvas.dot(x, y)
        canvas.wire([(x, y), (edge, y)])


def _in_signal_order(datapath: Datapath) -> list[_Box]:
    """Each box after those that it reads, except where a loop closes."""
    flow = datapath.flow
    blocks = {word: block for block in flow.blocks for word in block.outputs.values()}
    boxes: list[_Box] = []
    seen: set[str] = set()

    def visit(word: str) -> None:
        if word in seen or word not in flow.built:
            return
        box = _block_box(datapath, blocks[word]) if word in blocks else _node_box(datapath, word)
        seen.update(box.gives)
        for source in box.reads:
            visit(source)
        boxes.append(box)

    for word in (*flow.front, flow.quantized, flow.clipped, flow.output):
        visit(word)
    return boxes


def _node_box(datapath: Datapath, name: str) -> _Box:
    node, bits = datapath.flow.built[name], datapath.capacities[name].bits
    if node.is_code:
        word = datapath.words[name]
        bits = (word.high - word.low).bit_length()
    formula = node.formula()
    if isinstance(node, Sum) and node.rounding:
        formula = f"round({formula})"
    if node.register:
        formula = f"z⁻¹ ({formula})"
    lines = [_cut(f"{name} = {formula}"), _cut(f"{node.meaning} [{bits}]")]
    kind = "accent" if isinstance(node, Quantizer) else "register" if node.register else ""
    return _Box(lines, list(node.sources), [name], kind, getattr(node, "group", ""))


def _block_box(datapath: Datapath, block: Block) -> _Box:
    flow = datapath.flow
    reads = [word for word in block.inputs.values() if word in flow.built]
    gives = list(block.outputs.values())
    lines = [f"{', '.join(gives)} = {block.name}({', '.join(reads)})"]
    if block.section:
        inside = upstream({n: node for n, node in flow.built.items() if n not in reads}, gives)
        states = [n for n, node in flow.built.items() if n in inside - {*reads} and node.register]
        bits = "+".join(str(datapath.capacities[name].bits) for name in states)
        digits = sum(constant.nonzero_digits for constant in block.section.constants.values())
        lines.append(f"{_poles_text(block.section)}, digits: {digits}, state [{bits}]")
    else:
        lines += [_cut(f"{name} = {flow.built[name].formula()}") for name in gives]
    return _Box(lines, reads, gives, "accent")


def _poles_text(section: SectionCoefficients) -> str:
    poles = np.linalg.eigvals(np.array(section.a, dtype=float))
    if poles[0].imag:
        return f"poles {abs(poles[0]):.4f} ∠ ±{abs(np.angle(poles[0])) / np.pi:.3f}π"
    return "poles " + ", ".join(f"{pole.real:.3f}" for pole in poles)


def _cut(line: str) -> str:
    return line if len(line) <= _LONGEST_LINE else line[: _LONGEST_LINE - 1] + "…"


def _shortened(boxes: list[_Box]) -> list[_Box]:
    result = []
    for group, members in groupby(boxes, key=lambda box: box.group):
        run, kept = list(members), _LONGEST_RUN // 2 - 1
        if group and len(run) > _LONGEST_RUN:
            hidden = run[kept:-kept]
            gives = [word for box in hidden for word in box.gives]
            reads = dict.fromkeys(word for box in hidden for word in box.reads if word not in gives)
            lines = [f"{gives[0]} … {gives[-1]}", f"{len(hidden)} more of the same kind"]
            run[kept:-kept] = [_Box(lines, list(reads), gives, hidden[0].kind)]
        result += run
    return result


def _wires(boxes: list[_Box]) -> tuple[list[_Wire], list[tuple[_Box, _Box]]]:
    """The wires at the sides, and the pairs of boxes that are joined straight down."""
    wires, steps = [], []
    for row, source in enumerate(boxes):
        for word in source.gives:
            below = [box for box in boxes[row + 1 :] if word in box.reads]
            above = [box for box in boxes[:row] if word in box.reads]
            if below and below[0] is boxes[row + 1] and word == source.gives[-1]:
                steps.append((source, below.pop(0)))
            sides = {"left": below, "right": above}
            wires += [_Wire(word, side, source, sides[side]) for side in sides if sides[side]]

    def rows(wire: _Wire) -> range:
        ends = [boxes.index(box) for box in (wire.source, *wire.readers)]
        return range(min(ends), max(ends) + 1)

    # Short wires take the inner tracks, so that few wires cross.
    taken: set[tuple[str, int, int]] = set()
    for wire in sorted(wires, key=lambda wire: len(rows(wire))):
        wire.track = next(
            track
            for track in count()
            if all((wire.side, track, r) not in taken for r in rows(wire))
        )
        taken.update((wire.side, wire.track, row) for row in rows(wire))
        for box in (wire.source, *wire.readers):
            box.pins[wire.side].append(wire.word)
    return wires, steps
