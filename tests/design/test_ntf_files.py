"""Files as people save or type them read like clean ones, or are refused with the cause."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import io, signal

from nsf_design import (
    CATALOG,
    NTF,
    NSFError,
    NSFWarning,
    Weighting,
    analyze,
    read_ntf,
    read_weighting,
    save,
)

TAPS = [2.033, -2.165, 1.959, -1.590, 0.6149]
B, A = [1, -1.5, 0.75], [1, 0.25, 0.5]
SOS = [[1, -1.5, 0.75, 1, 0.25, 0.5], [1, -1.75, 0.875, 1, -0.5, 0.25]]


@pytest.fixture
def file(tmp_path):
    def write(content):
        path = tmp_path / "filter.txt"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.mark.parametrize(
    "text",
    [
        "2.033 -2.165 1.959 -1.590 0.6149",
        "2.033\n-2.165\n\n1.959\n-1.590\n0.6149\n\n",
        "2.033,-2.165,1.959,-1.590,0.6149,\r\n,,,,\r\n",
        "2,033;-2,165;1,959;-1,590;0,6149",
        "2,033\n-2,165\n1,959\n-1,590\n0,6149",
        "2,033 -2,165 1,959 -1,590 0,6149",
        "2,033, -2,165, 1,959, -1,590, 0,6149",
        '"2,033","-2,165","1,959","-1,590","0,6149"',
        "[2,033; -2,165; 1,959; -1,590; 0,6149]",
        "2.033\t−2.165\t1.959\t–1.590\t6.149E-01",
        "2.033,(2.165),1.959,(1.590),0.6149",
        "5-tap filter for 44.1 kHz\nfs = 44100\n\n2.033 -2.165 1.959 -1.590 0.6149\nAs published.",
        "k;c\n1;2,033\n2;-2,165\n3;1,959\n4;-1,590\n5;0,6149",
        "tap,n,note\n2.033,1,\n-2.165,2,sure\n1.959,3,\n-1.590,4,\n0.6149,5,last one",
        ",0\n0,2.033\n1,-2.165\n2,1.959\n3,-1.590\n4,0.6149",
        "Lipshitz,2.033,-2.165,1.959,-1.590,0.6149",
        "c1 = 2.033\nc2 = -2.165\nc3 = 1.959\nc4 = -1.590\nc5 = 0.6149",
        "% taps\nc = [2.033 -2.165 1.959 ... first three\n  -1.590 0.6149]; % 44.1 kHz",
        "c = [2.033; -2.165; 1.959; -1.590; .6149]';",
        ">> c\n\nc =\n\n  Columns 1 through 3\n\n  2.0330  -2.1650  1.9590\n\n"
        "  Columns 4 through 5\n\n  -1.5900  0.6149\n",
        "ans =\n\n   1.0e+01 *\n\n   0.2033\n  -0.2165\n   0.1959\n  -0.1590\n   0.06149\n",
        ">>> taps\narray([ 2.033 , -2.165 ,  1.959 ,\n       -1.59  ,  0.6149], dtype=float32)",
        "[ 2.033  -2.165   1.959\n -1.59    0.6149]  # printed",
        "[np.float64(2.033), np.float64(-2.165), 1.959, -1.59, 0.6149]",
        "(2.033, -2.165, 1.959, -1.59, 0.6149)",
        "/* 5 taps */\nstatic const float lip[5] = {2.033f, -2.165f, 1.959f, -1.590f, .6149f};",
        '{"name": "x", "rate": 44100, "taps": [2.033, -2.165, 1.959, -1.59, 0.6149]}',
        "[[2.033], [-2.165], [1.959], [-1.59], [0.6149]]",
    ],
)
def test_feedback_taps_in_every_layout(file, text):
    ntf = read_ntf(file(text), convention="feedback")
    assert ntf.is_fir
    assert ntf.b == pytest.approx([1, *-np.array(TAPS)], abs=1e-12)
    assert analyze(ntf).noise_gain_db == pytest.approx(12.19, abs=0.005)


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(file, encoding):
    text = "Größe\r\n1\r\n–2\r\n1\r\n"
    assert list(read_ntf(file(text.encode(encoding))).b) == [1, -2, 1]


@pytest.mark.parametrize(
    "text",
    [
        "1 -1.5 0.75\n1 0.25 0.5",
        "1,1\n-1.5,0.25\n0.75,0.5",
        "a;b\n1;1\n0,25;-1,5\n0,5;0,75",
        "# b a\n1 1\n-1.5 0.25\n0.75 0.5",
        "      b     a\n0  1.00  1.00\n1 -1.50  0.25\n2  0.75  0.50",
        "b = [1 -1.5 0.75]; a = [1, 0.25, 0.5];",
        "b 1 -1.5 0.75\na 1 0.25 0.5",
        "den: 2, 0.5, 1\nnum: 2, -3, 1.5",
        "Numerator:\n1\n-1.5\n0.75\nDenominator:\n1\n0.25\n0.5",
        "b[0] = 1\na[0] = 1\nb[1] = -1.5\na[1] = 0.25\nb[2] = 0.75\na[2] = 0.5",
        "(array([ 1.  , -1.5 ,  0.75]), array([1.  , 0.25, 0.5 ]))",
        "{'b': [1, -1.5, 0.75], 'a': [1, 0.25, 0.5]}",
        "# name: b\n# type: matrix\n 1 -1.5 0.75\n\n# name: a\n# type: matrix\n 1 0.25 0.5\n",
        '{"filter": {"B": [1, -1.5, 0.75], "A": [1, 0.25, 0.5]}}',
        "[[1, -1.5, 0.75], [1, 0.25, 0.5]]",
        "b0,b1,b2,a0,a1,a2\n1,-1.5,0.75,1,0.25,0.5",
    ],
)
def test_polynomials_in_every_layout(file, text):
    ntf = read_ntf(file(text))
    assert (list(ntf.b), list(ntf.a)) == (B, A)


@pytest.mark.parametrize(
    "text",
    [
        str(np.array(SOS)),
        repr(np.array(SOS)),
        json.dumps({"sos": SOS}),
        "1 -1.5 0.75 1 0.25 0.5\n1 -1.75 0.875 1 -0.5 0.25",
        "sos = [1 -1.5 0.75 1 0.25 0.5\n 1 -1.75 0.875 1 -0.5 0.25];",
        "SOS Matrix:\n2 -3 1.5 1 0.25 0.5\n1 -1.75 0.875 1 -0.5 0.25\nScale Values:\n0.5\n1",
        "a2,a1,a0,b2,b1,b0\n0.5,0.25,1,0.75,-1.5,1\n0.25,-0.5,1,0.875,-1.75,1",
    ],
)
def test_sections_in_every_layout(file, text):
    assert read_ntf(file(text)).sos.tolist() == SOS


@pytest.mark.parametrize(
    "text",
    [
        repr((np.array([0.75 + 0.5j, 0.75 - 0.5j]), np.array([0.5 + 0j, 0.25]), 1)),
        "z =\n   0.7500 + 0.5000i\n   0.7500 - 0.5000i\np =\n 0.5\n 0.25\nk =\n 1",
        '{"zeros": [[0.75, 0.5], [0.75, -0.5]], "poles": [0.5, 0.25], "gain": 1}',
        '{"z": ["0.75+0.5j", {"re": 0.75, "im": -0.5}], "p": [0.5, 0.25]}',
    ],
)
def test_roots_in_every_layout(file, text):
    ntf = read_ntf(file(text))
    assert (list(ntf.b), list(ntf.a)) == ([1, -1.5, 0.8125], [1, -0.75, 0.125])


@pytest.mark.parametrize("options", [{}, {"do_compression": True}, {"format": "4"}])
def test_matlab_files(tmp_path, options):
    path = tmp_path / "filter.mat"
    roots = dict(zip("zpk", signal.tf2zpk(B, A), strict=True))
    for variables in ({"b": B, "a": A, "fs": 48e3}, {"sos": SOS[:1]}, roots):
        io.savemat(path, variables, **options)
        ntf = read_ntf(path)
        assert [*ntf.b, *ntf.a] == pytest.approx(B + A)


def test_matlab_struct_and_damage(tmp_path):
    path = tmp_path / "filter.mat"
    io.savemat(path, {"ntf": {"num": B, "den": A}})
    assert list(read_ntf(path).a) == A
    path.write_bytes(path.read_bytes()[:150])
    with pytest.raises(NSFError, match="not a readable MATLAB file"):
        read_ntf(path)


def test_a_design_file_and_a_recursive_feedback_filter(file, tmp_path):
    save(NTF.from_ba(B, A), tmp_path / "design.json")
    assert read_ntf(tmp_path / "design.json") == NTF.from_ba(B, A)
    ntf = read_ntf(file("b = 0 1.75 -0.25\na = 1 0.25 0.5"), convention="feedback")
    assert (list(ntf.b), list(ntf.a)) == (B, A)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no row or column"),
        ("2.033 -2.165 1.959", 'not monic.*convention="feedback"'),
        ("b = 1 -1\na = 1 -1.5", "unstable.*radius 1.5"),
        ("1\n-2.O33\n1", "line 2: cannot read '-2.O33'"),
        ("1\n-2\nl.0", "line 3: cannot read 'l.0'"),
        ("1\nmissing\n1", "line 2: cannot read 'missing'"),
        ("n/a,1,-2,1", "cannot read 'n/a'"),
        ("about 1.5,1,-2,1", "cannot read 'about 1.5'"),
        ("1,NaN,1", "cannot read 'NaN'"),
        ("n,value\n1,1\n2,-2\n3,unknown", "line 4: cannot read 'unknown'"),
        ("1,,0.5", "empty cell at place 2"),
        ("n,tap\n1,\n2,\n3,", "no coefficients"),
        ("b = [1 -2 1", "cut off"),
        ("1 -1.5 0.75 1 0.25 0.5", "ambiguous.*taps or sections"),
        ("1 1\n1 0.5", "ambiguous.*rows or columns"),
        ("1 2 3\n4 5 6\n7 8 9", "ambiguous"),
        ("b = 1 -1\nb = 1 -2 1", "gives b twice"),
        ("a = 1 0.5", "cannot tell"),
        ("b0 = 1\nb2 = 1", "b2 comes where b1 is due"),
        ('{"b": [1, null]}', "holds None"),
        ("[[1, -1], []]", "row without numbers"),
        pytest.param("1" + " 0.001" * 129, "order 129; the limit", id="order"),
        pytest.param("1\n" * 600_000, "larger than 1 MiB", id="huge"),
        pytest.param("1\n" * 20_000, "order 19999; the limit", id="long"),
        (b"PK\x03\x04\x14\0\0\0\x08\0 a spreadsheet", "not a text file"),
    ],
)
def test_refusals_name_the_file_and_the_cause(file, content, cause):
    with pytest.raises(NSFError, match=f"filter.txt: .*{cause}"):
        read_ntf(file(content))


def test_a_comma_that_could_mean_two_things(file):
    with pytest.raises(NSFError, match=r"ambiguous.*decimal marks"):
        read_ntf(file("1,5"), convention="feedback")


def test_the_wrong_sign_is_flagged_once(file):
    with pytest.warns(NSFWarning, match=r"not minimum phase.*sign convention") as caught:
        ntf = read_ntf(file(" ".join(str(-tap) for tap in TAPS)), convention="feedback")
    assert len(caught) == 1
    assert not analyze(ntf).minimum_phase


@pytest.mark.filterwarnings("ignore::nsf_design.NSFWarning")
@given(st.lists(st.sampled_from([*'1102.,;-e \n\t[]()"=#j:*', "b", "a", "sos", "z", "0.5"])))
def test_any_text_is_read_or_refused(tmp_path_factory, pieces):
    path = tmp_path_factory.getbasetemp() / "any.txt"
    path.write_text("".join(pieces))
    for read, kind in ((read_ntf, NTF), (read_weighting, Weighting)):
        try:
            assert isinstance(read(path), kind)
        except NSFError as error:
            assert str(error).startswith(str(path))


@pytest.mark.parametrize(
    "text",
    [
        "20,-50.5\n1000,0\n12500,-4.25",
        "My ear\nHz;dB\n20;-50,5\n1.000;0\n12.500;-4,25",
        'frequency,gain\n20,-50.5\n"1,000",0\n"12,500",-4.25',
        "gain (dB),f (kHz),remark\n-50.5,0.02,low\n0,1,\n-4.25,12.5,",
        "12.5 kHz\t-4.25 dB\n1 kHz\t0 dB\n20 Hz\t−50.5 dB",
        "20 1000 12\u202f500\n-50.5 0 -4.25",
        "f = [20 1000 12500];\nw = [-50.5 0 -4.25];",
    ],
)
def test_weighting_curves(file, text):
    assert read_weighting(file(text)) == Weighting((20, 1000, 12500), (-50.5, 0, -4.25))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("20\n1000\n", "1 column"),
        ("20,-3\n1000,\n2000,1", "point 2 lacks"),
        ("20,-3\n20,4\n30,1", "two gains at 20 Hz"),
        ("20,-3\n10,4\n30,1", "must rise"),
        ("hz,db\n20,about -3\n100,1\n200,2", "cannot read 'about -3'"),
    ],
)
def test_bad_weighting_curves(file, text, cause):
    with pytest.raises(NSFError, match=cause):
        read_weighting(file(text))


@pytest.mark.parametrize(
    ("name", "noise_gain_db", "weighted_db"),
    [
        ("lipshitz-5", 12.19, -13.97),
        ("lipshitz-9", 23.10, -17.89),
        ("wannamaker-3", 6.64, -10.47),
        ("wannamaker-9", 18.40, -16.80),
    ],
)
def test_the_catalog_has_the_published_figures(name, noise_gain_db, weighted_db):
    figures = analyze(CATALOG[name].ntf)
    assert figures.noise_gain_db == pytest.approx(noise_gain_db, abs=0.01)
    assert figures.weighted_noise_db == pytest.approx(weighted_db, abs=0.01)
