"""The loop of one design, written out as straight-line integer code.

With the constants in the source, the compiler keeps every word in a register. The same source
also runs uncompiled on Python's unbounded integers, for short runs and for very wide words.
"""

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..design import Design
from ..fixed.dither import LFSR_BITS, LFSR_TAP, UNIFORM_BITS
from ..fixed.word import Rounding

_INT64_LIMIT = 1 << 62
Run = tuple[Sequence[int], Sequence[bool], Sequence[Sequence[int]]]


def _rounded(rounding: Rounding | None, shift: int) -> str:
    """An expression that shortens ``t`` by `shift` bits."""
    if shift <= 0:
        return "t"
    half = 1 << shift - 1
    assert rounding
    return {
        Rounding.TOWARD_ZERO: f"(t + ({2 * half - 1} if t < 0 else 0)) >> {shift}",
        Rounding.HALF_EVEN: f"(t + {half - 1} + (t >> {shift} & 1)) >> {shift}",
        Rounding.HALF_UP: f"(t + {half}) >> {shift}",
    }[rounding]


@lru_cache(maxsize=32)
def _function(source: str, compiled: bool) -> Callable[..., None]:
    namespace: dict[str, Any] = {}
    exec(source, namespace)  # The source holds integers and names of our own, and no user text.
    if not compiled:
        return namespace["run"]
    import numba  # Slow to import, and short runs do without.

    return numba.njit(nogil=True)(namespace["run"])


class Kernel:
    """Runs samples through the loop. `probes` names words to record; ``w`` is what the
    quantizer rounds, on :attr:`grid`."""

    def __init__(self, design: Design, probes: Sequence[str] = ()) -> None:
        self._design, self._probes = design, probes
        self.grid = max(design._grids["e"], design._dither.word.fraction_bits)
        flow = design._flow
        live = flow.sources({"q", *probes}, through_registers=True)
        early = flow.sources({"q"}, through_registers=False)
        self._registers = [name for name in flow.registers if name in live]
        wires = [name for name, node in flow.nodes.items() if name in live and not node.register]

        # Whether machine integers are enough follows from the proven ranges.
        self._largest = (design.words["q"].on_grid(self.grid).high + 2) + (
            2 << design.output_bits + self.grid
        )
        body = [
            *(self._assign(name, name) for name in wires if name in early),
            *self._quantizer(),
            *(self._assign(name, name) for name in wires if name not in early),
            *(f"probes[{k}][n] = {name}" for k, name in enumerate(probes)),
            *(self._assign(f"next_{name}", name) for name in self._registers),
            *(f"{name} = next_{name}" for name in self._registers),
        ]
        kept = list(enumerate(["lfsr", *self._registers]))
        lines = [
            "def run(x, state, out, clipped, probes):",
            *(f"    {name} = state[{k}]" for k, name in kept),
            "    for n in range(len(x)):",
            *(f"        {line}" for line in body),
            *(f"    state[{k}] = {name}" for k, name in kept),
        ]
        self._source = "\n".join(lines)
        self.fits_int64 = self._largest < _INT64_LIMIT

    def _assign(self, target: str, name: str) -> str:
        grids, node = self._design._grids, self._design._flow.nodes[name]
        exact = max(node.exact_fraction_bits(grids), grids[name])
        factors = {
            n: int(c.value * Fraction(2) ** (exact - grids[n])) for n, c in node.terms.items()
        }
        size = sum(abs(k) * (self._design.words[n].high + 1) for n, k in factors.items())
        self._largest = max(self._largest, size + (1 << exact - grids[name]))
        total = " + ".join(f"{factor} * {source}" for source, factor in factors.items()) or "0"
        return f"t = {total}; {target} = {_rounded(node.rounding, exact - grids[name])}"

    def _quantizer(self) -> list[str]:
        design, dither = self._design, self._design._dither
        grid, step, byte = design._grids["e"], dither.step_bits, (1 << UNIFORM_BITS) - 1
        gain = int(design.gain.value * 2 ** (grid - design._input_word.fraction_bits))
        value = {
            "none": "0",
            "rpdf": f"2 * (lfsr & {byte}) - {byte}",
            "tpdf": f"(lfsr & {byte}) - (lfsr >> {UNIFORM_BITS} & {byte})",
        }[dither.kind]
        fresh = f"(lfsr >> {LFSR_BITS - step} ^ lfsr >> {LFSR_TAP - step}) & {(1 << step) - 1}"
        top = 1 << design.output_bits - 1
        return [
            f"v = {gain} * x[n] + (q << {grid - design._grids['q']})",
            f"d = ({value}) << {self.grid - dither.word.fraction_bits}",
            f"w = (v << {self.grid - grid}) + d",
            f"lfsr = (lfsr & {(1 << LFSR_BITS - step) - 1}) << {step} | {fresh}" if dither else "",
            f"t = w; y = {_rounded(design._quantizer_rounding, self.grid)}",
            f"e = (y << {grid}) - v",
            f"t = min(max(y, {-top}), {top - 1})",
            f"out[n] = t + {top if design.offset_binary else 0}",
            "clipped[n] = t != y",
        ]

    def first_state(self) -> list[int]:
        return [self._design._dither.first_state, *(0 for _ in self._registers)]

    def run(self, samples: Sequence[int], state: list[int]) -> Run:
        """Outputs, clip flags and probes, on unbounded integers. `state` is updated in place."""
        count = len(samples)
        result = [0] * count, [False] * count, [[0] * count for _ in self._probes]
        _function(self._source, compiled=False)(samples, state, *result)
        return result

    def run_compiled(self, samples: NDArray[np.int64], state: list[int]) -> tuple[NDArray, ...]:
        """The same as :meth:`run`, if :attr:`fits_int64`."""
        count = len(samples)
        probes = np.empty((len(self._probes), count), np.int64)
        result = np.empty(count, np.int64), np.empty(count, np.bool_), probes
        words = np.array(state, np.int64)
        _function(self._source, compiled=True)(samples, words, *result)
        state[:] = words.tolist()
        return result
