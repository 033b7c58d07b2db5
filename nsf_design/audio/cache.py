"""A cache on disk for results that take long to compute and are always the same.

It holds only JSON, and nothing depends on it: an entry that is missing, damaged, or from another
version counts as absent, and a folder that cannot be written is done without.
"""

import hashlib
import json
import os
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ..caches import usual_folder

#: Names another folder for the cache. Set but empty, it turns the cache off.
_FOLDER_VARIABLE = "NSF_CACHE_DIR"
#: Beyond this many entries, the oldest are deleted.
_MAX_ENTRIES = 256
_MAX_ENTRY_BYTES = 1 << 20
_SUFFIX = ".nsf-cache"


@cache
def _version() -> str:
    """A digest of the code that computes results: the source of nsf_design, NumPy and SciPy."""
    import scipy  # Without its subpackages, this is quick.

    digest = hashlib.sha256(f"{np.__version__} {scipy.__version__}".encode())
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()


def _path(key: Any) -> Path | None:
    """The file for `key`, or None if there is no cache."""
    folder = os.environ.get(_FOLDER_VARIABLE)
    if folder is None and usual_folder().is_absolute():
        folder = str(usual_folder() / "nsf")
    if not folder:
        return None
    name = hashlib.sha256(json.dumps([_version(), key], sort_keys=True).encode()).hexdigest()
    return Path(folder, name + _SUFFIX)


def _checksum(path: Path, content: bytes) -> bytes:
    """It covers the name too, so an entry is valid only under its own key."""
    return hashlib.sha256(path.name.encode() + content).hexdigest().encode()


def fetch(key: Any) -> Any:
    """The value stored under `key`, or None. Both are plain JSON data."""
    with suppress(OSError, ValueError, RecursionError):
        if (path := _path(key)) and path.is_file():
            with path.open("rb") as file:
                checksum, _, content = file.read(_MAX_ENTRY_BYTES).partition(b"\n")
            if checksum == _checksum(path, content):
                return json.loads(content)
    return None


def store(key: Any, value: Any) -> None:
    """Keep `value` if possible. An entry appears whole, so runs may share the folder."""
    content = json.dumps(value).encode()
    with suppress(OSError):
        if (path := _path(key)) is None:
            return
        path.parent.mkdir(parents=True, exist_ok=True)
        temporary = path.with_name(os.urandom(16).hex() + _SUFFIX)
        try:
            temporary.write_bytes(_checksum(path, content) + b"\n" + content)
            temporary.replace(path)
        finally:
            temporary.unlink(missing_ok=True)
        entries = sorted(path.parent.glob("*" + _SUFFIX), key=lambda entry: entry.stat().st_mtime)
        for entry in entries[:-_MAX_ENTRIES]:
            entry.unlink()
