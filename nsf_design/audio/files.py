"""Audio files as blocks of integer codes."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ..design import Design
from ..errors import NSFError, NSFWarning
from ..output import MARK, replacing

if TYPE_CHECKING:
    from soundfile import SoundFile

#: libsndfile passes integers of every width in the top bits of this many.
WORD_BITS = 32
_INTEGER_BITS = {"PCM_S8": 8, "PCM_U8": 8, "PCM_16": 16, "PCM_24": 24, "PCM_32": 32}
_SUBTYPES = {
    "WAV": {8: "PCM_U8", 16: "PCM_16", 24: "PCM_24", 32: "PCM_32"},
    "FLAC": {8: "PCM_S8", 16: "PCM_16", 24: "PCM_24"},
}
_MAX_FLAC_CHANNELS = 8
#: WAV counts bytes in 32 bits; RF64 is the same with longer counts.
_MAX_WAV_BYTES = (1 << 32) - (1 << 20)


def scaled_codes(values: NDArray, bits: int) -> NDArray[np.int64]:
    """From shares of full scale to the nearest codes, clamped."""
    if not np.isfinite(values).all():
        raise NSFError("it holds a sample that is not a finite number; repair the file")
    top = 2.0 ** (bits - 1)
    codes = np.rint(np.clip(values, -1, 1, dtype=float) * top)
    return np.minimum(codes, np.floor(np.nextafter(top, 0))).astype(np.int64)


class Reader:
    """Reads a file in order. `overloaded` counts float samples that were beyond full scale."""

    def __init__(self, path: Path, file: "SoundFile") -> None:
        self.path, self.file, self.overloaded = path, file, 0
        #: None for floats, and for lossy formats.
        self.bits = _INTEGER_BITS.get(file.subtype)

    def read(self, frames: int, bits: int) -> NDArray[np.int64]:
        """Codes of `bits` bits, with a column for each channel; fewer rows at the file's end."""
        import soundfile

        try:
            if self.bits and self.bits <= bits:
                codes = self.file.read(frames, "int32", always_2d=True).astype(np.int64)
                return codes << bits - WORD_BITS if bits > WORD_BITS else codes >> WORD_BITS - bits
            values = self.file.read(frames, "float64", always_2d=True)
            self.overloaded += int(np.count_nonzero(abs(values) > 1))
            return scaled_codes(values, bits)
        except soundfile.LibsndfileError as error:
            raise NSFError(f"{self.path} is damaged or cut off ({error.error_string})") from None
        except NSFError as error:
            raise NSFError(f"{self.path}: {error}") from None

    def check_fit(self, design: Design) -> None:
        """Warn where the design was not made for this file."""
        spec, rate = design.ntf.spec, self.file.samplerate
        if spec and spec.sample_rate_hz and abs(rate / spec.sample_rate_hz - 1) > 1e-3:
            warnings.warn(
                f"the design is for {spec.sample_rate_hz:g} Hz and {self.path} is at {rate} Hz, "
                f"so its notches move to {rate / spec.sample_rate_hz:.3g} times their frequencies; "
                f"design again with --sample-rate {rate}",
                NSFWarning,
                stacklevel=3,
            )
        if (self.bits or 24) > design.input_bits:  # A single-precision float has 24 bits.
            warnings.warn(
                f"{self.path} is finer than the design's input of {design.input_bits} bits, so it "
                "is first rounded to that, without shaping; build with more --input-bits",
                NSFWarning,
                stacklevel=3,
            )


@contextmanager
def reading(path: Path) -> Iterator[Reader]:
    import soundfile

    if not path.is_file():
        raise NSFError(f"there is no audio file at {path}")
    with path.open("rb") as stream:
        try:
            # By descriptor: the content decides the format, and the name's encoding cannot matter.
            file = soundfile.SoundFile(stream.fileno(), closefd=False)
        except soundfile.LibsndfileError as error:
            raise NSFError(
                f"cannot read {path} as audio ({error.error_string.rstrip('.')}); "
                "convert it to WAV or FLAC"
            ) from None
        with file:
            if not file.frames:
                raise NSFError(f"{path} holds no samples")
            reader = Reader(path, file)
            yield reader
    if reader.overloaded:
        warnings.warn(
            f"{reader.overloaded:,} samples of {path} were beyond full scale, and were clamped "
            "before the shaper; lower the file's level",
            NSFWarning,
            stacklevel=4,
        )


def container(path: Path, bits: int, source: "SoundFile") -> tuple[str, str]:
    """The format for a file of this name, and its shortest subtype that holds `bits` bits."""
    kind = path.suffix.upper().lstrip(".")
    if kind not in _SUBTYPES:
        raise NSFError(f"cannot write {path}; end its name in .wav or .flac")
    width = -(-bits // 8) * 8
    if width not in _SUBTYPES[kind]:
        raise NSFError(f"{kind} holds up to {max(_SUBTYPES[kind])} bits, not {bits}; ask for fewer")
    if kind == "FLAC" and source.channels > _MAX_FLAC_CHANNELS:
        raise NSFError(
            f"FLAC holds up to {_MAX_FLAC_CHANNELS} channels, not {source.channels}; write WAV"
        )
    is_long = kind == "WAV" and source.frames * source.channels * width // 8 > _MAX_WAV_BYTES
    return "RF64" if is_long else kind, _SUBTYPES[kind][width]


@contextmanager
def writing(path: Path, bits: int, source: "SoundFile", *, force: bool) -> Iterator["SoundFile"]:
    """A file with the rate, channels and tags of `source`, which appears only when complete."""
    import soundfile

    kind, subtype = container(path, bits, source)
    with replacing(path, force=force) as temporary:
        temporary.touch()  # Python names the cause of a failure; libsndfile does not.
        try:
            with soundfile.SoundFile(
                temporary, "w", source.samplerate, source.channels, subtype, format=kind
            ) as file:
                file.software = MARK
                for tag, text in source.copy_metadata().items():
                    if tag != "software":
                        setattr(file, tag, text)
                yield file
        except soundfile.LibsndfileError as error:
            raise NSFError(f"cannot write {path}: {error.error_string}") from None
