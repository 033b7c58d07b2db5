"""Explaining failures under a limit on address space (`ulimit -v`)."""

import re
import sys

#: What a WebAssembly tool reserves is 8 GiB and a little. This leaves room for the rest.
_ENOUGH_KIB = 12_000_000
_OUT_OF_MEMORY = re.compile(r"Cannot allocate memory|MemoryError|memory allocation of|bad_alloc")


def _limit_kib() -> int | None:
    """The limit of this process, in the unit of `ulimit -v`, or None if there is none."""
    if sys.platform == "win32":
        return None
    import resource

    limit, _ = resource.getrlimit(resource.RLIMIT_AS)
    return None if limit == resource.RLIM_INFINITY else limit // 1024


def advice(log: str) -> str | None:
    """What to change, if a tool's `log` shows that it ran into the limit."""
    limit = _limit_kib()
    if limit is None or not _OUT_OF_MEMORY.search(log):
        return None
    return (
        f"it needs more address space than 'ulimit -v {limit}' allows; raise that limit to "
        f"{max(_ENOUGH_KIB, 2 * limit)} or 'unlimited' (WebAssembly tools reserve over 8 GiB of "
        "addresses, but use far less memory)"
    )
