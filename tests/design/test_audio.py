from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import soundfile
from scipy import signal
from support import nsf

from nsf_design import CATALOG, Model, NSFError, NSFWarning, Spec, quantize, save, shape_audio


@cache
def hardware(input_bits=32, output_bits=6):
    ntf = CATALOG["wannamaker-3"].ntf
    return quantize(ntf, input_bits=input_bits, output_bits=output_bits, dither="tpdf", effort=0)


def write(path, samples, subtype="PCM_16", rate=44100):
    soundfile.write(path, samples, rate, subtype)
    return path


def music(frames=3000, channels=2):
    return np.random.default_rng(0).uniform(-0.5, 0.5, (frames, channels))


def codes(path, bits):
    return soundfile.read(path, dtype="int32", always_2d=True)[0] >> 32 - bits


@pytest.mark.parametrize(
    ("name", "subtype"),
    [("in.wav", kind) for kind in ("PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE")]
    + [("in.flac", kind) for kind in ("PCM_S8", "PCM_16", "PCM_24")],
)
def test_each_channel_has_the_models_bits(tmp_path, name, subtype):
    source, design = write(tmp_path / name, music(channels=3), subtype), hardware()
    result = shape_audio(source, tmp_path / name.replace("in", "out"), design=design)
    inputs = np.rint(soundfile.read(source)[0] * 2**31).astype(np.int64)
    outputs = codes(tmp_path / name.replace("in", "out"), 6)
    for k in range(3):
        expected = Model(replace(design, seed=k)).process(inputs[:, k]).samples
        np.testing.assert_array_equal(outputs[:, k], expected)
    assert (result.frames, result.channels, result.clipped) == (3000, 3, 0)


def test_state_and_clip_count_carry_across_blocks(tmp_path):
    source = write(tmp_path / "in.wav", np.sin(np.arange(200_000) / 50), "PCM_24")
    design = hardware(40, 16)
    result = shape_audio(source, tmp_path / "out.wav", design=replace(design, offset_binary=True))
    expected = Model(design).process(codes(source, 24)[:, 0].astype(np.int64) << 16)
    np.testing.assert_array_equal(codes(tmp_path / "out.wav", 16)[:, 0], expected.samples)
    assert result.clipped == expected.clipped.sum() > 0


def test_dithered_silence_is_centred_and_its_channels_are_independent(tmp_path):
    source = write(tmp_path / "in.wav", np.zeros((65_536, 2)))
    shape_audio(source, tmp_path / "out.wav", output_bits=8)
    assert soundfile.info(tmp_path / "out.wav").subtype == "PCM_U8"
    data = np.frombuffer((tmp_path / "out.wav").read_bytes()[-2 * 65_536 :], np.uint8).reshape(
        -1, 2
    )
    assert data.mean(axis=0) == pytest.approx([128, 128], abs=0.05)
    assert abs(np.corrcoef(data.T)[0, 1]) < 0.02


@pytest.mark.parametrize(("rate", "limit_db"), [(44_100, -16.8), (96_000, -40)])
def test_the_default_is_weighted_for_the_files_own_rate(tmp_path, rate, limit_db):
    source = write(tmp_path / "in.wav", np.zeros(1 << 18), "PCM_24", rate)
    shape_audio(source, tmp_path / "out.flac", output_bits=16)
    noise = codes(tmp_path / "out.flac", 16)[:, 0] * 2.0  # Unshaped TPDF noise has power 1/4.
    shares, psd = signal.welch(noise, 2, ("kaiser", 14), 4096, 3072)
    weight = Spec(weighting="f", sample_rate_hz=rate).weight(shares)
    assert 10 * np.log10(np.average(psd, weights=weight)) < limit_db
    assert 10 * np.log10(noise.var()) < 18.1


def test_a_design_for_another_rate_warns(tmp_path):
    source = write(tmp_path / "in.wav", music(), rate=96_000)
    with pytest.warns(NSFWarning, match="notches move to 2.18 times.*`sample_rate_hz=96000`"):
        shape_audio(source, tmp_path / "out.wav", design=hardware())


def test_a_file_finer_than_the_design_warns(tmp_path):
    source = write(tmp_path / "in.wav", music(), "PCM_24")
    with pytest.warns(NSFWarning, match="first rounded"):
        shape_audio(source, tmp_path / "out.wav", design=hardware(16))


def test_floats_beyond_full_scale_are_clamped_and_never_wrap(tmp_path):
    source = write(tmp_path / "in.wav", np.repeat([3e38, 1.0, -1.5], 100), "FLOAT")
    with pytest.warns(NSFWarning, match="200 samples .* beyond full scale"):
        shape_audio(source, tmp_path / "out.wav", design=hardware())
    output = codes(tmp_path / "out.wav", 6)[:, 0]
    assert output[:200].min() > 20
    assert output[200:].max() < -20


def test_tags_are_kept_and_our_own_file_is_replaced(tmp_path):
    with soundfile.SoundFile(tmp_path / "in.flac", "w", 44100, 2) as file:
        file.title = "Für Elise"
        file.write(music())
    for name in ("ö.wav", "ö.flac") * 2:
        shape_audio(tmp_path / "in.flac", tmp_path / name, design=hardware())
        with soundfile.SoundFile(tmp_path / name) as file:
            assert file.title == "Für Elise"


def test_neither_the_input_nor_a_strangers_file_is_harmed(tmp_path):
    source, other = write(tmp_path / "in.wav", music()), write(tmp_path / "other.wav", music())
    before = source.read_bytes()
    (tmp_path / "link.wav").hardlink_to(source)
    for name in ("in.wav", "link.wav"):
        with pytest.raises(NSFError, match="the input itself"):
            shape_audio(source, tmp_path / name, design=hardware(), force=True)
    with pytest.raises(NSFError, match="force"):
        shape_audio(source, other, design=hardware())
    assert source.read_bytes() == other.read_bytes() == before


def damaged_files(folder):
    cut = write(folder / "cut.flac", music(200_000))
    cut.write_bytes(cut.read_bytes()[:400_000])
    (folder / "text.wav").write_text("not audio")
    return {
        cut: "damaged or cut off",
        folder / "text.wav": "cannot read",
        folder / "absent.wav": "no audio file",
        write(folder / "empty.wav", np.zeros(0)): "no samples",
        write(folder / "nan.wav", np.r_[np.zeros(70_000), np.nan], "FLOAT"): "not a finite",
    }


def test_a_damaged_input_leaves_no_output(tmp_path):
    for source, message in damaged_files(tmp_path).items():
        with pytest.raises(NSFError, match=message):
            shape_audio(source, tmp_path / "out" / "x.wav", design=hardware())
        assert not list(tmp_path.glob("out/*"))


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("out.wav", {}, "how many bits"),
        ("out.wav", {"output_bits": 16}, "nothing to shape"),
        ("out.wav", {"output_bits": 0}, "`output_bits` is 0"),
        ("out.wav", {"output_bits": 8, "max_gain_db": -3}, "largest gain"),
        ("out.wav", {"output_bits": 8, "design": "design.json"}, "load"),
        ("out.mp3", {"output_bits": 8}, ".wav or .flac"),
        ("out.flac", {"output_bits": 8}, "up to 8 channels"),
    ],
)
def test_bad_requests_are_refused(tmp_path, name, options, message):
    with pytest.raises(NSFError, match=message):
        shape_audio(write(tmp_path / "in.wav", music(channels=9)), tmp_path / name, **options)


@pytest.mark.parametrize("options", [{"wrap": True}, {"lanes": 2}])
def test_designs_that_are_not_for_audio_are_refused(tmp_path, options):
    design = quantize(CATALOG["difference-2"].ntf, input_bits=16, output_bits=8, **options)
    with pytest.raises(NSFError, match=f"with `{next(iter(options))}` cannot"):
        shape_audio(write(tmp_path / "in.wav", music()), tmp_path / "out.wav", design=design)


def test_the_command_takes_a_design_or_an_ntf(tmp_path, capsys):
    files = write(tmp_path / "in.wav", music()), tmp_path / "out.wav"
    save(hardware(), tmp_path / "design.json")
    save(hardware().ntf, tmp_path / "ntf.json")
    status, data = nsf(capsys, "shape", *files, "--design", tmp_path)
    assert (status, data["frames"], data["output_bits"], data["clipped"]) == (0, 3000, 6, 0)
    status, data = nsf(capsys, "shape", *files, "--design", tmp_path, "--output-bits", 8)
    assert (status, "puts out 6 bits" in data["error"]) == (1, True)
    _, data = nsf(capsys, "shape", *files, "--design", tmp_path / "ntf.json", "--output-bits", 12)
    assert (data["dither"], data["theory"]["order"]) == ("tpdf", 3)
    assert not np.any(codes(files[1], 16) % 16)


def test_the_command_takes_a_dither(tmp_path, capsys):
    files = write(tmp_path / "in.wav", np.zeros(1000)), tmp_path / "out.wav"
    status, data = nsf(capsys, "shape", *files, "--output-bits", 8, "--dither", "None")
    assert (status, data["dither"]) == (0, "none")
    assert not codes(files[1], 8).any()
    save(hardware(), tmp_path / "design.json")
    status, data = nsf(capsys, "shape", *files, "--design", tmp_path, "--dither", "none")
    assert (status, "leave out --dither" in data["error"]) == (1, True)
