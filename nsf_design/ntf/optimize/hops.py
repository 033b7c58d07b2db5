"""Jumps out of a local optimum. A descent cannot carry roots from one band's edge to another's."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ...spec import Spec
from ..analysis import mean_power_db
from ..bound import water_level
from ..grid import Grid
from .forms import Factored


def _units(roots: NDArray) -> list[NDArray]:
    """The ways to take two roots away: a conjugate pair, or two real ones."""
    real = np.flatnonzero(roots.imag == 0)
    real = real[np.argsort(roots[real].real)]
    pairs = [
        np.array([i, np.argmin(abs(roots - roots[i].conj()))])
        for i in np.flatnonzero(roots.imag > 0)
    ]
    return pairs + [real[i : i + 2] for i in range(len(real) - 1)]


def _misfit(form: Factored, spec: Spec, grid: Grid) -> NDArray:
    """A distribution over the grid: where the response is furthest from the ideal shape."""
    gains_db, weight = form.gain_db(grid.frequencies), spec.weight(grid.frequencies)
    level = water_level(weight, grid.weights, mean_power_db(gains_db, grid.weights))
    error = gains_db + 10 * np.log10(weight + level)
    mass = grid.weights * ((error - grid.weights @ error) ** 2 + 1e-12)
    return mass / mass.sum()


def hops(form: Factored, spec: Spec, seed: int) -> Iterator[Factored]:
    """Take out two poles and two zeros that do little, and put them back somewhere else."""
    random = np.random.default_rng(seed)
    zeros, poles = form.roots
    grid = form.grid(spec)
    circle = np.exp(1j * np.pi * grid.frequencies)[:, None]

    def effect(z: NDArray, p: NDArray) -> float:
        logs = np.log(abs(circle - zeros[z]) + 1e-12) - np.log(abs(circle - poles[p]))
        return float(grid.weights @ logs.sum(axis=1) ** 2)

    removals = sorted(
        ((z, p) for z in _units(zeros) for p in _units(poles)), key=lambda r: effect(*r)
    )
    edges = sorted({edge for band in spec.bands for edge in (band.low, band.high)} - {0, 1})
    misfit = _misfit(form, spec, grid) if spec.weighting else None
    while True:
        z, p = removals[min(random.geometric(0.5), len(removals)) - 1]
        rest = np.delete(zeros, z), np.delete(poles, p)
        if spec.weighting:
            share = random.choice(grid.frequencies, p=misfit)
        else:
            share = random.choice(edges) if random.random() < 0.8 else random.random()
        angle = np.pi * share
        # Closer to the circle than the neighbours, where a further ripple would be.
        room = abs(np.exp(1j * angle) - np.r_[0, *rest]).min()
        root = (1 - room * random.uniform(0.15, 0.6)) * np.exp(1j * angle)
        pair = [root, root.conjugate()]
        yield Factored.from_roots(np.r_[rest[0], pair], np.r_[rest[1], pair], spec)
