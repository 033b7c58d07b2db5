"""Moving the free constants of many candidates at once, to get as far inside the limits as can be.

A smooth stand-in for the largest excess, Σ max(excess - threshold, 0)³, is minimised by damped
Gauss-Newton steps.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

from .forms import Form, Real
from .goal import Limits

#: The threshold, in units of the slack that the best real constants have.
_THRESHOLD = 1.5
#: One limit on a mean stands against this many on single points.
_MEAN_WEIGHT = 100.0
#: A pole may come this many times closer to the unit circle than it starts.
_CLOSER = 4.0
_DAMPING = 0.02
#: What the damping is multiplied by after a step that helped, and after one that did not.
_BOLDER, _SHYER = 0.3, 30.0
#: A fit ends when a step promises less than this share of the penalty.
_CONVERGED = 0.004
_CENTRE_STEPS = 25
_CENTRE_ROUNDS = 14
_LEAST_SLACK = 2e-3
#: Candidates are evaluated in batches of about this many numbers, which fit the cache.
_BATCH = 1 << 16


@dataclass
class Fits:
    """Candidates: their constants, their largest excess, and the penalty with its derivatives."""

    theta: Real
    excess: Real
    penalty: Real
    #: The penalty, plus the price of sharp poles. This is what is minimised.
    objective: Real
    gradient: Real
    hessian: Real
    #: How far a step moves the whole response; it damps the steps.
    metric: Real

    def __getitem__(self, which: NDArray) -> "Fits":
        return Fits(*(getattr(self, field.name)[which] for field in fields(self)))

    def __setitem__(self, which: NDArray, other: "Fits") -> None:
        for field in fields(self):
            getattr(self, field.name)[which] = getattr(other, field.name)

    def curvature(self, damping: Real | float) -> Real:
        matrix = self.hessian + np.reshape(damping, (-1, 1, 1)) * self.metric
        # A constant that has no effect, such as ω while b₂ is zero, must not make it singular.
        ridge = 1e-11 * np.einsum("cii->ci", matrix) + 1e-9
        return matrix + ridge[:, :, None] * np.eye(matrix.shape[-1])


class Problem:
    """The limits, for one form. Excesses count in units of :attr:`slack`."""

    def __init__(self, form: Form, limits: Limits, loss_db: float, max_radius: float) -> None:
        self.form, self._limits = form, limits
        self._z = np.exp(1j * np.pi * limits.frequencies)
        start = np.array([form.start])
        self._least_room = form.room(start)[0][0] / _CLOSER
        plain = [not shape.coupling for shape in form.shapes]
        self._least_room[plain] = np.maximum(self._least_room[plain], 1 - max_radius**2)

        #: What the objective charges for each factor e by which a pole nears the unit circle.
        self.sharpness_price = 0.0

        # The slack sets the threshold, and the threshold how much slack is found.
        self.slack = loss = 10 ** (loss_db / 20) - 1
        if form.parallel:  # With its poles held it is linear, so even a poor start converges.
            poles = {k for section in form.poles for k in section}
            start = self.fit(start, [k for k in form.free if k not in poles], _CENTRE_STEPS).theta
        for _ in range(_CENTRE_ROUNDS):
            self.centre = self.fit(start, form.free, _CENTRE_STEPS)
            found, start = -self.centre.excess[0], self.centre.theta
            if (
                0.85 < found < 1.2
                or self.slack < _LEAST_SLACK * loss
                or found < -loss / self.slack * 4
            ):
                break
            self.slack *= np.clip(found, 0.6, 2)
        self.centre = self.evaluate(start, form.free)

    def pull_poles(self, pull: float) -> None:
        """Make later fits pull the poles inward this hard, relative to the centre's penalty."""
        penalty = self.centre.penalty[0]  # It is infinite if the centre could not be evaluated.
        self.sharpness_price = pull * penalty if np.isfinite(penalty) else 0.0

    def expected_excess(self, fits: Fits) -> Real:
        """A blend of the worst excess over the limits and one estimated from the penalty.

        The penalty sums over all frequencies, so it jumps less from candidate to candidate.
        """
        scale = (fits.penalty / max(self.centre.penalty[0], 1e-9)) ** (1 / 3)
        smooth = scale * max(_THRESHOLD + self.centre.excess[0], 0.1) - _THRESHOLD
        return 0.4 * fits.excess + 0.6 * smooth

    def fit(self, theta: Real, free: Sequence[int], steps: int) -> Fits:
        return self.improve(self.evaluate(theta, free), free, steps)

    def improve(self, best: Fits, free: Sequence[int], steps: int) -> Fits:
        damping = np.full(len(best.theta), _DAMPING)
        active = np.arange(len(best.theta) if len(free) else 0)
        for _ in range(steps):
            now = best[active]
            step = -np.linalg.solve(now.curvature(damping[active]), now.gradient[..., None])[..., 0]
            worthwhile = -(step * now.gradient).sum(1) > _CONVERGED * now.penalty
            active, now, step = active[worthwhile], now[worthwhile], step[worthwhile]
            if not len(active):
                break
            now.theta[:, free] += step
            trial = self.evaluate(now.theta, free)
            better = trial.objective < now.objective
            best[active[better]] = trial[better]
            damping[active] *= np.where(better, _BOLDER, _SHYER)
        return best

    def evaluate(self, theta: Real, free: Sequence[int]) -> Fits:
        size = max(1, _BATCH // (len(self._z) * (len(free) + 2)))
        with np.errstate(all="ignore"):  # A wild step may put a pole on the grid; it is rejected.
            parts = [self._evaluate(theta[k : k + size], free) for k in range(0, len(theta), size)]
        fits = Fits(theta.copy(), *map(np.concatenate, zip(*parts, strict=True)))
        lost = ~(fits.penalty < 1e30)
        fits.excess[lost] = fits.penalty[lost] = fits.objective[lost] = np.inf
        fits.gradient[lost] = fits.hessian[lost] = fits.metric[lost] = 0
        return fits

    def _evaluate(self, theta: Real, free: Sequence[int]) -> tuple[Real, ...]:
        limits, slack = self._limits, self.slack
        h, slopes = self.form.response(theta, self._z, free)
        power = h.real**2 + h.imag**2
        level = np.sqrt(power + limits.floor + 1e-300)
        means = np.sqrt(power @ limits.means.T)
        room, room_slopes = self.form.room(theta)
        room_slopes = room_slopes[:, free]
        excess = np.hstack([limits.excess(power) / slack, 2 - 2 * room / self._least_room])

        # How H moves along itself, which changes its magnitude, and across, which turns it.
        scale = 1 / (slack * np.sqrt(limits.upper))
        moves = slopes * (h.conj() * (scale / level))[:, None]
        along, across = np.ascontiguousarray(moves.real), np.ascontiguousarray(moves.imag)
        rows = [along]
        if limits.lower is not None:
            rows.append(along * -np.sqrt(limits.upper / limits.lower))
        if len(limits.means):
            rows.append(
                along * (level / scale)[:, None] @ limits.means.T / (slack * means[:, None])
            )
        jacobian = np.concatenate([*rows, -2 * room_slopes / self._least_room], axis=-1)

        over = np.maximum(excess + _THRESHOLD, 0)
        weight = over.copy()
        first_room = excess.shape[1] - room.shape[1]
        at_means = slice(first_room - means.shape[1], first_room)
        weight[:, at_means] *= _MEAN_WEIGHT
        pull = weight * over
        penalty = (pull * over).sum(1) / 3
        gradient = (jacobian @ pull[..., None])[..., 0]
        hessian = _gram(jacobian, 2 * weight) + _gram(
            across, pull[:, : len(scale)] / (scale * level)
        )
        metric = along @ along.transpose(0, 2, 1)
        if len(limits.means):  # A mean is a sum of squares, and bends in every direction.
            density = (pull[:, at_means] / (slack * means)) @ limits.means
            hessian += _gram(slopes, density).real
            metric *= slack**2

        room = np.maximum(room, self._least_room / 2)
        relative = room_slopes / room[:, None]
        gradient -= self.sharpness_price * relative.sum(2)
        hessian += self.sharpness_price * relative @ relative.transpose(0, 2, 1)
        objective = penalty - self.sharpness_price * np.log(room).sum(1)
        return excess.max(1), penalty, objective, gradient, hessian, metric


def _gram(vectors: NDArray, weights: Real) -> NDArray:
    return (vectors * weights[:, None]) @ vectors.conj().transpose(0, 2, 1)
