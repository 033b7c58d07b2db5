"""The checks that numbers must pass to become an NTF."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import NSFError
from ..spec.spec import MAX_FIR_ORDER, MAX_IIR_ORDER
from . import factors

_MONIC_TOLERANCE = 1e-9
#: Far beyond any NTF, and small enough that no product of sections overflows.
LARGEST_VALUE = 1e40
#: Less than this is zero, or its square would underflow.
_SMALLEST_VALUE = 1e-150


def as_array(name: str, values: Any, kind: type = float) -> NDArray:
    try:
        array = np.asarray(values)
        array = array.astype(complex) if array.dtype.kind == "O" else array
    except (TypeError, ValueError, OverflowError):
        array = np.asarray("")
    if array.dtype.kind not in "iufc":
        raise NSFError(f"{name} must hold numbers, in rows of one length, not {values!r:.60}")
    if not np.all(abs(array.astype(complex)) < LARGEST_VALUE):
        raise NSFError(f"{name} holds a value that is not finite, or above {LARGEST_VALUE:g}")
    if kind is float and np.any(abs(array.imag) > _MONIC_TOLERANCE):
        raise NSFError(f"{name} holds complex numbers; nsf shapes real signals only")
    array = np.where(abs(array) < _SMALLEST_VALUE, 0, array)
    return np.array(array.real if kind is float else array, dtype=kind)


def as_vector(name: str, values: Any, kind: type = float) -> NDArray:
    array = np.atleast_1d(as_array(name, values, kind).squeeze())
    if array.ndim != 1:
        raise NSFError(f"{name} must be a row of numbers, not an array of shape {array.shape}")
    return array


def check_order(order: int, is_fir: bool) -> None:
    if order > (MAX_FIR_ORDER if is_fir else MAX_IIR_ORDER):
        raise NSFError(
            f"the NTF has order {order}; the limit is {MAX_IIR_ORDER}, or {MAX_FIR_ORDER} for FIR"
        )


def check_monic(gain: float) -> None:
    if abs(gain - 1) > _MONIC_TOLERANCE:
        way_out = (
            'if this is a feedback filter G, the NTF is 1 - G (`convention="feedback"`)'
            if gain == 0
            else f"divide the numerator by {gain:.10g}, or if these are feedback taps, "
            'the NTF is 1 - Σ cₖz⁻ᵏ (`convention="feedback"`)'
        )
        raise NSFError(
            f"the NTF is not monic: its impulse response starts with {gain:.10g}, and a loop "
            f"can only realize one that starts with 1; {way_out}"
        )


def conjugate_roots(name: str, values: Any) -> NDArray:
    """The roots that are not at the origin. Each complex one must have its conjugate."""
    roots = as_vector(name, values, complex)
    roots = roots[roots != 0]
    roots = np.where(abs(roots.imag) < 1e-12, roots.real, roots)
    check_order(len(roots), is_fir=name == "zeros")
    lower = list(roots[roots.imag < 0].conj())
    for root in roots[roots.imag > 0]:
        distances = [abs(root - other) for other in lower]
        if min(distances, default=1) > 1e-6:
            lower = [root.conjugate()]
            break
        del lower[int(np.argmin(distances))]
    if lower:
        raise NSFError(
            f"the {name} lack the conjugate of {lower[0].conjugate():.6g}; "
            "a real filter has both of each pair"
        )
    return roots


def unstable(radius: float) -> NSFError:
    return NSFError(
        f"the NTF is unstable: it has a pole at radius {radius:.6g}, and all must lie inside 1; "
        "check that b and a are not swapped, the signs of a, and that no digits were cut off"
    )


def has_root_on_circle(polynomial: NDArray, roots: NDArray) -> bool:
    """Whether the polynomial vanishes on the unit circle, within its coefficients' rounding.

    A root finder can place such a root well inside the circle if other roots crowd around it.
    """
    nearest_points = np.exp(1j * np.angle(roots))
    rounding = 2 * np.finfo(float).eps * abs(polynomial).sum()
    return bool(abs(np.polyval(polynomial, nearest_points)).min() <= rounding)


def is_product(polynomial: NDArray, rows: NDArray) -> bool:
    """Whether the polynomial is the product of these factors, within a root finder's error."""
    product = factors.to_polynomial(rows)
    if not 0 < len(polynomial) <= len(product) or polynomial[0] != 1:
        return False
    error = product - np.pad(polynomial, (0, len(product) - len(polynomial)))
    return bool(abs(error).max() <= 1e-7 * abs(product).max())
