"""The constants of one state-space section."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Self

from ..errors import NSFError
from .csd import CSD


@dataclass(frozen=True, init=False)
class SectionCoefficients:
    """A strictly proper section of order one or two: ``s' = a·s + b·u`` and ``p = s[0]``.

    The spectral norm of `a` must be below one. Rounding toward zero cannot lengthen the state, so
    without input the state then shrinks at every step, and on a grid it must reach exactly zero.

    Parameters
    ----------
    a
        The state matrix: one or two rows of `CSD` constants.
    b
        What the input is multiplied by, for each state.

    Raises
    ------
    NSFError
        If the shapes do not match, or the norm of `a` is one or more.

    Examples
    --------
    >>> from nsf_design import CSD, SectionCoefficients
    >>> SectionCoefficients([[CSD(0.5)]], [CSD(-1)]).sos
    (1.0, -1.5, 0.0, 1.0, -0.5, 0.0)
    """

    a: tuple[tuple[CSD, ...], ...]
    b: tuple[CSD, ...]

    def __init__(self, a: Sequence[Sequence[CSD]], b: Sequence[CSD]) -> None:
        object.__setattr__(self, "a", tuple(tuple(row) for row in a))
        object.__setattr__(self, "b", tuple(b))
        if len(b) not in (1, 2) or [len(row) for row in a] != [len(b)] * len(b):
            raise NSFError("a section needs a 1×1 or 2×2 matrix a, and as many rows in b")
        for constant in self.constants.values():
            if not isinstance(constant, CSD):
                raise NSFError(f"the constant {constant!r} is not a CSD; use CSD.nearest()")
        if not self._is_contractive():
            matrix = [[float(constant) for constant in row] for row in a]
            raise NSFError(
                f"the state matrix {matrix} has a norm of 1 or more, so the section could "
                "oscillate or overflow; move its poles inward"
            )

    @classmethod
    def rotation(cls, sigma: CSD, omega: CSD, b1: CSD, b2: CSD) -> Self:
        """Make the minimum-norm section with poles at σ ± jω.

        Parameters
        ----------
        sigma, omega
            The real and the imaginary part of the poles.
        b1, b2
            What the input is multiplied by, for each state.

        Returns
        -------
        SectionCoefficients

        Raises
        ------
        NSFError
            If the poles are not inside the unit circle.

        Examples
        --------
        >>> from nsf_design import CSD, SectionCoefficients
        >>> SectionCoefficients.rotation(CSD(0.5), CSD(0.75), CSD(-1), CSD(0.25)).order
        2
        """
        return cls([[sigma, omega], [-omega, sigma]], [b1, b2])

    @property
    def order(self) -> int:
        """The number of states."""
        return len(self.b)

    @property
    def constants(self) -> dict[str, CSD]:
        """Every constant by name: ``a11``, ``a12``, …, ``b1``, …"""
        named = {f"a{i}{j}": c for i, row in enumerate(self.a, 1) for j, c in enumerate(row, 1)}
        return named | {f"b{i}": constant for i, constant in enumerate(self.b, 1)}

    @property
    def sos(self) -> tuple[float, ...]:
        """The row of SciPy's second-order sections for 1 + P(z)."""
        a11, a12, a21, a22, b1, b2 = self._padded()
        d1, d2 = -a11 - a22, a11 * a22 - a12 * a21
        return 1.0, float(d1 + b1), float(d2 + a12 * b2 - a22 * b1), 1.0, float(d1), float(d2)

    def _padded(self) -> tuple[Fraction, ...]:
        values = {name: constant.value for name, constant in self.constants.items()}
        return tuple(values.get(n, Fraction(0)) for n in ("a11", "a12", "a21", "a22", "b1", "b2"))

    def _is_contractive(self) -> bool:
        """Whether I - aᵀa is positive definite, in exact arithmetic."""
        a11, a12, a21, a22, _, _ = self._padded()
        first, second = 1 - a11**2 - a21**2, 1 - a12**2 - a22**2
        return first > 0 and first * second > (a11 * a12 + a21 * a22) ** 2
