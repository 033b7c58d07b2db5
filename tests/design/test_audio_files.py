"""What audio files keep, checked with ffmpeg, flac and mutagen as independent readers."""

import json
import struct
import subprocess
import warnings
from functools import cache

import mutagen
import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st
from mutagen import flac, id3
from support import needs

from nsf_design import CATALOG, NSFError, NSFWarning, quantize, shape_audio
from nsf_design.audio.files import reading, wav, writing

pytestmark = pytest.mark.filterwarnings("error")

COVER = b"\x89PNG\r\n\x1a\n" + bytes(range(256)) * 20
TAGS = {
    "title": ["Für Elise"],
    "artist": ["One", "Two"],
    "albumartist": ["Various"],
    "composer": ["Beethoven"],
    "discnumber": ["2"],
    "isrc": ["DEA123456789"],
    "date": ["spring 1999"],
    "comment": ["two\nlines"],
    "replaygain_track_gain": ["-6.50 dB"],
}


@cache
def hardware():
    ntf = CATALOG["wannamaker-3"].ntf.with_spec(None)
    return quantize(ntf, input_bits=32, output_bits=16, effort=0)


def shaped(source, name):
    shape_audio(source, source.with_name(name), design=hardware())
    return source.with_name(name)


def codes(bits=24, channels=2, frames=1001):
    """In the top bits of 32."""
    top = 1 << (bits - 1)
    values = np.random.default_rng(0).integers(-top, top, (frames, channels))
    return (values << (32 - bits)).astype(np.int32)


def chunk(identifier, content):
    return identifier + struct.pack("<I", len(content)) + content + bytes(len(content) % 2)


def write_wav(path, *chunks, bits=24, channels=2, mask=3, guid="00001000800000aa00389b71"):
    size = (bits + 7) // 8
    data = codes(bits, channels).astype("<i4").view(np.uint8).reshape(-1, 4)[:, -size:]
    frame = size * channels
    layout = (0xFFFE, channels, 44100, 44100 * frame, frame, 8 * size, 22, bits, mask, 1)
    layout = struct.pack("<HHIIHHHHII", *layout) + bytes.fromhex(guid)
    body = chunk(b"fmt ", layout) + chunk(b"data", data.tobytes()) + b"".join(chunks)
    path.write_bytes(chunk(b"RIFF", b"WAVE" + body))
    return path


def tagged_flac(path):
    soundfile.write(path, codes(), 44100, "PCM_24")
    file, cover = flac.FLAC(path), flac.Picture()
    cover.type, cover.mime, cover.data = 3, "image/png", COVER
    file.update(TAGS)
    file.add_picture(cover)
    file.save()
    return path


def probe(path):
    command = ["ffprobe", "-v", "quiet", "-of", "json", "-show_format", "-show_streams", path]
    found = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    tags = {name.lower(): text for name, text in found["format"].get("tags", {}).items()}
    return found["streams"][0] | tags


@pytest.mark.parametrize("route", [["flac"], ["wav", "flac"], ["wav", "wav", "flac"]])
def test_tags_and_cover_survive_every_route(tmp_path, route):
    path = tagged_flac(tmp_path / "in.flac")
    for step, suffix in enumerate(route):
        path = shaped(path, f"{step}.{suffix}")
    file = flac.FLAC(path)
    assert {name: values for name, values in file.items() if name != "software"} == TAGS
    assert [(p.type, p.mime, p.data) for p in file.pictures] == [(3, "image/png", COVER)]
    shaped(tmp_path / "in.flac", path.name)  # It is still known as ours, so it is replaced.


def test_wav_gets_the_usual_id3_frames_and_info_items(tmp_path):
    path = shaped(tagged_flac(tmp_path / "in.flac"), "out.wav")
    frames = mutagen.File(path).tags
    expected = {"TPE2": "Various", "TPOS": "2", "TXXX:REPLAYGAIN_TRACK_GAIN": "-6.50 dB"}
    assert {key: str(frames[key]) for key in expected} == expected
    assert frames["APIC:"].data == COVER
    assert b"INAM\x0b\0\0\0" + "Für Elise".encode() in path.read_bytes()
    shaped(tmp_path / "in.flac", "out.wav")


@needs("ffprobe")
def test_the_time_reference_survives_every_route(tmp_path):
    content = struct.pack("<256s32s32s10s8sQH254x", b"take 3", b"desk", b"", b"", b"", 2**33 + 5, 1)
    path = write_wav(tmp_path / "in.wav", chunk(b"bext", content + b"A=PCM\r\n"))
    for name in ("1.wav", "2.flac", "3.wav"):
        path = shaped(path, name)
        assert probe(path)["time_reference"] == str(2**33 + 5)
    assert chunk(b"bext", content + b"A=PCM\r\n") in path.read_bytes()


@needs("ffprobe")
@pytest.mark.parametrize(("layout", "mask"), [("2.1", 0xB), ("4.0", 0x107), ("5.1(side)", 0x60F)])
def test_the_channel_layout_survives_every_route(tmp_path, layout, mask):
    path = write_wav(tmp_path / "in.wav", channels=mask.bit_count(), mask=mask)
    for name in ("1.wav", "2.flac", "3.flac", "4.wav"):
        path = shaped(path, name)
    assert probe(path)["channel_layout"] == layout
    assert probe(tmp_path / "3.flac")["channel_layout"] == layout


def test_wav_keeps_its_chunks_and_flac_names_what_it_cannot_hold(tmp_path):
    chunks = chunk(b"iXML", b"<BWFXML/>"), chunk(b"cue ", bytes(4)), chunk(b"LIST", b"adtl")
    ambisonic = "2107d3118644c8c1ca000000"
    source = write_wav(tmp_path / "in.wav", *chunks, channels=4, mask=0, guid=ambisonic)
    output = shaped(source, "out.wav").read_bytes()
    assert all(part in output for part in (*chunks, bytes.fromhex(ambisonic)))
    lost = (
        "the 'iXML' chunk; the 'cue' chunk; the 'LIST adtl' chunk; the mark of Ambisonic B-format$"
    )
    with pytest.warns(NSFWarning, match=f"in.wav: {lost}"):
        shaped(source, "out.flac")


@needs("metaflac")
def test_a_cue_sheet_stays_in_flac_and_is_missed_in_wav(tmp_path):
    source = tagged_flac(tmp_path / "in.flac")
    sheet = b'FILE "x.wav" WAVE\n TRACK 01 AUDIO\n  INDEX 01 00:00:00\n'
    subprocess.run(["metaflac", "--import-cuesheet-from=-", source], input=sheet, check=True)
    assert (
        flac.FLAC(shaped(source, "out.flac")).cuesheet.tracks == flac.FLAC(source).cuesheet.tracks
    )
    with pytest.warns(NSFWarning, match="in.flac: the cue sheet$"):
        shaped(source, "out.wav")


@pytest.mark.parametrize("suffix", ["aiff", "mp3", "wav"])
def test_id3_tags_of_any_format(tmp_path, suffix):
    source = tmp_path / f"in.{suffix}"
    soundfile.write(source, codes() // 4, 44100)
    file = mutagen.File(source)
    file.add_tags()
    for frame in (id3.TCOM(text="Bach"), id3.APIC(data=COVER), id3.POPM(email="me", rating=9)):
        file.tags.add(frame)
    file.save()
    assert mutagen.File(shaped(source, "out.wav"))["POPM:me"].rating == 9
    with pytest.warns(NSFWarning, match=f"{suffix}: the ID3 frame POPM$"):
        output = flac.FLAC(shaped(source, "out.flac"))
    assert (output["composer"], output.pictures[0].data) == (["Bach"], COVER)


@pytest.mark.parametrize("kind", ["ogg", "caf", "aiff", "rf64"])
@pytest.mark.parametrize("name", ["wav", "flac"])
def test_text_tags_of_other_formats(tmp_path, kind, name):
    with soundfile.SoundFile(tmp_path / f"in.{kind}", "w", 44100, 2) as file:
        file.title = "Elise"
        file.write(codes() // 4)
    with soundfile.SoundFile(shaped(tmp_path / f"in.{kind}", f"out.{name}")) as file:
        assert (file.title, file.frames) == ("Elise", 1001)


def test_speakers_of_other_formats_are_not_guessed(tmp_path):
    soundfile.write(tmp_path / "in.ogg", codes(channels=6) // 4, 44100)
    with pytest.warns(NSFWarning, match="speakers"):
        output = flac.FLAC(shaped(tmp_path / "in.ogg", "out.flac"))
    assert output["WAVEFORMATEXTENSIBLE_CHANNEL_MASK"] == ["0x0000"]


def read_all(path):
    with reading(path) as reader:
        return reader.bits, reader.read(reader.frames + 1, 32).tolist()


@pytest.mark.parametrize(("kind", "endian"), [("WAV", "BIG"), ("WAVEX", "FILE"), ("RF64", "FILE")])
@pytest.mark.parametrize("bits", [16, 24])
def test_24_bit_wav_in_blocks(tmp_path, kind, endian, bits):
    expected = codes(bits, channels=3)
    soundfile.write(tmp_path / "in.wav", expected, 44100, "PCM_24", endian, kind)
    with reading(tmp_path / "in.wav") as reader:
        blocks = [reader.read(400, bits) for _ in range(4)]
    assert np.vstack(blocks).tolist() == (expected >> (32 - bits)).tolist()


def test_flac_of_unknown_length(tmp_path):
    data = bytearray(tagged_flac(tmp_path / "in.flac").read_bytes())
    data[22:42] = bytes(20)  # STREAMINFO's number of frames, and its MD5 sum.
    (tmp_path / "in.flac").write_bytes(data)
    assert read_all(tmp_path / "in.flac") == (24, codes().tolist())
    assert soundfile.info(shaped(tmp_path / "in.flac", "out.wav")).frames == 1001


@needs("flac")
@pytest.mark.parametrize("bits", [12, 20, 32, 18])
def test_flac_of_unusual_widths(tmp_path, bits):
    subprocess.run(["flac", "-s", "--lax", write_wav(tmp_path / "in.wav", bits=bits)], check=True)
    if bits == 18:
        with pytest.raises(NSFError, match="FLAC file of 18 bits"):
            read_all(tmp_path / "in.flac")
    else:
        assert read_all(tmp_path / "in.flac") == (bits, codes(bits).tolist())


@pytest.mark.parametrize("rate", [88_201, 705_600])
def test_a_rate_that_flac_cannot_hold(tmp_path, rate):
    soundfile.write(tmp_path / "in.wav", codes(), rate)
    with pytest.raises(NSFError, match=f"FLAC at {rate:,} Hz.*write WAV"):
        shaped(tmp_path / "in.wav", "out.flac")
    assert soundfile.info(shaped(tmp_path / "in.wav", "out.wav")).samplerate == rate


def test_a_cut_off_wav_warns(tmp_path):
    source = write_wav(tmp_path / "in.wav")
    source.write_bytes(source.read_bytes()[:-606])
    with pytest.warns(NSFWarning, match="ends after 900 frames"):
        shaped(source, "out.wav")


@pytest.mark.parametrize("bits", [8, 16, 24, 32])
@pytest.mark.parametrize("kind", ["WAV", "RF64"])
def test_libsndfile_reads_what_we_write(tmp_path, monkeypatch, bits, kind):
    if kind == "RF64":
        monkeypatch.setattr(wav, "MAX_RIFF_BYTES", 1000)
    soundfile.write(tmp_path / "in.wav", np.zeros(10), 8000)
    with reading(tmp_path / "in.wav") as source:
        with writing(tmp_path / "out.wav", bits, source, force=False) as write:
            write(codes(bits, channels=1))
    assert soundfile.info(tmp_path / "out.wav").format == kind
    assert read_all(tmp_path / "out.wav") == (bits, codes(bits, channels=1).tolist())


@settings(max_examples=60)
@given(
    st.sampled_from(["wav", "flac"]),
    st.sampled_from(["wav", "flac"]),
    st.dictionaries(st.integers(0, 700), st.sampled_from([0, 1, 3, 61, 127, 200, 255]), max_size=4),
)
def test_damaged_metadata_is_refused_or_survived(tmp_path_factory, kind, suffix, damage):
    folder = tmp_path_factory.mktemp("damaged")
    source = tagged_flac(folder / "in.flac")
    if kind == "wav":
        source = shaped(source, "in.wav")
    data = bytearray(source.read_bytes())
    for position, byte in damage.items():
        data[position] = byte
    source.write_bytes(data)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NSFWarning)
        try:
            assert soundfile.info(shaped(source, f"out.{suffix}")).frames
        except NSFError:
            assert not list(folder.glob("*out*"))
