"""Source code, printouts, fixed-point words and other tools' files, as NTFs and as curves."""

import json

import numpy as np
import pytest
from scipy import signal

from nsf_design import NTF, NSFError, NSFWarning, Weighting, read_ntf, read_weighting, save
from nsf_design.design_file import FORMAT_VERSION

B, A = [1, -2, 1], [1, -1.25, 0.5]


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "f.txt").write_text(text, "utf-8")
        return tmp_path / "f.txt"

    return write


@pytest.mark.parametrize(
    "text",
    [
        "Radix = 10;\nCoefficient_Width = 16;\nCoefData = 1.5,\n-0.75,\n0.125;",
        "; A comment\nradix=10; coefdata=\n1.5 -0.75 0.125; the end",
        "c = 1.5\n-0.75\n0.125",
        "weights = 1.5,\n-0.75,\n0.125;",
        "c = [12 -6 1] / 8;",
        "c = -[-1.5 0.75 -0.125];",
        "c = 2^-3 * [12, -6, 1]';",
        "c = [3/2, -(1 - 2^-2), 1/8];",
        "g = 8;\nc = [12 -6 1];\nc = c ./ g;",
        "import numpy as np\nc = np.array([12, -6, 1]) / 2**3  # taps\nprint(c)",
        "%{\nc = [1 2];\n%}\nc = [1.5 -0.75 0.125];",
        "float c[] = {1.5f, -0.75f,\n#if 0\n 0.2f,\n#else\n 0.125f,\n#endif\n};",
        "float c[] = {1.5,\n#  if 0\n 0.2,\n#  else\n -0.75,\n#  endif\n 0.125};",
        "# if in doubt, ask\n# define the taps\n1.5 -0.75 0.125",
        "#define LONG 1\nfloat c[] = {1.5, -0.75,\n#ifdef LONG\n 0.125\n#else\n 0.2\n#endif\n};",
        "#ifndef C_H\n#define C_H\n#define N 3\nconst float c[N] = {1.5, -0.75, 0.125};\n#endif",
        "const float c[] = {12.0 / (1 << 3), -0.75, (float)0.125};",
        "std::vector<double> c{1.5, -0.75, 0.125};",
        "const C: [f32; 3] = [1.5_f32, -0.750_000, 0.125];",
        "localparam real C[0:2] = '{1.5, -0.75, 0.125};",
        "constant c : real_vector(0 to 2) := (1.5, -0.75, 0.125); -- taps",
        ">>> c = [1.5, -0.75, 0.125]\n>>> c\n[1.5, -0.75, 0.125]",
        "Wannamaker 1992\n1.5\n-0.75\n0.125\nTotal: 0.875",
        "Number of taps: 3\n1.5\n-0.75\n0.125",
        "order,c1,c2,c3\n3,1.5,-0.75,0.125",
        "| k | c |\n|---|---|\n| 1 | 1.5 |\n| 2 | -0.75 |\n| 3 | 0.125 |",
        "```\n1.5 -0.75 ...\n 0.125\n```",
        "1.5 z^-1 - 0.75 z^-2 + 0.125 z^-3",
    ],
)
def test_feedback_taps(file, text):
    assert read_ntf(file(text), convention="feedback").b.tolist() == [1, -1.5, 0.75, -0.125]


@pytest.mark.parametrize(
    "text",
    [
        "const double ns_b[3] = {1.0, -2.0, 1.0};\nconst double ns_a[3] = {1.0, -1.25, 0.5};",
        "real_t numerator[2 + 1] = {1, -2, 1};\nreal_t denominator[2 + 1] = {1, -1.25, 0.5};",
        "let denCoeffs = [1, -1.25, 0.5];\nlet numCoeffs = [1, -2, 1];",
        "b = conv([1 -1], [1 -1]);\na = [1 -1.25 0.5];\n[h, w] = freqz(b, a);",
        "b = poly([1 1]);\nr = sqrt(0.5);\na = [1, -1.25, r^2];",
        "b, a = np.convolve([1, -1], [1, -1]), [1, -1.25, 0.5]",
        "H = tf([1 -2 1], [1 -1.25 0.5], 1);",
        "f = [1 -2 1\n     1 -1.25 0.5];",
        "[ 1. -2.\n  1.]\n[ 1.   -1.25\n  0.5 ]",
        ">>> a\narray([1., -1.25, 0.5])\n>>> b\narray([1., -2., 1.])",
        repr(signal.dlti(B, A)),
        "ntf =\n\n       (z-1)^2\n  -------------------\n  (z^2 - 1.25z + 0.5)\n\n"
        "Sample time: 1 seconds\nDiscrete-time zero/pole/gain model.",
        "Transfer function:\n  z^2 - 2 z + 1\n------------------\nz^2 - 1.25 z\n\n   + 0.5\n",
        "  1 - 2 z^-1 + z^-2\n------------------------\n1 - 1.25 z^-1 + 0.5 z^-2\n\ndt = 1",
        "H(z) = (1 − z⁻¹)² / (1 − 1.25z⁻¹ + 0.5z⁻²)",
        "sos =\n Columns 1 through 4\n 1 -1 0 1\n 1 -1 0 1\n Columns 5 through 6\n -1.25 0.5\n 0 0",
    ],
)
def test_polynomials(file, text):
    ntf = read_ntf(file(text))
    assert [*ntf.b, *ntf.a] == pytest.approx(B + A)


@pytest.mark.parametrize(
    "text",
    [
        "1. Coefficients\n1.5\n-0.75\n",
        "2-element Vector{Float64}:\n1.5\n-0.75\n",
        "Peak gain = 11.4\nc = [1.5, -0.75];",
    ],
)
def test_titles_with_a_number_in_them(file, text):
    assert read_ntf(file(text), convention="feedback").b.tolist() == [1, -1.5, 0.75]


def test_printed_factors_are_kept_to_the_last_digit(file):
    ntf = read_ntf(file("(z - 1) (z^2 - 1.999z + 1)\n---\n(z - 0.75) (z^2 - 1.53z + 0.66)"))
    assert ntf.sos.tolist() == [[1, -1, 0, 1, -0.75, 0], [1, -1.999, 1, 1, -1.53, 0.66]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("b = [1 -2 1] + 1;", "line 1: a list can only be"),
        ("b = [1, -1] * 2", "repeated in Python"),
        ("b = [1-2 1]", "one number or two"),
        ("b = [1 -2 1];\nb(2) = -1.5;", "line 2: .*a part of b"),
        ("b = [1, -2, 1]\nb.reverse()", "line 2: nsf does not compute"),
        ("b = [1, -2, 1]\nb *= 2", "line 2"),
        ("b = np.array([2, -4, 2]) // 2", "line 1"),
        ("b = fliplr([1 -2 1]);", "does not compute"),
        ("b = [1 -2 1];\nif iir\n a = [1 0.5];\nend", "line 2: nsf does not follow"),
        ("float b[] = {1, -1/2};", "division of integers"),
        ("float b[] = {1, -1.5 -0.5};", "comma is missing"),
        ("float b[] = {1, 2^-1};", "no power"),
        ("float b[2] = {1, -2, 1};", "declared with 2"),
        ("int b[] = {1, 010};", "cannot read '010'"),
        ("float b[] = {1, -2,\n#ifdef X\n 1,\n#endif\n};", "line 2: cannot tell whether"),
        ("b = [1 -2 1]; /* a = [1 0.5];", "comment is not closed"),
        ("b = 1 -2 1\nfeedback = 1 0.5", "line 2: cannot tell whether feedback"),
        ("b = 1 -2 1\na = as before", "line 2: a holds 'as before'"),
        ("b = 1 -2 1\na =", "a holds no numbers"),
        ("b0 = 1\nb1 = -1\na1 = 1\na2 = 0.5", "numbered from different starts"),
        ('{"b": [1, -1], "b": [1, -2, 1]}', "gives b twice"),
        ('{"b": [1, -1], "a": "1 0.5"}', "a holds"),
        ('{"b": [1, -1], "sos": [[1, -2, 1, 1, 0, 0]]}', "different filters"),
        ("The taps are: 1.0\n1\n-1", "line 1"),
        ("1\n-2\nand the last is 0.5", "line 3"),
        ("ntf_zeros = [1 1]", "cannot tell"),
        ('float b[] = {1,\n#include "more.inc"\n1};', "line 2: nsf does not follow"),
        ("taps: 3\n1\n-2\n1", "line 1: cannot tell whether 3"),
        ("- 1\n- 0.5", "dashes could be"),
        ("n,c\n0,1\n1,-2\n2,", "line 4: the row has no coefficient"),
        ("1\n-2\n10²", "line 3"),
        ("b = 1 -1\na = 1 -1.9 1", "unstable"),
        ("(z - 1) (z - 0.5)\n---\n(z - 0.5) (z^2 - 1.9z + 1) z^-1", "unstable"),
        ("z^2 - 2 z + 1", "not causal"),
        ("s^2\n---\ns^2 + s + 1", "continuous-time"),
        ("(z - 1)^2 / (z - 0.5) (z - 0.2)", "whole denominator"),
        ("(z - 1)\n---\n(z - O.5)", "line 3"),
        ("CoefData = 1,\n,\n-1;", "line 2"),
        ("CoefData = 1, -2;\n1;", "line 2"),
        ("CoefData = 1, -2,", "cut off"),
        ("Radix = 16;\nCoefData = 2000, cc00;", "no stated width"),
    ],
)
def test_what_is_not_understood_is_refused(file, text, cause):
    with pytest.raises(NSFError, match=cause):
        read_ntf(file(text))


@pytest.mark.parametrize(
    "text",
    [
        "Radix = 16;\nCoefficient_Width = 12;\nCoefData = 100,\ne60,\n100,\nfe0;",
        "Radix = 2;\nCoefficient_Width=10;\nCoefData = 100000000 1001100000 100000000 1111100000;",
        "const int16_t h[] = {256, -416, 256, -32};",
    ],
)
def test_words_in_fixed_point_need_their_scale(file, text):
    with pytest.raises(NSFError, match=r"256, -416, 256, -32.*`fraction_bits=8`"):
        read_ntf(file(text))
    with pytest.raises(NSFError, match="`fraction_bits`"):
        read_ntf(file(text), convention="feedback")
    assert read_ntf(file(text), fraction_bits=8).b.tolist() == [1, -1.625, 1, -0.125]


def test_fraction_bits_are_only_for_whole_numbers(file):
    assert read_ntf(file("b = 4 -8 4\na = 1 -5 2"), fraction_bits=2).a.tolist() == A
    with pytest.raises(NSFError, match="leave out `fraction_bits`"):
        read_ntf(file("1 -0.5"), fraction_bits=2)
    with pytest.raises(NSFError, match="`fraction_bits` is -1"):
        read_ntf(file("1 -1"), fraction_bits=-1)


@pytest.mark.parametrize(
    "text",
    [
        "1,-1.98,1,1.5,-0.625\n1,-1.875,1,1.75,-0.8125",
        "b0,b1,b2,a1,a2\n1,-1.98,1,1.5,-0.625\n1,-1.875,1,1.75,-0.8125",
        "float coeffs[5 * N] = {\n 1, -1.98, 1, 1.5, -0.625,\n 1, -1.875, 1, 1.75, -0.8125};",
    ],
)
@pytest.mark.filterwarnings("error::nsf_design.NSFWarning")
def test_cmsis_sections(file, text):
    with pytest.raises((NSFError, NSFWarning), match='`convention="cmsis"`'):
        read_ntf(file(text))
    sos = [[1, -1.98, 1, 1, -1.5, 0.625], [1, -1.875, 1, 1, -1.75, 0.8125]]
    assert read_ntf(file(text), convention="cmsis").sos.tolist() == sos


@pytest.mark.parametrize("order", [2, 3, 5])
def test_roots_side_by_side_as_pyfda_writes_them(file, tmp_path, order):
    z, p, _ = signal.cheby2(order, 40, 0.1, "high", output="zpk")
    table = np.column_stack([z, p, np.eye(order)[0]])
    text = "\n".join(",".join(f"{value:.17g}" for value in row) for row in table)
    np.savez(tmp_path / "f.npz", zpk=table.T)
    for path in (file(text), tmp_path / "f.npz"):
        ntf = read_ntf(path)
        assert [*ntf.b, *ntf.a] == pytest.approx([*np.poly(z), *np.poly(p)])


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_numpy_files_are_never_unpickled(tmp_path):
    trap = np.array([Trap(tmp_path / "sprung")])
    np.save(tmp_path / "f.npy", trap)
    np.savez(tmp_path / "f.npz", b=B, a=trap)
    for name in ("f.npy", "f.npz"):
        with pytest.raises(NSFError, match="pickled"):
            read_ntf(tmp_path / name)
    assert not (tmp_path / "sprung").exists()


def test_a_design_file_of_a_newer_format_is_refused(file, tmp_path):
    save(NTF.from_ba(B, A), tmp_path / "design.json")
    data = json.loads((tmp_path / "design.json").read_text())
    with pytest.raises(NSFError, match=f"reads up to {FORMAT_VERSION}; upgrade"):
        read_ntf(file(json.dumps(data | {"format_version": FORMAT_VERSION + 1})))


@pytest.mark.parametrize(
    "text",
    [
        "* At 48 kHz\n*\n* Freq(Hz) SPL(dB) Phase(degrees)\n20 55 80\n1000 70 20\n9000 75 1",
        "* Freq(Hz), SPL(dB), Phase(degrees)\n20, 55, -45\n1000, 70, -4\n9000, 75, 120",
        "Phase (deg)  Level (dB)  Freq (kHz)\n80 55 0.02\n20 70 1\n1 75 9",
        "Hz,dB\n20,55,\n1000,70,\n9000,75,",
        "# kHz dB\n0.02 55\n1 70\n9 75",
        "f (kHz),gain\n20 Hz,55\n1,70\n9 kHz,75",
        "55 dB, 20 Hz\n70 dB, 1 kHz\n75 dB, 9 kHz",
        '[{"hz": 20, "db": 55}, {"hz": 1000, "db": 70}, {"hz": 9000, "db": 75}]',
    ],
)
def test_curves_take_their_columns_by_name(file, text):
    assert read_weighting(file(text)) == Weighting((20, 1000, 9000), (55, 70, 75))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("20 55 80\n1000 70 20\n9000 75 1", "3 column"),
        ("Hz dB\n20 55 80\n1000 70 20\n9000 75 1", "3 column"),
        ("Hz,phase\n20,80\n1000,20", "cannot tell the curve"),
        ("Hz,magnitude (linear)\n20,0.1\n1000,1", "cannot tell the curve"),
        ("Frequency in kHz and gain\n0.02 55\n1 70", "unit of the frequencies"),
        ("about 20,55\n1000,70\n9000,75", "line 1"),
    ],
)
def test_doubtful_curves_are_refused(file, text, cause):
    with pytest.raises(NSFError, match=cause):
        read_weighting(file(text))
