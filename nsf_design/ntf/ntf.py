"""The noise transfer function as a value."""

import warnings
from functools import cached_property
from typing import Any, NoReturn, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..checks import finite_numbers, json_object
from ..errors import NSFError, NSFWarning
from ..spec import Spec
from ..spec.spec import MAX_FIR_ORDER, MAX_IIR_ORDER
from . import factors

_MONIC_TOLERANCE = 1e-9
_LONG_FIR = 12
#: Far beyond any NTF, and small enough that no product of sections overflows.
_LARGEST_VALUE = 1e40
#: Less than this is zero, or its square would underflow.
_SMALLEST_VALUE = 1e-150
#: Rounded printouts put zeros of the unit circle just outside it; that is not worth a warning.
_HARMLESS_WASTE_DB = 0.1
#: A section this close to instability has its pole on the unit circle, but for rounding.
_STABILITY_MARGIN = 1e-13

_AnyNTF = TypeVar("_AnyNTF", bound="NTF")


def _frozen(values: ArrayLike) -> NDArray:
    array = np.array(values)
    array.flags.writeable = False
    return array


def _array(name: str, values: Any, kind: type = float) -> NDArray:
    try:
        array = np.asarray(values)
        array = array.astype(complex) if array.dtype.kind == "O" else array
    except (TypeError, ValueError, OverflowError):
        array = np.asarray("")
    if array.dtype.kind not in "iufc":
        raise NSFError(f"{name} must hold numbers, in rows of one length, not {values!r:.60}")
    if not np.all(abs(array.astype(complex)) < _LARGEST_VALUE):
        raise NSFError(f"{name} holds a value that is not finite, or above {_LARGEST_VALUE:g}")
    if kind is float and np.any(abs(array.imag) > _MONIC_TOLERANCE):
        raise NSFError(f"{name} holds complex numbers; nsf shapes real signals only")
    array = np.where(abs(array) < _SMALLEST_VALUE, 0, array)
    return np.array(array.real if kind is float else array, dtype=kind)


def _vector(name: str, values: Any, kind: type = float) -> NDArray:
    array = np.atleast_1d(_array(name, values, kind).squeeze())
    if array.ndim != 1:
        raise NSFError(f"{name} must be a row of numbers, not an array of shape {array.shape}")
    return array


def _check_order(order: int, is_fir: bool) -> None:
    if order > (MAX_FIR_ORDER if is_fir else MAX_IIR_ORDER):
        raise NSFError(
            f"the NTF has order {order}; the limit is {MAX_IIR_ORDER}, or {MAX_FIR_ORDER} for FIR"
        )


def _check_monic(gain: float) -> None:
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


def _conjugate_roots(name: str, values: Any) -> NDArray:
    roots = _vector(name, values, complex)
    roots = np.where(abs(roots.imag) < 1e-12, roots.real, roots)
    _check_order(len(roots), is_fir=name == "zeros")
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


def _unstable(radius: float) -> NSFError:
    return NSFError(
        f"the NTF is unstable: it has a pole at radius {radius:.6g}, and all must lie inside 1; "
        "check that b and a are not swapped, the signs of a, and that no digits were cut off"
    )


def _has_root_on_circle(polynomial: NDArray, roots: NDArray) -> bool:
    """Whether the polynomial vanishes on the unit circle, within its coefficients' rounding.

    A root finder can place such a root well inside the circle if other roots crowd around it.
    """
    nearest_points = np.exp(1j * np.angle(roots))
    rounding = 2 * np.finfo(float).eps * abs(polynomial).sum()
    return bool(abs(np.polyval(polynomial, nearest_points)).min() <= rounding)


def wasted_db(zeros: NDArray) -> float:
    """What zeros outside the unit circle add to the noise at every frequency (Jensen's formula)."""
    return float(20 * np.log10(np.maximum(abs(zeros), 1)).sum())


class NTF:
    """A noise transfer function H = B/A: monic, stable and immutable.

    Make one with `design_ntf`, `read_ntf` or a `from_*` constructor, which warns of zeros outside
    the unit circle. `NTF(sos)` takes sections as they are, without that warning.

    sos
        Second-order sections in SciPy's layout, each of them monic.
    b, a
        The polynomials in z⁻¹: exactly as given, if the NTF was made from them.
    zeros, poles
        `order` of each, padded at the origin.
    spec
        What it was designed for, or the bands and weighting to judge it by, or `None`.
    """

    sos: NDArray
    b: NDArray
    a: NDArray
    spec: Spec | None

    def __init__(self, sos: ArrayLike, *, spec: Spec | None = None) -> None:
        rows = np.atleast_2d(_array("sos", sos))
        if rows.ndim != 2 or rows.shape[1] != 6 or not len(rows):
            raise NSFError(f"sos must have rows of b0 b1 b2 a0 a1 a2, not the shape {rows.shape}")
        if len(rows) > MAX_FIR_ORDER:
            raise NSFError(f"{len(rows)} sections are too many; the limit is {MAX_FIR_ORDER}")
        if not rows[:, 3].all():
            raise NSFError("a section has a0 = 0, so it is not causal; rows are b0 b1 b2 a0 a1 a2")
        with np.errstate(all="ignore"):
            _check_monic(np.nan_to_num(np.prod(rows[:, 0] / rows[:, 3])))
            rows = _array("sos", np.hstack([rows[:, :3] / rows[:, :1], rows[:, 3:] / rows[:, 3:4]]))
            b, a = (factors.to_polynomial(rows[:, i : i + 2]) for i in (1, 4))
        self._set(rows, _array("b", b), _array("a", a), spec)

    def _set(self, sos: NDArray, b: NDArray, a: NDArray, spec: Spec | None) -> None:
        if not isinstance(spec, Spec | None):
            raise NSFError(f"spec must be a Spec or None, not {spec!r}")
        b, a = np.trim_zeros(b, "b"), np.trim_zeros(a, "b")
        vars(self).update(sos=_frozen(sos + 0.0), b=_frozen(b), a=_frozen(a), spec=spec)
        _check_order(self.order, self.is_fir)
        if self.order == 0:
            raise NSFError("the NTF is the constant 1, which shapes nothing; give order 1 or more")
        a1, a2 = sos[:, 4], sos[:, 5]
        if np.minimum(1 - a2, 1 + a2 - abs(a1)).min() <= _STABILITY_MARGIN:  # Jury's test.
            raise _unstable(abs(self.poles).max())

    @classmethod
    def from_monic(cls, b: NDArray, a: NDArray, spec: Spec | None) -> Self:
        # For nsf's own packages, and not promised: both polynomials start with 1; nothing warns.
        b, a = np.trim_zeros(b, "b"), np.trim_zeros(a, "b")
        _check_order(max(len(b), len(a)) - 1, is_fir=len(a) == 1)
        ntf = object.__new__(cls)
        sos = factors.to_sos(factors.from_polynomial(b), factors.from_polynomial(a))
        ntf._set(sos, b, a, spec)
        if _has_root_on_circle(a, ntf.poles):
            raise _unstable(1.0)
        return ntf

    _from_polynomials = from_monic

    def _flagged(self) -> Self:
        return warn_unless_minimum_phase(self)

    @classmethod
    def from_ba(cls, b: ArrayLike, a: ArrayLike = 1.0, *, spec: Spec | None = None) -> Self:
        """From polynomials in z⁻¹, as `scipy.signal.lfilter` takes them."""
        b, a = _vector("b", b), _vector("a", a)
        if not len(b) or not len(a) or abs(a[0]) < 1 / _LARGEST_VALUE:
            raise NSFError("b and a each need a coefficient, and a must not start with 0")
        _check_monic(b[0] / a[0])
        return warn_unless_minimum_phase(cls.from_monic(b / b[0], a / a[0], spec))

    @classmethod
    def from_zpk(
        cls, zeros: ArrayLike, poles: ArrayLike, gain: float = 1.0, *, spec: Spec | None = None
    ) -> Self:
        """From roots in z, as PyDSM returns them. Roots that are left out lie at the origin."""
        gains = _vector("the gain", gain)
        if len(gains) != 1:
            raise NSFError(f"the gain must be one number, not {len(gains)}")
        _check_monic(gains[0])
        roots = (_vector(name, r, complex) for name, r in (("zeros", zeros), ("poles", poles)))
        numerator, denominator = (
            factors.from_roots(_conjugate_roots(name, r[r != 0]))
            for name, r in zip(("zeros", "poles"), roots, strict=True)
        )
        return warn_unless_minimum_phase(cls(factors.to_sos(numerator, denominator), spec=spec))

    @classmethod
    def from_sos(cls, sos: ArrayLike, *, spec: Spec | None = None) -> Self:
        """From SciPy's or MATLAB's second-order sections, whose gains must multiply to 1."""
        return warn_unless_minimum_phase(cls(sos, spec=spec))

    @classmethod
    def from_lti(cls, system: Any, *, spec: Spec | None = None) -> Self:
        """From a `scipy.signal.dlti` in any of its forms."""
        from scipy import signal

        if not isinstance(system, signal.dlti):
            raise NSFError(
                f"expected a discrete-time scipy.signal.dlti, not {type(system).__name__}"
            )
        if isinstance(system, signal.ZerosPolesGain):
            delay = len(system.poles) - len(system.zeros)
            return cls.from_zpk(system.zeros, system.poles, system.gain * (delay <= 0), spec=spec)
        system = system.to_tf()
        b, a = _vector("the numerator", system.num), _vector("the denominator", system.den)
        return cls.from_ba(np.r_[np.zeros(max(len(a) - len(b), 0)), b], a, spec=spec)

    @property
    def order(self) -> int:
        return max(len(self.b), len(self.a)) - 1

    @property
    def is_fir(self) -> bool:
        return len(self.a) == 1

    @property
    def _is_long_fir(self) -> bool:
        """Then the taps give a deep response more exactly than the roots found from them."""
        return self.is_fir and self.order > _LONG_FIR

    def _roots(self, rows: NDArray) -> NDArray:
        roots = factors.to_roots(rows).ravel()
        roots = roots[roots != 0]
        return _frozen(np.pad(roots, (0, max(self.order - len(roots), 0))))

    @cached_property
    def zeros(self) -> NDArray:
        return self._roots(self.sos[:, 1:3])

    @cached_property
    def poles(self) -> NDArray:
        return self._roots(self.sos[:, 4:6])

    def response(self, frequencies: ArrayLike) -> NDArray:
        """The complex H at these shares of Nyquist."""
        shares = np.asarray(frequencies, dtype=float)
        if self._is_long_fir:
            return np.polyval(self.b[::-1], np.exp(-1j * np.pi * shares))
        real, imag = factors.centered(self.sos.reshape(-1, 3)[:, 1:], shares.ravel())
        values = real + 1j * imag
        return (values[::2] / values[1::2]).prod(axis=0).reshape(shares.shape)

    def gain_db(self, frequencies: NDArray) -> NDArray:
        if self._is_long_fir:
            return 20 * np.log10(abs(self.response(frequencies)) + 1e-150)
        return factors.gain_db(self.sos[:, 1:3], self.sos[:, 4:6], frequencies)

    def with_spec(self, spec: Spec | None) -> Self:
        """The same filter, to be judged by another specification."""
        ntf = object.__new__(type(self))
        ntf._set(self.sos, self.b, self.a, spec)
        return ntf

    def to_json(self) -> dict[str, Any]:
        """The sections and both polynomials. The specification is not included."""
        return {"sos": self.sos.tolist(), "b": self.b.tolist(), "a": self.a.tolist()}

    @classmethod
    def from_json(cls, data: Any, *, spec: Spec | None = None) -> Self:
        data = json_object("the NTF", data, ["sos"], ["b", "a"])
        if not isinstance(data["sos"], list):
            raise NSFError("the NTF's sos must be a list of rows")
        ntf = cls([finite_numbers("a row of sos", row) for row in data["sos"]], spec=spec)
        given = [np.array(finite_numbers(key, data.get(key, getattr(ntf, key)))) for key in "ba"]
        for polynomial, rows in zip(given, (ntf.sos[:, 1:3], ntf.sos[:, 4:6]), strict=True):
            if not _same_polynomial(polynomial, rows):
                raise NSFError(
                    "the NTF's b and a do not match its sos; the data is damaged, or was edited "
                    "(to use the sos alone, delete b and a)"
                )
        ntf._set(ntf.sos, given[0], given[1], spec)
        return ntf

    def __setattr__(self, name: str, value: Any) -> NoReturn:
        raise AttributeError(f"an NTF is immutable; cannot set {name}")

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, NTF):
            return NotImplemented
        return self.spec == other.spec and self.to_json() == other.to_json()

    def __hash__(self) -> int:
        return hash(self.sos.tobytes())

    def __repr__(self) -> str:
        return f"<NTF: {'FIR' if self.is_fir else 'IIR'} of order {self.order}>"


def warn_unless_minimum_phase(ntf: _AnyNTF) -> _AnyNTF:
    """Warn of zeros outside the unit circle, with their cost and likely cause; return `ntf`."""
    waste_db = wasted_db(ntf.zeros)
    if waste_db <= _HARMLESS_WASTE_DB:
        return ntf
    # With the sign of the feedback reversed, the NTF reads 2 - H in place of H.
    a, b = (np.pad(p, (0, ntf.order + 1 - len(p))) for p in (ntf.a, ntf.b))
    if wasted_db(np.roots(2 * a - b)) <= _HARMLESS_WASTE_DB:
        cause = (
            "the likely cause is the sign convention, as it is minimum phase with its "
            "feedback taps negated (the NTF is 1 - Σ cₖz⁻ᵏ)"
        )
    else:
        cause = (
            "the likely cause is a mistyped, rounded or reordered coefficient; mirror "
            "those zeros to 1/z for the same shape with less noise"
        )
    warnings.warn(
        f"the NTF is not minimum phase: zeros out to radius {abs(ntf.zeros).max():.4g} "
        f"add {waste_db:.2f} dB of noise at every frequency; {cause}",
        NSFWarning,
        stacklevel=3,
    )
    return ntf


def _same_polynomial(polynomial: NDArray, rows: NDArray) -> bool:
    product = factors.to_polynomial(rows)
    if not 0 < len(polynomial) <= len(product) or polynomial[0] != 1:
        return False
    error = product - np.pad(polynomial, (0, len(product) - len(polynomial)))
    return bool(abs(error).max() <= 1e-7 * abs(product).max())
