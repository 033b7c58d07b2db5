"""What a command gives back."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Result:
    """What a command prints: `data` with `--json`, otherwise `text`."""

    data: dict[str, Any]
    text: str
    ok: bool = True
