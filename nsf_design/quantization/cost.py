"""What a design will cost in hardware, estimated from its adder graphs."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

from ..fixed.adders import plan_adders
from ..fixed.csd import CSD
from ..flow.datapath import Datapath
from ..flow.nodes import Error, Sum

#: A rounding looks at this many dropped bits with each look-up table.
_BITS_PER_TABLE = 4
#: A carry chain has a cell at each end.
_CHAIN_ENDS = 2


def logic_cells(datapath: Datapath) -> float:
    """The cells of the loop; what surrounds it is the same for all candidates."""
    flow, grids, words = datapath.flow, datapath.grids, datapath.words
    groups: dict[str, dict[str, Mapping[str, CSD]]] = defaultdict(dict)
    cells = 0.0
    for name, node in flow.built.items():
        if name not in flow.loop or not isinstance(node, Sum):
            continue
        if isinstance(node, Error):
            if name != flow.quantizer.error:  # That one is only wires.
                cells += words[name].bits - grids[name] + _CHAIN_ENDS  # y has no fraction to add.
        elif node.nonzero_digits > 1:
            groups[node.group or name][name] = node.terms
        if node.rounding:
            cells += 1 + (node.exact_fraction_bits(grids) - grids[name]) / _BITS_PER_TABLE
    for rows in groups.values():
        inputs = {name: replace(words[name], carry=True) for row in rows.values() for name in row}
        cells += plan_adders(inputs, rows, words, depth=datapath.adder_depth, quick=True).cells
    return cells
