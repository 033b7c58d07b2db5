"""Which names a core may have. The name becomes a module, an entity and the stem of files."""

import re
from collections.abc import Iterable

from nsf_design import NSFError

from .hdl.blocks import SEPARATOR
from .hdl.names import LIBRARY_NAMES, VERILOG_WORDS, VHDL_WORDS

#: Leaves room for the names of blocks, and for a deep folder within a Windows path.
_MAX_LENGTH = 64
#: Patterns for the whole name in lower case, each with what is wrong with it.
_CLASHES = {
    "clk|rst|(in|out)_(data|valid)|out_clipped|[sm]_axis_t(data|valid|ready|user)": (
        "is the name of a port"
    ),
    "(input|output|[sm]_axis_tdata)_bits|latency|.*_csd": "is a constant of the VHDL package",
    f".*_(pkg|tb)|.*{SEPARATOR}.*|.*{SEPARATOR[:-1]}": (
        "could be that of another core's package, testbench or block"
    ),
    "con|prn|aux|nul|(com|lpt)[0-9]": "is a device on Windows, where no file can have it",
    "carry|cascade|dff|dffe|dffea|dffeas|exp|jkff|jkffe|latch|lcell|opndrn|srff|srffe|tff|tffe": (
        "is a primitive of Quartus"
    ),
}


def _objection(name: str, ports: Iterable[str], constants: Iterable[str]) -> str | None:
    if not re.fullmatch(r"[A-Za-z](_?[A-Za-z0-9])*", name):
        return (
            "is not legal in both Verilog and VHDL: it must start with a letter, and have only "
            "ASCII letters, digits, and single underscores between them"
        )
    if len(name) > _MAX_LENGTH:
        return f"has {len(name)} characters, and the most is {_MAX_LENGTH}"
    for words, what in (
        (VHDL_WORDS, "is reserved in VHDL"),
        (VERILOG_WORDS, "is reserved in Verilog or SystemVerilog"),
        (LIBRARY_NAMES, "would hide a name of VHDL's libraries"),
        ({port.lower() for port in ports}, "is the name of a port"),
        ({constant.lower() for constant in constants}, "is a constant of the VHDL package"),
    ):
        if name.lower() in words:
            return what
    clashes = (what for pattern, what in _CLASHES.items() if re.fullmatch(pattern, name.lower()))
    return next(clashes, None)


def check_name(name: str, *, ports: Iterable[str] = (), constants: Iterable[str] = ()) -> None:
    """Refuse a name that would not work in each language, each tool and each file system.

    `ports` and `constants` are names that this core has beside those of every noise shaper.
    """
    objection = _objection(name, ports, constants) if isinstance(name, str) else "is not text"
    if objection:
        raise NSFError(f"the name {name!r} {objection}; choose another, such as 'dac_shaper'")
