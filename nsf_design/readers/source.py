"""From a path to bytes, and from bytes to plain text."""

import codecs
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import NSFError
from ..output import StrPath

MAX_BYTES = 1 << 20

# UTF-32's mark starts with UTF-16's, so it comes first.
_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
_PLAIN = str.maketrans(
    dict.fromkeys("−–—‒‐‑─", "-")
    | dict.fromkeys("“”„", '"')
    | dict.fromkeys("‘’", "'")
    | dict.fromkeys("\r\f\v\x85\u2028\u2029", "\n")
    | dict.fromkeys("\ufeff\u200b\u200e\u200f\u2060\x1a", "")
)
#: The spaces and apostrophes that group digits, as in 12 500.
_GROUPING = re.compile("(?<=\\d)[\u00a0\u202f\u2009'’](?=\\d{3}(?!\\d))")
_MARKDOWN_FENCE = re.compile(r"^```\w*$", re.MULTILINE)
_SUPERSCRIPT = re.compile("[⁺⁻⁰¹²³⁴-⁹]+")


@contextmanager
def named(path: StrPath) -> Iterator[None]:
    """Put the file's name in front of every error from inside the block."""
    try:
        yield
    except NSFError as error:
        raise NSFError(f"{path}: {error}") from None


def content_of(path: StrPath) -> bytes:
    """The bytes of a small file."""
    path = Path(path)
    if not path.is_file():
        raise NSFError("it is not a file" if path.exists() else "there is no such file")
    with path.open("rb") as file:
        content = file.read(MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        raise NSFError(f"it is larger than {MAX_BYTES >> 20} MiB; keep only the numbers in it")
    return content


def encoding_of(start: bytes) -> str:
    """The encoding of a text that begins with these bytes."""
    for marks, name in _MARKS:
        if start.startswith(marks):
            return name
    # Without a mark, UTF-16 shows as a zero in every second byte.
    for offset, name in ((1, "utf-16-le"), (0, "utf-16-be")):
        if start[offset::2].count(0) > 0.4 * len(start):
            return name
    return "utf-8"


def as_text(content: bytes) -> str:
    """The plain text of a file in any common encoding."""
    try:
        return plain(content.decode(encoding_of(content)))
    except UnicodeDecodeError:
        # Numbers read the same in every code page, and this one has Windows' dashes.
        return plain(content.decode("cp1252", errors="replace"))


def plain(text: str) -> str:
    """`text` with ordinary spaces, minus signs, quotes and line ends."""
    text = text.rstrip("\0").replace("\r\n", "\n")
    if "\0" in text:
        raise NSFError("it is not a text file; save a spreadsheet as CSV, or an array as text")
    # Normalizing alone would turn 10² into 102.
    text = _SUPERSCRIPT.sub(r"^\g<0>", _GROUPING.sub("", text))
    return _MARKDOWN_FENCE.sub("", unicodedata.normalize("NFKC", text).translate(_PLAIN))
