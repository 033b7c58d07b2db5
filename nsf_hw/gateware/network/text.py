"""The first lines of a module's comment."""

import numpy as np

from nsf_design import SectionCoefficients

UNITS = "Values count in steps of the core's output."


def section_title(kind: str, section: SectionCoefficients) -> list[str]:
    """What a module with one section is, and where that section's poles lie."""
    poles = np.linalg.eigvals(np.array(section.a, dtype=float))
    if poles[0].imag:
        where = f"poles {poles[0].real:.10g} +/- {abs(poles[0].imag):.10g}j"
    else:
        where = " and ".join(f"a pole at {pole.real:.10g}" for pole in poles)
    return [f"{kind} with {where}. {UNITS}"]
