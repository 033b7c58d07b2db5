"""Any loop filter that a new structure might give is built right, not only today's."""

from fractions import Fraction
from math import floor, trunc
from unittest.mock import patch

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from strategies import constants
from support import random_codes

from nsf_design import CSD, NTF, Design, Model
from nsf_design.fixed.word import Rounding
from nsf_design.flow.core import LoopFilter
from nsf_design.flow.nodes import Sum
from nsf_design.structures import STRUCTURES, Layout, structure
from nsf_hw import simulate

ROUND = {
    Rounding.TOWARD_ZERO: trunc,
    Rounding.HALF_EVEN: round,
    Rounding.HALF_UP: lambda value: floor(value + Fraction(1, 2)),
}


@st.composite
def loop_filters(draw):
    """Each sum reads earlier ones, and a rounded register may also read a little of itself."""
    nodes = {}
    for k in range(draw(st.integers(1, 6))):
        name, register = f"n{k}", k == 0 or draw(st.booleans())
        sources = draw(st.sets(st.sampled_from(list(nodes) or ["e"]), min_size=1, max_size=3))
        terms = {source: draw(constants(2, 3)) for source in sorted(sources)}
        rounding = draw(st.sampled_from([None, *ROUND]))
        if register and rounding and draw(st.booleans()):
            terms[name] = draw(constants(0.75, 3))
        group = draw(st.sampled_from(["", "shared"])) if register else ""
        nodes[name] = Sum(terms, rounding, register=register, group=group)
    # The feedback is rounded, or the error would need ever more fraction bits.
    nodes["q"] = Sum({name: draw(constants(1, 2)) for name in nodes}, Rounding.HALF_EVEN)
    return nodes


def in_fractions(nodes, fraction_bits, inputs):
    def value(name):
        total = sum(c.value * words[source] for source, c in nodes[name].terms.items())
        if rounding := nodes[name].rounding:
            scale = 2 ** fraction_bits[name]
            return Fraction(ROUND[rounding](total * scale), scale)
        return total

    words, outputs = dict.fromkeys(nodes, Fraction(0)), []
    for x in inputs:
        for name in nodes:
            if not nodes[name].register:
                words[name] = value(name)
        outputs.append(floor(x + words["q"] + Fraction(1, 2)))
        words["e"] = outputs[-1] - x - words["q"]
        words |= {name: value(name) for name in nodes if nodes[name].register}
    return outputs


@settings(max_examples=40)
@given(loop_filters(), st.sampled_from(["area", "speed"]), st.data())
def test_any_loop_filter_gives_the_bits_of_its_equations(nodes, optimize, data):
    bits = {name: data.draw(st.integers(0, 8)) for name, node in nodes.items() if node.rounding}
    with patch.dict(STRUCTURES):
        structure("any", Layout.TAPS)(lambda sections, taps: LoopFilter(nodes))
        design = Design(
            ntf=NTF.from_ba([1, -1]),
            structure="any",
            optimize=optimize,
            input_bits=22,
            output_bits=16,
            sections=(),
            taps=(CSD(1),),
            fraction_bits=bits,
        )
        x = np.r_[random_codes(design, 40, limit=999), design.worst_case()[-20:] % 64]
        expected = in_fractions(nodes, bits, [Fraction(int(code), 64) for code in x])
        assert Model(design).process(x).samples.tolist() == expected
        assert simulate(design, x).samples.tolist() == expected
