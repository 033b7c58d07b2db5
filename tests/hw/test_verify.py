"""`verify` passes good files, and catches each kind of changed one."""

import re
import shutil

import pytest
from support import needs, needs_module, nsf

from nsf_design import PRESETS, NSFError, design_ntf, quantize
from nsf_hw import export, verify
from nsf_hw.tools import programs
from nsf_hw.tools.verification.formal import prove_equal
from nsf_hw.tools.verification.testbench import run_testbench

V, VHD, PKG = "noise_shaper.v", "noise_shaper.vhd", "noise_shaper_pkg.vhd"
needs_formal = needs_module("z3", "formal")


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    ntf = design_ntf(PRESETS["paper4"].spec)
    options = {"structure": "p-block", "dither": "tpdf", "interface": "axis", "effort": 0}
    folder = tmp_path_factory.mktemp("original")
    export(quantize(ntf, input_bits=16, output_bits=8, **options), folder)
    return folder


@pytest.fixture
def build(original, tmp_path):
    return shutil.copytree(original, tmp_path / "a build")


@pytest.fixture
def hide(monkeypatch):
    """Make programs look as if they were not installed."""
    find, hidden = programs.find, set()
    monkeypatch.setattr(programs, "find", lambda name: None if name in hidden else find(name))
    return lambda *names: hidden.update(names)


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def edit(path, pattern, replacement):
    text, count = re.subn(pattern, replacement, path.read_text(), count=1)
    assert count == 1
    path.write_text(text)


def statuses(result):
    return {check.name: check.status for check in result.checks}


@pytest.mark.slow
@needs("iverilog", "verilator", "ghdl")
@needs_formal
def test_a_good_build_passes_every_check(build, capsys):
    before = contents(build)
    status, data = nsf(capsys, "verify", build, "--formal")
    assert (status, data["ok"], data["languages"]) == (0, True, ["Verilog", "VHDL"])
    assert [check["status"] for check in data["checks"]] == ["passed"] * 5
    assert contents(build) == before


#: Each is applied where it matches first, and where it matches last.
MUTATIONS = [
    (V, r"(?<=\}) \+(?=\s)", " -"),
    (V, r"(?<=\}) -(?=\s)", " +"),
    (V, r" \^ ", " | "),
    (V, r"(?<=lfsr <= 63'h.)[0-9a-e]", "f"),
    (V, r"(?<=lfsr = 63'h.)[0-9a-e]", "f"),
    (V, r" s1\w* <= \d+'d0;", ""),
    (V, r"(?<=else )if \(en\) (?=begin\s+s[12])", ""),
    (V, r"signed (?=\[7:0\] m_axis_tdata,)", ""),
    (V, r"(?<=\.o_ready\()m_axis_tready", "1'b1"),
    (V, r"(?<=\.clipped\()m_axis_tuser", ""),
    (VHD, r"(?<=[)\w]) \+(?=\s)", " -"),
    (VHD, r"(?<=[)\w]) -(?=\s+[a-z])", " +"),
    (VHD, r" xor ", " or "),
    (VHD, r"(?<=s1_pc <= to_signed\()0", "2"),
    (VHD, r"(?<=elsif en = )'1'", "'0'"),
    (VHD, r"(?<=o_ready => )m_axis_tready", "'1'"),
    (VHD, r"(?<=clipped => )m_axis_tuser", "open"),
    (PKG, r'(?<=SECTION1_B1_CSD) +: string := "', ' : string := "+0'),
    (PKG, r"(?<=SECTION1_B1) +: real := .*;", " : real := 7.5;"),
    (PKG, r"(?<=LATENCY) +: natural := ", " : natural := 1"),
]


@needs("iverilog", "ghdl")
@pytest.mark.parametrize(("file", "pattern", "replacement"), MUTATIONS)
def test_the_testbench_catches_a_mutation(original, file, pattern, replacement):
    files = contents(original)
    files[file] = re.sub(r"(//|--).*", "", files[file])
    places = [match.span() for match in re.finditer(pattern, files[file])]
    assert places
    for start, end in {places[0], places[-1]}:
        mutant = files[file][:start] + replacement + files[file][end:]
        with pytest.raises(programs.ToolError, match=r"FAIL: |belongs to another core"):
            run_testbench("icarus" if file == V else "ghdl", "noise_shaper", files | {file: mutant})


@needs("iverilog", "ghdl")
@pytest.mark.parametrize(
    ("file", "failing", "good"),
    [(V, "Verilog in Icarus Verilog", "VHDL"), (VHD, "VHDL in GHDL", "Verilog")],
)
def test_verify_reads_the_files_as_they_are(build, hide, capsys, file, failing, good):
    hide("verilator")
    edit(build / file, r"(lfsr.*) (\^|xor) ", r"\1 | " if file == V else r"\1 or ")
    (build / "noise_shaper_tb.v").unlink()
    status, data = nsf(capsys, "verify", build)
    assert (status, data["ok"], data["languages"]) == (1, False, [good])
    [failure] = [check for check in data["checks"] if check["status"] == "failed"]
    assert failure["name"] == failing
    assert failure["detail"].startswith("the output differs from the model, at sample")


@needs("iverilog", "ghdl")
def test_expected_values_come_from_the_model(build, hide):
    hide("verilator")
    edit(build / "noise_shaper_tb_vectors.txt", r" 0\n", " 1\n")
    result = verify(build)
    assert not result
    assert statuses(result) == {
        "Verilog in Icarus Verilog": "passed",
        "Verilog in Verilator": "not run",
        "VHDL in GHDL": "passed",
        "the folder's testbenches in Icarus Verilog": "failed",
        "the folder's testbenches in GHDL": "failed",
    }


@needs("ghdl")
@needs_formal
@pytest.mark.parametrize(
    ("file", "pattern", "replacement", "cause"),
    [
        # Simulation would wait for ever for this one state of the dither.
        (
            V,
            r"lfsr <= \{",
            "if (lfsr != 63'd12345) lfsr <= {",
            "differ after a clock",
        ),
        (V, "posedge clk", "posedge (clk & !rst)", "not on the rising edge"),
        (VHD, r"(?<=\)) \+(?=\s)", " -", "differ"),
        (VHD, r"(signal s2\w* : .*)'0'", r"\1'1'", "differ at power-up"),
    ],
)
def test_the_proof_catches_a_mutation(build, file, pattern, replacement, cause):
    edit(build / file, pattern, replacement)
    with pytest.raises(programs.ToolError, match=cause):
        prove_equal("noise_shaper", contents(build))


def test_no_simulator_is_no_success(build, hide, capsys):
    hide("iverilog", "verilator", "ghdl")
    result = verify(build)
    assert (result.ok, result.languages) == (False, ())
    assert "NOT VERIFIED" in str(result)
    assert "install GHDL" in str(result)
    assert nsf(capsys, "verify", build)[0] == 1


@needs("verilator")
def test_an_old_verilator_is_no_failure_of_the_files(build, hide, monkeypatch):
    hide("iverilog", "ghdl")
    monkeypatch.setattr(programs, "run", lambda *_, **__: "Verilator 4.038 2020-07-11")
    assert statuses(verify(build))["Verilog in Verilator"] == "not run"


@needs("iverilog")
def test_one_language_is_reported_as_one(build, hide):
    hide("verilator", "ghdl")
    result = verify(build)
    assert (result.ok, result.languages) == (True, ("Verilog",))
    assert "the VHDL was not checked" in str(result)
    assert not verify(build, formal=True)


@needs("iverilog")
@pytest.mark.parametrize("text", [None, "", "module noise_shaper(; endmodule"])
def test_a_missing_or_broken_file_fails(build, hide, text):
    hide("verilator", "ghdl")
    (build / V).unlink()
    if text is not None:
        (build / V).write_text(text)
    result = verify(build)
    assert "failed" in statuses(result).values()
    assert not result


def test_a_folder_that_is_no_build(tmp_path):
    with pytest.raises(NSFError, match=r"there is no .*design\.json"):
        verify(tmp_path)
