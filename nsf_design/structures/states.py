"""The states of a section, as nodes of a flow."""

from collections.abc import Mapping, Sequence

from ..fixed.csd import CSD
from ..fixed.section import SectionCoefficients
from ..fixed.word import Rounding
from .flow import Node


def state_names(section: SectionCoefficients, prefix: str = "s") -> list[str]:
    return [f"{prefix}{j}" for j in range(1, section.order + 1)]


def state_nodes(
    section: SectionCoefficients, drives: Sequence[Mapping[str, CSD]], prefix: str = "s"
) -> dict[str, Node]:
    """s' = a·s + drive, summed exactly and rounded toward zero once."""
    names = state_names(section, prefix)
    return {
        name: Node(
            {**dict(zip(names, row, strict=True)), **drive},
            Rounding.TOWARD_ZERO,
            register=True,
            block=prefix,
        )
        for name, row, drive in zip(names, section.a, drives, strict=True)
    }
