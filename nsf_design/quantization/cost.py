"""What a design will cost in hardware, estimated from its adder graphs."""

from collections import defaultdict
from dataclasses import replace

from ..design import Design
from ..fixed.adders import plan_adders
from ..fixed.csd import CSD

#: A rounding looks at this many dropped bits with each look-up table.
_BITS_PER_TABLE = 4


def logic_cells(design: Design) -> float:
    """The cells of the loop filter; what surrounds it is the same for all candidates.

    Every cascade counts as multiple feedback, so that all three choose the same constants.
    """
    flow, grids, words = design._flow, design._grids, design.words
    live = flow.sources({"q"}, through_registers=True)
    blocks: dict[str, dict[str, dict[str, CSD]]] = defaultdict(dict)
    cells = 0.0
    for name, node in flow.nodes.items():
        if name not in live:
            continue
        if name.startswith("h") and name != "h0":
            cells += words[name].bits - grids[name] + 2  # y - v has no fraction to add.
        elif node.nonzero_digits > 1:
            blocks[node.block or name][name] = dict(node.terms)
        if node.rounding:
            cells += 1 + (node.exact_fraction_bits(grids) - grids[name]) / _BITS_PER_TABLE
    for rows in blocks.values():
        inputs = {name: replace(words[name], carry=True) for row in rows.values() for name in row}
        cells += plan_adders(inputs, rows, words, depth=design._depth, quick=True).cells
    return cells
