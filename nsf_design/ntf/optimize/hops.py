"""Jumps out of a local optimum. A descent cannot carry roots from one band edge to another."""

from collections.abc import Iterator
from itertools import product

import numpy as np
from numpy.typing import NDArray

from ...spec import Spec
from ...spec.band import band_edges
from ..analysis import mean_power_db
from ..bound import water_level
from ..grid import Grid
from .factored import Factored

#: The chance that the least useful roots are the ones moved; else the next, by the same chance.
_LEAST_USEFUL_CHANCE = 0.5
#: The chance that they go to a band edge, and not just anywhere.
_EDGE_CHANCE = 0.8
#: Their distance from the circle, relative to that of the nearest root: about a further ripple's.
_CLOSENESS = (0.15, 0.6)


def hops(form: Factored, spec: Spec, seed: int) -> Iterator[Factored]:
    """Endless variations of a filter, each with two zeros and two poles moved somewhere else.

    The moved zeros and poles cancel at first. It is up to a descent to make use of them.
    """
    random = np.random.default_rng(seed)
    zeros, poles = form.roots
    grid = form.grid(spec)
    removals = _removals(zeros, poles, grid)
    misfit = _misfit(form, spec, grid) if spec.weighting else None
    while True:
        rank = min(random.geometric(_LEAST_USEFUL_CHANCE), len(removals)) - 1
        moved_zeros, moved_poles = removals[rank]
        kept_zeros, kept_poles = np.delete(zeros, moved_zeros), np.delete(poles, moved_poles)
        if spec.weighting:
            frequency = random.choice(grid.frequencies, p=misfit)
        elif random.random() < _EDGE_CHANCE:
            frequency = random.choice(band_edges(spec.bands))
        else:
            frequency = random.random()
        on_circle = np.exp(1j * (np.pi * frequency))
        nearest = abs(on_circle - np.concatenate([[0], kept_zeros, kept_poles])).min()
        root = (1 - nearest * random.uniform(*_CLOSENESS)) * on_circle
        pair = [root, root.conjugate()]
        yield Factored.from_roots(np.append(kept_zeros, pair), np.append(kept_poles, pair), spec)


def _pairs(roots: NDArray) -> list[NDArray]:
    """The indices of each conjugate pair, and of each two neighbouring real roots."""
    conjugates = [
        np.array([i, np.argmin(abs(roots - roots[i].conj()))])
        for i in np.flatnonzero(roots.imag > 0)
    ]
    real = np.flatnonzero(roots.imag == 0)
    real = real[np.argsort(roots[real].real)]
    return conjugates + [real[i : i + 2] for i in range(len(real) - 1)]


def _removals(zeros: NDArray, poles: NDArray, grid: Grid) -> list[tuple[NDArray, NDArray]]:
    """Every choice of two zeros and two poles, by rising mean-square effect on the log gain."""
    circle = np.exp(1j * np.pi * grid.frequencies)[:, None]

    def effect(removal: tuple[NDArray, NDArray]) -> float:
        to_zeros, to_poles = abs(circle - zeros[removal[0]]), abs(circle - poles[removal[1]])
        log_gain = (np.log(to_zeros + 1e-12) - np.log(to_poles)).sum(axis=1)
        return float(grid.weights @ log_gain**2)

    return sorted(product(_pairs(zeros), _pairs(poles)), key=effect)


def _misfit(form: Factored, spec: Spec, grid: Grid) -> NDArray:
    """A probability for each grid point, which is high where the shape is far from the ideal."""
    gains_db, weight = form.gain_db(grid.frequencies), spec.weight(grid.frequencies)
    level = water_level(weight, grid.weights, mean_power_db(gains_db, grid.weights))
    error_db = gains_db + 10 * np.log10(weight + level)
    mass = grid.weights * ((error_db - grid.weights @ error_db) ** 2 + 1e-12)
    return mass / mass.sum()
