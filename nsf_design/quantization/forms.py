"""An NTF as a vector of constants: where the search starts, and the response with its slopes.

Arrays hold one candidate in each row, and frequencies along their last axis.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from ..fixed.csd import CSD, ZERO
from ..fixed.section import SectionCoefficients
from ..ntf import NTF

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]
#: Derivatives, each computed only if its constant is still free.
Slopes = list[Callable[[], Complex]]

#: A pair this close to the real axis is taken for two real roots.
_REAL = 1e-7
#: Partial fractions this far above the peak gain would need as many more bits to cancel.
_MAX_RESIDUE = 256


@dataclass(frozen=True)
class Shape:
    """The layout of one section, whose constants are its poles' and then `order` of b.

    One real pole: a = [[p]]. A complex pair: a = [[σ, ω], [-ω, σ]]. Two real poles, repeated ones
    too: a = [[p₁, g], [0, p₂]], with a power of two g that is small enough for a norm below one.
    """

    order: int
    coupling: float | None = None

    def response(self, theta: Real, z: Complex) -> tuple[Complex, Slopes]:
        """P(z) and its derivatives."""
        if self.order == 1:
            pole, b = theta.T[:, :, None]
            inverse = 1 / (z - pole)
            return b * inverse, [lambda: b * inverse**2, lambda: inverse]
        first, second, b1, b2 = theta.T[:, :, None]
        if self.coupling:
            inverse, onward = 1 / (z - first), self.coupling / (z - second)
            p = (b1 + b2 * onward) * inverse
            return p, [
                lambda: p * inverse,
                lambda: b2 * onward * inverse / (z - second),
                lambda: inverse,
                lambda: onward * inverse,
            ]
        shifted = z - first
        inverse = 1 / (shifted * shifted + second**2)
        p = (shifted * b1 + second * b2) * inverse
        return p, [
            lambda: (2 * shifted * p - b1) * inverse,
            lambda: (b2 - 2 * second * p) * inverse,
            lambda: shifted * inverse,
            lambda: second * inverse,
        ]

    def room(self, theta: Real) -> tuple[Real, Real]:
        """About 1 - ‖a‖², positive just when ‖a‖ < 1, and its derivatives by the poles."""
        poles = theta[:, : self.order]
        if not self.coupling:
            return 1 - (poles**2).sum(1), -2 * poles
        each = np.maximum(1 - poles**2, 0)
        return each.prod(1) - self.coupling**2, -2 * poles * each[:, ::-1]

    def coefficients(self, values: Sequence[CSD]) -> SectionCoefficients:
        if self.order == 1:
            return SectionCoefficients([values[:1]], values[1:])
        if self.coupling:
            a = [[values[0], CSD(self.coupling)], [ZERO, values[1]]]
            return SectionCoefficients(a, values[2:])
        return SectionCoefficients.rotation(*values)


@dataclass(frozen=True)
class Form:
    """Sections in cascade or, if `parallel`, side by side behind `taps` leading taps."""

    shapes: tuple[Shape, ...]
    start: tuple[float, ...]
    parallel: bool = False
    taps: int = 0

    @cached_property
    def spans(self) -> list[slice]:
        """Where each section's constants lie in the vector. The taps come first."""
        ends = np.cumsum([self.taps, *(2 * shape.order for shape in self.shapes)]).tolist()
        return list(map(slice, ends, ends[1:]))

    @cached_property
    def poles(self) -> list[range]:
        """Where each section's pole constants lie."""
        return [range(s.start, (s.start + s.stop) // 2) for s in self.spans]

    @cached_property
    def free(self) -> list[int]:
        """The constants that may move: all but real poles at the origin, which cost nothing."""
        real = [
            p for s, p in zip(self.shapes, self.poles, strict=True) if s.coupling or s.order == 1
        ]
        pinned = {k for poles in real for k in poles if self.start[k] == 0}
        return [k for k in range(len(self.start)) if k not in pinned]

    def response(self, theta: Real, z: Complex, free: Sequence[int]) -> tuple[Complex, Complex]:
        """H(z), and its derivatives by the `free` constants along a middle axis."""
        parts = [s.response(theta[:, at], z) for s, at in zip(self.shapes, self.spans, strict=True)]
        delays = z ** -np.arange(self.taps + 1.0)[:, None]
        if self.parallel:
            h = 1 + theta[:, : self.taps] @ delays[1:] + delays[-1] * sum(p for p, _ in parts)
            others = [delays[-1]] * len(parts)
        else:
            h, after, others = delays[0], delays[0], []
            for p, _ in parts:
                others.append(h)
                h = h * (1 + p)
            for i in reversed(range(len(parts))):
                others[i], after = others[i] * after, after * (1 + parts[i][0])

        owners = [
            (other, f) for other, (_, slopes) in zip(others, parts, strict=True) for f in slopes
        ]
        result = np.empty((len(theta), len(free), len(z)), complex)
        for column, k in enumerate(free):
            if k < self.taps:
                result[:, column] = delays[k + 1]
            else:
                other, slope = owners[k - self.taps]
                np.multiply(other, slope(), out=result[:, column])
        return h, result

    def room(self, theta: Real) -> tuple[Real, Real]:
        """:meth:`Shape.room` of each section, with derivatives by all constants."""
        rooms = np.empty((len(theta), len(self.shapes)))
        slopes = np.zeros((*theta.shape, len(self.shapes)))
        for i, (shape, span) in enumerate(zip(self.shapes, self.spans, strict=True)):
            rooms[:, i], slopes[:, self.poles[i], i] = shape.room(theta[:, span])
        return rooms, slopes

    def constants(
        self, values: Sequence[CSD]
    ) -> tuple[tuple[SectionCoefficients, ...], tuple[CSD, ...]]:
        """The sections and the taps."""
        sections = (
            s.coefficients(values[at]) for s, at in zip(self.shapes, self.spans, strict=True)
        )
        return tuple(sections), tuple(values[: self.taps])


def _split(roots: Complex) -> tuple[list[complex], list[float]]:
    """One root of each complex pair, and the real roots in order."""
    pairs = [complex(root) for root in roots if root.imag > _REAL]
    return pairs, sorted(float(root.real) for root in roots if abs(root.imag) <= _REAL)


def _regroup(pairs: list[complex], reals: list[float], count: int) -> list[tuple[complex, ...]]:
    """`count` groups of two roots, then single ones. The smallest real roots join up first."""
    reals = sorted(reals, key=abs)
    joined = 2 * (count - len(pairs))
    groups: list[tuple[complex, ...]] = [(root, root.conjugate()) for root in pairs]
    groups += [(reals[k], reals[joined - 1 - k]) for k in range(joined // 2)]
    return groups + [(root,) for root in reals[joined:]]


def _section(zeros: Sequence[complex], poles: Sequence[complex]) -> tuple[Shape, list[float]]:
    b1 = (sum(poles) - sum(zeros)).real
    if len(poles) == 1:
        return Shape(1), [poles[0].real, b1]
    rest = (math.prod(zeros) - math.prod(poles)).real
    if poles[0].imag:
        sigma, omega = poles[0].real, poles[0].imag
        return Shape(2), [sigma, omega, b1, (rest + sigma * b1) / omega]
    first, second = poles[0].real, poles[1].real
    coupling = 2.0 ** math.floor(math.log2(0.7 * math.sqrt((1 - first**2) * (1 - second**2))))
    return Shape(2, coupling), [first, second, b1, (rest + second * b1) / coupling]


def cascade_forms(ntf: NTF) -> list[Form]:
    """Cascades with different pairings of zeros and poles, the closest pairing first."""
    zero_split, pole_split = _split(ntf.zeros), _split(ntf.poles)
    count = max(len(zero_split[0]), len(pole_split[0]))
    zeros, poles = _regroup(*zero_split, count), _regroup(*pole_split, count)
    # A zero next to a sharp pole keeps that section's gain, and so its words, small.
    distance = np.array(
        [
            [abs(p[0] - z[0]) / (1 - abs(p[0])) if len(p) == len(z) else np.inf for z in zeros]
            for p in poles
        ]
    )
    closest = linear_sum_assignment(np.log1p(distance))[1].tolist()

    pairings = [closest]
    by_radius = sorted(range(count), key=lambda i: abs(poles[i][0]))
    for i, j in pairwise(by_radius[:3]):
        swapped = list(closest)
        swapped[i], swapped[j] = closest[j], closest[i]
        pairings.append(swapped)
    forms = []
    for pairing in pairings:
        sections = [_section(zeros[k], p) for k, p in zip(pairing, poles, strict=True)]
        start = tuple(value for _, values in sections for value in values)
        forms.append(Form(tuple(shape for shape, _ in sections), start))
    return forms


def _leading_taps(ntf: NTF, count: int) -> list[float]:
    """Samples 1 to `count` of the impulse response, section by section."""
    response = [1.0] + [0.0] * count
    for _, b1, b2, _, a1, a2 in ntf.sos.tolist():
        x, y = [0.0, 0.0, *response], [0.0, 0.0]
        for n in range(2, len(x)):
            y.append(x[n] + b1 * x[n - 1] + b2 * x[n - 2] - a1 * y[n - 1] - a2 * y[n - 2])
        response = y[2:]
    return response[1:]


def parallel_form(ntf: NTF, taps: int, dropped: int = 0) -> Form | None:
    """Partial fractions behind at least `taps` taps, or None if poles coincide or nearly do.

    The response of a pole near the origin is over within a few taps, which can then stand in for
    it. So up to `dropped` poles are left out, the innermost first.
    """
    if ntf.is_fir:
        return Form((), tuple(ntf.b[1:]), parallel=True, taps=ntf.order)
    poles = ntf.poles[ntf.poles != 0]
    taps = max(taps, ntf.order - len(poles))  # Only taps can stand for poles at the origin.
    start = _leading_taps(ntf, taps)
    limit = _MAX_RESIDUE * abs(ntf.response(np.linspace(0, 1, 257))).max()
    radii = np.sort(abs(poles))
    least_radius = radii[min(dropped, len(poles) - 1)] * (1 - _REAL)
    shapes = []
    for k, pole in enumerate(poles):
        if pole.imag < 0 or abs(pole) < least_radius:
            continue
        numerator = pole**taps * np.prod(pole - ntf.zeros)
        denominator = pole ** (ntf.order - len(poles)) * np.prod(pole - np.delete(poles, k))
        if abs(numerator) >= limit * (1 - abs(pole)) * abs(denominator):
            return None
        residue = numerator / denominator
        shapes.append(Shape(2 if pole.imag else 1))
        if pole.imag:
            start += [pole.real, pole.imag, 2 * residue.real, -2 * residue.imag]
        else:
            start += [pole.real, residue.real]
    return Form(tuple(shapes), tuple(start), parallel=True, taps=taps)
