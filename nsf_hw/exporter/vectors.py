"""Test vectors: samples, the model's answers, and the timing with which a testbench plays them."""

import math
import random
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from nsf_design import Design, Model

#: A worst case works only when whole. A longer one would keep an event simulator busy too long.
_MAX_WORST_CASE = 10_000
#: Enough to get the samples before them out of any core's pipeline.
_FLUSH = [0] * 16
_THRESHOLD_EPISODES, _THRESHOLD_SAMPLES = 12, 20
_THOROUGH_SAMPLES = 50_000


class Vector(NamedTuple):
    #: Whether the core is reset before this sample, which discards those still inside it.
    reset: bool
    #: Clocks without `valid` before the sample, and clocks without `ready` on its output.
    gap: int
    stall: int
    sample: int
    expected: int
    clipped: bool


def plain_vectors(design: Design, samples: Sequence[int]) -> list[Vector]:
    """These samples after a reset, one on each clock."""
    return list(_episode(design, samples, [(0, 0)] * len(samples)))


def _episode(
    design: Design, samples: Sequence[int], pauses: Iterable[tuple[int, int]]
) -> Iterator[Vector]:
    output = Model(design).process(np.asarray(samples))
    rows = zip(pauses, samples, output.samples.tolist(), output.clipped.tolist(), strict=False)
    for index, ((gap, stall), sample, expected, clipped) in enumerate(rows):
        stall *= design.interface == "axis"
        yield Vector(index == 0, gap, stall, int(sample), expected, clipped)


def _on_thresholds(design: Design, rng: random.Random, level: int) -> list[int]:
    """Samples that each leave the quantizer just above or just below a threshold.

    An error in the low bits of a state rarely changes an output. Here it does.
    """
    model, samples = Model(design), list[int]()

    def output(sample: int) -> int:
        model.reset()
        return model.process([*samples, sample]).samples[-1]

    for _ in range(_THRESHOLD_SAMPLES):
        low = rng.randint(-level, level)
        high, before = min(low + (2 << design.input_bits - design.output_bits), level), output(low)
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if output(middle) == before else (low, middle)
        samples.append(rng.choice([low, high]))
    return samples


def standard_vectors(design: Design, *, seed: int = 0, thorough: bool = False) -> list[Vector]:
    """Silence, noise, a chirp, overload, thresholds, the worst case; gaps, stalls and resets.

    `thorough` adds the worst case of every word and much more noise, for a fast simulator.
    """
    rng = random.Random(seed)  # Unlike NumPy's generators, its sequence is promised to last.
    top = (1 << design.input_bits - 1) - 1
    limit = min(design.guarantees.input_limit or top // 2, top)

    def noise(count: int, level: int) -> list[int]:
        return [rng.randint(-level, level) for _ in range(count)]

    def pauses(gap_share: float, stall_share: float) -> Iterator[tuple[int, int]]:
        while True:
            gap, stall = (rng.choice([1, 1, 2, 3, 9]) for _ in range(2))
            yield gap * (rng.random() < gap_share), stall * (rng.random() < stall_share)

    chirp = [int(math.sin(math.pi * n * n / 1024) * (limit - (limit >> 20))) for n in range(512)]
    overload = [top] * 48 + [-top - 1] * 48 + [0] * 32 + [top, -top - 1] * 16 + noise(160, top)
    episodes = [
        (_on_thresholds(design, rng, limit) + [0] * 32 + noise(64, limit), pauses(0, 0)),
        (chirp + overload, pauses(0, 0)),
        (noise(256, limit) + [-1] * 32 + noise(96, min(3, top)), pauses(0.3, 0.3)),
        (noise(1, top), pauses(0, 0)),
        (noise(128, top), pauses(0, 0.7)),
        (noise(128, top), pauses(0.7, 0)),
    ]
    for _ in range(_THRESHOLD_EPISODES):
        episodes.append((_on_thresholds(design, rng, limit), pauses(0, 0)))
    for word in design.words if thorough else ["q"]:
        if len(worst := design.worst_case(word)) <= _MAX_WORST_CASE or thorough:
            episodes.append((worst.tolist() + _FLUSH, pauses(0, 0)))
    if thorough:
        episodes.append((noise(_THOROUGH_SAMPLES, top), pauses(0.05, 0.05)))

    vectors = [vector for episode in episodes for vector in _episode(design, *episode)]
    vectors[0] = vectors[0]._replace(reset=False)  # The first episode checks the power-up state.
    return vectors
