"""From a path to bytes, and from bytes to plain text."""

import codecs
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ...errors import NSFError
from ...output import StrPath

MAX_BYTES = 1 << 20

# UTF-32's mark starts with UTF-16's, so it comes first.
_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
_PLAIN = str.maketrans(
    dict.fromkeys("−–—‒‐‑", "-")
    | dict.fromkeys("“”„‘’'", '"')
    | dict.fromkeys("\ufeff\u200b\u200e\u200f\u2060\x1a", "")
)
#: The spaces and apostrophes that group digits, as in 12 500.
_GROUPING = re.compile("(?<=\\d)[\u00a0\u202f\u2009'’](?=\\d{3}(?!\\d))")


@contextmanager
def opened(path: StrPath) -> Iterator[bytes]:
    """The content of a file. Errors from inside the block get the file's name."""
    path = Path(path)
    try:
        if not path.is_file():
            raise NSFError("it is not a file" if path.exists() else "there is no such file")
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
        if len(content) > MAX_BYTES:
            raise NSFError(f"it is larger than {MAX_BYTES >> 20} MiB; keep only the numbers in it")
        yield content
    except NSFError as error:
        raise NSFError(f"{path}: {error}") from None


def _encoding(content: bytes) -> str:
    for marks, name in _MARKS:
        if content.startswith(marks):
            return name
    for offset, name in ((1, "utf-16-le"), (0, "utf-16-be")):
        if content[offset::2].count(0) > 0.4 * len(content):
            return name
    return "utf-8"


def as_text(content: bytes) -> str:
    """Text with plain spaces, minus signs, quotes and line ends."""
    try:
        text = content.decode(_encoding(content))
    except UnicodeDecodeError:
        # Numbers read the same in every code page, and this one has Windows' dashes.
        text = content.decode("cp1252", errors="replace")
    if "\0" in text.rstrip("\0"):
        raise NSFError("it is not a text file; save a spreadsheet as CSV, or an array as text")
    text = unicodedata.normalize("NFKC", _GROUPING.sub("", text.rstrip("\0"))).translate(_PLAIN)
    return "\n".join(text.splitlines())
