"""The three designs of Brachtendorf and Dalpiaz (2023)."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType

from .spec import Spec


@dataclass(frozen=True)
class Preset:
    """A specification with the word widths that go with it, as the values of `PRESETS` are.

    Parameters
    ----------
    spec : Spec
        What the NTF is to do.
    input_bits, output_bits : int
        The widths of the core's input and output.

    Examples
    --------
    >>> from nsf_design import PRESETS
    >>> preset = PRESETS["paper8"]
    >>> preset.spec.order, preset.input_bits, preset.output_bits
    (8, 16, 8)
    """

    spec: Spec
    input_bits: int
    output_bits: int


#: Orders, bands and input words are the paper's; suppression and output width are our choice.
PRESETS: Mapping[str, Preset] = MappingProxyType(
    {
        "paper4": Preset(Spec(order=4, bands=0.25, suppression_db=20), 16, 8),
        "paper8": Preset(Spec(order=8, bands=0.5, suppression_db=24), 16, 8),
        "paper10": Preset(Spec(order=10, bands=0.75, suppression_db=10), 19, 10),
    }
)
