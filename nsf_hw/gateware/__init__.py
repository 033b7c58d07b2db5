"""The hardware itself, as Amaranth components: from single adders up to whole cores."""

# Each of these registers the parts that build some types of node or kinds of block.
from .blocks import cascade, dither, ends, quantizer, saturating, section  # noqa: F401
from .network import cut_sum_part, submodule, sum_part  # noqa: F401
