"""What the optimiser needs from a filter. A form holds the unknowns, and is never changed."""

from typing import Protocol, Self

from numpy.typing import NDArray

from ...spec import Spec
from ..grid import Grid
from ..ntf import NTF


class Form(Protocol):
    """Slopes are matrices with one column for each unknown."""

    @property
    def order(self) -> int: ...

    def grid(self, spec: Spec) -> Grid:
        """Frequencies that resolve this filter's response."""

    def gain_db(self, frequencies: NDArray) -> NDArray: ...

    def slopes(self, frequencies: NDArray) -> NDArray:
        """Those of ln H, scaled to dB: the real part is the gain's, the imaginary the phase's."""

    def damping_rows(self, slopes: NDArray) -> NDArray:
        """Further changes that count in the length of a step, besides those of the gain."""

    def walls(self) -> tuple[NDArray, NDArray]:
        """Linear functions of the unknowns that must never exceed 0, and their slopes."""

    def sharpness(self) -> tuple[float, NDArray]:
        """About ln Σ 1/(1 - |pole|), which is what the poles will cost in bits, and its slope."""

    def coefficients(self) -> NDArray:
        """Those of both polynomials, without their leading 1."""

    def coefficient_slopes(self) -> NDArray: ...

    def impulse(self) -> NDArray:
        """The impulse response, until it has died away."""

    def impulse_slopes(self, impulse: NDArray) -> NDArray: ...

    def moved(self, step: NDArray) -> Self:
        """The form with `step` added to its unknowns."""

    def to_ntf(self, spec: Spec) -> NTF: ...
