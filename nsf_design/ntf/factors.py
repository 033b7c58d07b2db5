"""Real factors 1 + c₁z⁻¹ + c₂z⁻², held as rows (c₁, c₂), and the ways into and out of them."""

from fractions import Fraction
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike, NDArray

# A root finder scatters a k-fold root by eps^(1/k). These factors, with roots on the unit circle,
# are the ones that textbook NTFs repeat, so they are divided out exactly first.
_EXACT_FACTORS = ((-1,), (1,), (0, 1), (-1, 1), (1, 1))
#: Keeps the logarithm finite at a zero on the unit circle.
_LEAST_POWER = 1e-300
#: More factors than this are multiplied exactly.
_FEW_FACTORS = 12
#: An exact product is clipped to this, so that it converts to a float.
_HUGE = 10**300


def from_roots(roots: ArrayLike) -> NDArray:
    """Conjugate pairs first, then real roots two by two; a last, single one has c₂ = 0."""
    roots = np.asarray(roots, dtype=complex)
    rows = [(-2 * r.real, r.real**2 + r.imag**2) for r in roots[roots.imag > 0]]
    real = sorted(roots[roots.imag == 0].real, key=lambda root: (root == 0, -root))
    if len(real) % 2:
        real.append(0.0)
    rows += [(-(r + s), r * s) for r, s in zip(real[::2], real[1::2], strict=True)]
    return np.array(rows).reshape(-1, 2) + 0.0  # Adding 0 turns -0.0 into 0.0.


def _quotient(polynomial: list[Fraction], factor: tuple[int, ...]) -> list[Fraction] | None:
    """The polynomial divided by (1, *factor), or None if that leaves a remainder."""
    work, degree = list(polynomial), len(factor)
    if len(work) <= degree:
        return None
    for i in range(len(work) - degree):
        for j, coefficient in enumerate(factor, 1):
            work[i + j] -= coefficient * work[i]
    return None if any(work[-degree:]) else work[:-degree]


def from_polynomial(polynomial: NDArray) -> NDArray:
    """The factors of a monic polynomial in z⁻¹."""
    rest = [Fraction(value) for value in polynomial]
    pairs, roots = [], []
    for factor in _EXACT_FACTORS:
        while (quotient := _quotient(rest, factor)) is not None:
            rest = quotient
            if len(factor) == 2:
                pairs.append(factor)
            else:
                roots.append(-factor[0])
    others = from_roots([*roots, *np.roots([float(value) for value in rest])])
    return np.vstack([np.reshape(pairs, (-1, 2)), others])


def to_roots(factors: NDArray) -> NDArray:
    """Two roots for each row; a first-order factor has its second at the origin."""
    half, product = -factors[:, 0] / 2, factors[:, 1]
    spread = np.sqrt((half**2 - product).astype(complex))
    # Of two real roots, the larger comes without cancellation, and the other from their product.
    first = half + np.where((half < 0) & (spread.imag == 0), -spread, spread)
    second = np.where(spread.imag != 0, first.conj(), product / np.where(first == 0, 1, first))
    return np.column_stack([first, second])


def to_polynomial(factors: NDArray) -> NDArray:
    """The product of the factors, two coefficients longer for each row."""
    if len(factors) > _FEW_FACTORS:
        # Partial products of many factors grow until rounding drowns the result; integers do not.
        scale = max(Fraction(value).denominator for value in factors.ravel())
        rows = [[int(Fraction(value) * scale) for value in (1.0, *row)] for row in factors]
        product = reduce(np.convolve, np.array(rows, dtype=object))
        return np.array([max(-_HUGE, min(Fraction(v, product[0]), _HUGE)) for v in product], float)
    return reduce(np.convolve, ([1.0, *row] for row in factors), np.ones(1))


def to_sos(numerator: NDArray, denominator: NDArray) -> NDArray:
    """Pair each pole factor with the nearest zeros; the sharpest poles come last, as in SciPy."""
    count = max(len(numerator), len(denominator), 1)
    zeros, poles = (np.vstack([f, np.zeros((count - len(f), 2))]) for f in (numerator, denominator))
    zero_roots, pole_roots = to_roots(zeros), to_roots(poles)
    free, rows = list(range(count)), []
    for i in np.argsort(-abs(pole_roots).max(axis=1), kind="stable"):
        # First-order factors stay together, so that the cascade has no more states than the order.
        other_order = (zeros[free, 1] == 0) != (poles[i, 1] == 0)
        distance = abs(zero_roots[free] - pole_roots[i, 0]).min(axis=1)
        nearest = free.pop(np.lexsort((distance, other_order))[0])
        rows.append([1.0, *zeros[nearest], 1.0, *poles[i]])
    return np.array(rows[::-1])


def centered(factors: NDArray, frequencies: NDArray) -> tuple[NDArray, NDArray]:
    """Real and imaginary part of z·F(z) on the unit circle, for each factor and frequency.

    With F(1) and F(-1) as the coefficients, nothing cancels next to DC or Nyquist.
    """
    sin, cos = np.sin(np.pi / 2 * frequencies), np.sin(np.pi / 2 * (1 - frequencies))
    c1, c2 = factors[:, :1], factors[:, 1:]
    return (1 + c1 + c2) * cos**2 - (1 - c1 + c2) * sin**2, (1 - c2) * (2 * sin * cos)


def gain_db(numerator: NDArray, denominator: NDArray, frequencies: NDArray) -> NDArray:
    """The gain of one product of factors over another, at these shares of Nyquist."""
    real, imag = centered(np.vstack([numerator, denominator]), frequencies)
    logs = np.log10(real**2 + imag**2 + _LEAST_POWER)
    return 10 * (logs[: len(numerator)].sum(axis=0) - logs[len(numerator) :].sum(axis=0))
