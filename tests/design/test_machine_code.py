"""The compiler, against Python running the same source on unbounded integers."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nsf_design.machine_code import compiled

PAIRS = np.random.default_rng(0).integers(-9, 10, (2, 200))
FORMS = [
    *(
        f"({{}} {operator} {{}})"
        for operator in [
            "+",
            "-",
            "*",
            "&",
            "|",
            "^",
            "<",
            "<=",
            ">",
            ">=",
            "==",
            "!=",
            "and",
            "or",
        ]
    ),
    *(f"({{}} {tail})" for tail in ("<< 3", ">> 2", ">> 70", "// 7", "% 5")),
    *("(-{})", "(~(0 + {}))", "(not {})", "abs({})", "min({}, {})", "max({}, {}, {})"),
    *("({} if {} else {})", "({} < {} <= {})", "({} or {} or {})"),
]
EXPRESSIONS = st.recursive(
    st.sampled_from(["x[0][n]", "x[1][n]", "3", "-2", "len(out)"]),
    lambda parts: st.builds(str.format, st.sampled_from(FORMS), parts, parts, parts),
    max_leaves=9,
)


def both_ways(source, *arrays):
    lists, namespace = [array.tolist() for array in arrays], {}
    exec(source, namespace)
    namespace["run"](*lists)
    compiled(source)(*arrays)
    return [array.tolist() for array in arrays], lists


def each_pair(expression):
    source = f"def run(x, out):\n for n in range(len(out)):\n  out[n] = {expression}"
    return both_ways(source, PAIRS, np.zeros(200, np.int64))


@pytest.mark.parametrize("form", FORMS)
def test_each_operator(form):
    machine, python = each_pair(form.format("x[0][n]", "x[1][n]", "3"))
    assert machine == python


@settings(max_examples=40)
@given(EXPRESSIONS)
def test_random_expressions(expression):
    machine, python = each_pair(expression)
    assert machine == python


def test_control_flow_and_narrow_arrays():
    source = """
def run(x, bytes_in, out, flags):
    a, b = 0, 1
    for n in range(2, len(x)):
        if x[n] == 0:
            continue
        elif x[n] > 0:
            a, b = b, (a + b) & 0xFFFF
        else:
            k = 0
            while True:
                k += 1
                if k > -x[n]:
                    break
                a -= bytes_in[k]
        out[n] = a
        out[n] ^= b
        flags[n] = a < b
        if n == 150:
            return
"""
    arrays = PAIRS[0].astype(np.int8), np.arange(240, 256, dtype=np.uint8)
    machine, python = both_ways(source, *arrays, np.zeros(200, np.int32), np.zeros(200, bool))
    assert machine == python
    assert any(machine[2][:150]) and not any(machine[2][151:])


@pytest.mark.parametrize("text", ["x[0][n] / 2", "0.5", "x[0]", "x[0][-1]", "3 % n", "unknown"])
def test_other_syntax_is_refused(text):
    with pytest.raises(NotImplementedError):
        compiled(f"def run(x):\n for n in range(1):\n  x[0][0] = {text}")(PAIRS.copy())


@pytest.mark.parametrize("array", [np.zeros(4), np.zeros(8, int)[::2]])
def test_other_arrays_are_refused(array):
    with pytest.raises(TypeError):
        compiled("def run(x):\n x[0] = 1")(array)
