"""`nsf design`."""

import pytest
from support import nsf

from nsf_cli import main
from nsf_design import PRESETS, Band, Weighting, load


def test_a_preset_is_saved_with_its_widths(capsys, tmp_path):
    path = tmp_path / "design.json"
    status, result = nsf(capsys, "design", "--preset", "paper4", "-o", path)
    assert (status, result["warnings"]) == (0, [])
    assert result["peak_gain_db"] == pytest.approx(8.41, abs=0.01)
    assert load(path).spec == PRESETS["paper4"].spec
    assert '"output_bits": 8' in path.read_text()


@pytest.mark.parametrize(
    ("flags", "fields"),
    [
        ("--preset paper4 --order 2 --osr 16", {"order": 2, "bands": (Band(0, 1 / 16),)}),
        ("--preset Paper4 --band 10% --objective POWER", {"objective": "power", "order": 4}),
        ("--preset paper4 --max-gain 6dB", {"suppression_db": None, "max_gain_db": 6}),
        ("--order 4 --band 6kHz@12 --sample-rate 48k --fir", {"bands": (Band(0, 0.25, 12),)}),
    ],
)
def test_flags_make_the_specification(capsys, tmp_path, flags, fields):
    assert nsf(capsys, "design", *flags.split(), "-o", tmp_path / "d.json")[0] == 0
    spec = load(tmp_path / "d.json").spec
    assert {key: getattr(spec, key) for key in fields} == fields


def test_a_curve_is_stored_in_the_design(capsys, tmp_path):
    curve = tmp_path / "ear.csv"
    curve.write_text("Hz,dB\n0,0\n4000,-20\n")
    flags = ["--order", 2, "--fir", "--sample-rate", 8000, "--weighting", curve]
    assert nsf(capsys, "design", *flags, "-o", tmp_path / "d.json")[0] == 0
    curve.unlink()
    assert load(tmp_path / "d.json").spec.weighting == Weighting((0, 4000), (0, -20))


def test_the_deepest_design_reports_its_snr(capsys):
    assert main(["design", "--preset", "paper4", "--input-level=-6dBFS"]) == 0
    text = capsys.readouterr().out
    assert "0.5012 of full scale" in text
    assert "effective bits" in text


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("", "nothing to design"),
        ("--preset paper5", "paper4, paper8, paper10"),
        ("--osr 4 --band 0.2", "give one of them"),
        ("--osr 0", "above 1"),
        ("--band 0.5 --input-level 0.5", "needs --output-bits"),
        ("--preset paper4 --suppression 9 --input-level 0.5", "leave out one"),
        ("--weighting ear.csv --sample-rate 48000", "nor a file"),
        ("--sample-rate fast", "44.1kHz"),
        ("--preset paper4 --output-bits 16", "nothing to shape"),
    ],
)
def test_refusals(capsys, flags, cause):
    status, result = nsf(capsys, "design", *flags.split())
    assert status != 0
    assert cause in result["error"]


def test_a_strangers_file_is_kept(capsys, tmp_path):
    path = tmp_path / "notes.json"
    path.write_text("{}")
    assert "--force" in nsf(capsys, "design", "--preset", "paper4", "-o", path)[1]["error"]
    assert path.read_text() == "{}"
