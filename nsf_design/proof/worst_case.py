"""The input that comes closest to a word's bound."""

import numpy as np
from numpy.typing import NDArray

from ..design import Design
from ..model.kernel import Kernel
from .responses import impulse_response

#: The stimulus spans this share of the impulse response's l1 norm.
_SHARE = 0.998


def worst_case(design: Design, name: str) -> NDArray[np.int64]:
    """Steer each error to the extreme whose sign follows the word's reversed impulse response.

    The feedback and the dither of a sample are known before its input is. So the input can put
    the quantizer just above a threshold (the error is then largest) or just below one.
    """
    response = impulse_response(design._flow, name)
    area = np.cumsum(np.abs(response))
    response = response[: np.searchsorted(area, _SHARE * area[-1]) + 1]

    kernel = Kernel(design, probes=("w",))
    x, grid = design._input_word, kernel.grid
    code = int(design.gain.value * 2 ** (grid - x.fraction_bits))  # One input code, on that grid.
    step, half = 1 << grid, 1 << grid - 1
    limit = design.guarantees.input_limit
    top = x.high if limit is None else min(limit, x.high)

    state, samples = kernel.first_state(), []
    for weight in response[::-1]:
        offset = kernel.run([0], list(state))[2][0][0]
        threshold = (top * code + offset - half - code) // step * step + half
        if weight > 0:
            sample = -((offset - threshold - design.ties_to_even) // code)
        else:
            sample = (threshold - 1 - offset) // code
        samples.append(max(sample if weight else top, x.low))
        kernel.run(samples[-1:], state)
    return np.array(samples, dtype=np.int64)
