"""A place for the caches of Yosys, nextpnr and Matplotlib when the home folder is read-only."""

import os
import stat
import sys
import tempfile
from pathlib import Path

from .errors import NSFError


def cache_variables() -> dict[str, str]:
    """Environment variables that lead to a cache folder that can be written.

    The result is empty if the usual folder serves. Folders that the user has chosen for YoWASP or
    Matplotlib are kept.
    """
    if sys.platform == "win32" or _can_write(usual_folder()):
        return {}
    folder = _private_folder()
    variables = {"XDG_CACHE_HOME": str(folder)}
    for name, subfolder in (("YOWASP_CACHE_DIR", "YoWASP"), ("MPLCONFIGDIR", "matplotlib")):
        if not os.environ.get(name):
            variables[name] = str(folder / subfolder)
    return variables


def usual_folder() -> Path:
    """Where this user's caches belong. Without a home folder, the path is not absolute."""
    if chosen := os.environ.get("XDG_CACHE_HOME"):
        return Path(chosen)
    # Path.home() would raise for a user without a home folder, as in many containers.
    home = Path(os.path.expanduser("~"))  # noqa: PTH111
    return home / ("Library/Caches" if sys.platform == "darwin" else ".cache")


def _can_write(folder: Path) -> bool:
    """Whether `folder` takes files, or can be created."""
    if not folder.is_absolute():
        return False
    # Unlike Path.exists(), this does not raise below a folder that cannot be entered.
    existing = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
    return os.access(existing, os.W_OK | os.X_OK) and existing.is_dir()


def _private_folder() -> Path:
    """This user's own folder among the temporary files. It stays, so tools compile only once."""
    folder = Path(tempfile.gettempdir(), f"nsf-cache-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    # The caches hold machine code that will be run, so nobody else may be able to write there.
    status = folder.lstat()
    is_shared = status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
    if not stat.S_ISDIR(status.st_mode) or status.st_uid != os.getuid() or is_shared:
        raise NSFError(
            f"{usual_folder()} cannot be written, and {folder} is not yours alone; "
            "set XDG_CACHE_HOME to a folder that you can write"
        )
    return folder
