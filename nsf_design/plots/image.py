"""From a plot to the bytes of an image: the same ones each time, whatever the user's settings."""

import io
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import NSFError
from ..output import MARK

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Draw = Callable[["Axes"], object]

#: For each format, the metadata that marks the file as written by nsf and leaves the date out.
_METADATA: dict[str, dict[str, str | None]] = {
    "png": {"Software": MARK},
    "svg": {"Creator": MARK, "Date": None, "Type": None},
    "pdf": {"Creator": MARK, "CreationDate": None},
}
_SETTINGS = {"svg.hashsalt": "nsf", "svg.fonttype": "none", "savefig.dpi": 160}


def image_format(path: Path) -> str:
    """The image format that the suffix of `path` asks for."""
    kind = path.suffix.lower().lstrip(".")
    if kind not in _METADATA:
        raise NSFError(f"cannot draw into {path}; end its name in .{', .'.join(_METADATA)}")
    return kind


def image(*draws: Draw, kind: str, inches: tuple[float, float] = (4.8, 3.4)) -> bytes:
    """An image file of the plots side by side. `inches` is the width and height of each."""
    from matplotlib import style
    from matplotlib.figure import Figure

    with style.context(["default", _SETTINGS]):
        figure = Figure(figsize=(inches[0] * len(draws), inches[1]), layout="constrained")
        for draw, ax in zip(draws, figure.subplots(1, len(draws), squeeze=False)[0], strict=True):
            draw(ax)
        buffer = io.BytesIO()
        figure.savefig(buffer, format=kind, metadata=_METADATA[kind])
    return buffer.getvalue()
