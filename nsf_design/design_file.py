"""The design file: versioned JSON, from which the same bits can always be rebuilt."""

import hashlib
import json
import re
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

from .checks import json_object
from .design import MAX_FRACTION_BITS, MAX_INPUT_BITS, Design, check_widths
from .errors import NSFError
from .fixed.csd import CSD
from .fixed.section import SectionCoefficients
from .ntf import NTF
from .ntf.analysis import frequency_grid
from .output import MARK, StrPath, write_files
from .spec import Spec
from .spec.spec import MAX_FIR_ORDER

FORMAT_VERSION = 1
_MAX_BYTES = 16 << 20
#: The fields of a `Design` that are stored as they are, with their types.
_SETTINGS: dict[str, Any] = {
    "name": str,
    "structure": str,
    "optimize": str,
    "interface": str,
    "offset_binary": bool,
    "dither": str,
    "seed": int,
    "ties_to_even": bool,
    "signal_format": str | None,
    "fraction_bits": dict,
}
#: Stored for other readers; nsf always computes them again.
_DERIVED = ("sos", "nonzero_digits", "guarantees", "words")
#: Floating-point results may differ this much, relatively, between machines.
_TOLERANCE = 1e-6


class Contents(NamedTuple):
    """What a file holds, and the widths that it remembers."""

    value: NTF | Design
    input_bits: int | None
    output_bits: int | None


def _derived(design: Design) -> dict[str, Any]:
    return {
        "sos": design.quantized.sos.tolist(),
        "nonzero_digits": design.nonzero_digits,
        "guarantees": asdict(design.guarantees),
        "words": {
            name: {"low": word.low, "high": word.high, "fraction_bits": word.fraction_bits}
            for name, word in design.words.items()
        },
    }


def _digest(data: dict[str, Any]) -> str:
    content = {key: value for key, value in data.items() if key != "sha256"}
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def dumps(
    value: NTF | Design, input_bits: int | None = None, output_bits: int | None = None
) -> str:
    if not isinstance(value, NTF | Design):
        raise NSFError(f"{value!r:.60} is neither an NTF nor a design, so it cannot be saved")
    ntf = value if isinstance(value, NTF) else value.ntf
    if isinstance(value, Design):
        input_bits, output_bits = value.input_bits, value.output_bits
    data: dict[str, Any] = {
        "comment": MARK,
        "format_version": FORMAT_VERSION,
        "specification": ntf.spec and ntf.spec.to_json(),
        "input_bits": input_bits,
        "output_bits": output_bits,
        "ntf": ntf.to_json(),
    }
    if isinstance(value, Design):
        data["quantized"] = {
            **{key: getattr(value, key) for key in _SETTINGS},
            "fraction_bits": dict(value.fraction_bits),
            "gain": str(value.gain),
            "taps": [str(tap) for tap in value.taps],
            "sections": [
                {
                    "a": [[str(c) for c in row] for row in section.a],
                    "b": [str(c) for c in section.b],
                }
                for section in value.sections
            ],
            **_derived(value),
        }
        data["sha256"] = _digest(data)
    # A JSON string holds no line break, so this joins only the lines of innermost lists.
    text = json.dumps(data, indent=2)
    return re.sub(r"\[\n[^\[\]{}]*\n *\]", lambda m: re.sub(r"\n *", " ", m[0]), text) + "\n"


def save(
    value: NTF | Design,
    path: StrPath,
    *,
    input_bits: int | None = None,
    output_bits: int | None = None,
    force: bool = False,
) -> None:
    """Write an NTF or a design as a design file, whole or not at all.

    With an NTF, `input_bits` and `output_bits` are remembered for ``nsf build``. A file that nsf
    did not write is replaced only with `force`.
    """
    _check_remembered(input_bits, output_bits)
    path = Path(path)
    write_files(path.parent, {path.name: dumps(value, input_bits, output_bits)}, force=force)


def load(path: StrPath) -> NTF | Design:
    """Read a design file, or the one in a build folder: a `Design` if it is quantized, and
    otherwise an `NTF`. Everything in it is checked, and its guarantees are proven again."""
    return read(path).value


def load_design(path: StrPath) -> Design:
    """As `load`, for callers that need the quantized design."""
    value = load(path)
    if not isinstance(value, Design):
        raise NSFError(
            f"{path} holds an NTF that is not quantized yet; run 'nsf build' on it first"
        )
    return value


def read(path: StrPath) -> Contents:
    path = Path(path)
    if path.is_dir():
        path /= "design.json"
    if not path.is_file():
        raise NSFError(f"there is no design file at {path}; 'nsf design' and 'nsf build' write one")
    if path.stat().st_size > _MAX_BYTES:
        raise NSFError(f"{path} is larger than {_MAX_BYTES >> 20} MiB, so it is no design file")
    try:
        data = json.loads(
            path.read_bytes()
        )  # From bytes, json detects UTF-16 and byte-order marks.
    except (ValueError, RecursionError) as error:
        raise NSFError(
            f"{path} is not valid JSON in UTF-8 ({error}); restore it, or design again "
            "(files of coefficients go through 'nsf import')"
        ) from None
    try:
        return _contents(data)
    except NSFError as error:
        raise NSFError(f"{path}: {error}") from None


def _contents(data: Any) -> Contents:
    version = data.get("format_version") if isinstance(data, dict) else None
    if type(version) is not int or version < 1:
        raise NSFError(
            "it has no valid format_version, so it is no design file; "
            "files of coefficients go through 'nsf import'"
        )
    if version > FORMAT_VERSION:
        raise NSFError(
            f"its format_version is {version}, and this nsf reads up to {FORMAT_VERSION}; "
            "upgrade nsf"
        )
    optional = ["comment", "input_bits", "output_bits", "quantized", "sha256"]
    data = json_object("the file", data, ["format_version", "specification", "ntf"], optional)
    spec = None if data["specification"] is None else Spec.from_json(data["specification"])
    ntf = NTF.from_json(data["ntf"], spec=spec)
    widths = data.get("input_bits"), data.get("output_bits")
    _check_remembered(*widths)
    if "quantized" not in data:
        return Contents(ntf, *widths)
    design = _design(data["quantized"], ntf, *widths)
    derived = _derived(design)
    # A file as nsf wrote it must open even in a release whose bounds are tighter.
    for key in () if data.get("sha256") == _digest(data) else _DERIVED:
        if not _agrees(key, data["quantized"].get(key, derived[key]), derived[key], design):
            raise NSFError(
                f"quantized.{key} is not what the constants and word lengths give, so the file "
                f"was edited or is damaged; if the edit is meant, delete {', '.join(_DERIVED)} "
                "from 'quantized' to have them computed afresh"
            )
    return Contents(design, *widths)


def _check_remembered(input_bits: Any, output_bits: Any) -> None:
    check_widths(
        MAX_INPUT_BITS if input_bits is None else input_bits,
        1 if output_bits is None else output_bits,
    )


def _list(name: str, data: Any) -> list[Any]:
    if not isinstance(data, list) or len(data) > MAX_FIR_ORDER:
        raise NSFError(
            f"{name} must be a list of at most {MAX_FIR_ORDER} entries, not {data!r:.60}"
        )
    return data


def _constant(text: Any) -> CSD:
    if isinstance(text, str) and len(text) > MAX_FRACTION_BITS:
        raise NSFError(f"the constant {text:.20}… has more than {MAX_FRACTION_BITS} digits")
    return CSD.parse(text)


def _section(data: Any) -> SectionCoefficients:
    data = json_object("a section", data, ["a", "b"])
    a = [[_constant(text) for text in _list("a row of a", row)] for row in _list("a", data["a"])]
    return SectionCoefficients(a, [_constant(text) for text in _list("b", data["b"])])


def _design(data: Any, ntf: NTF, input_bits: Any, output_bits: Any) -> Design:
    data = json_object("'quantized'", data, [*_SETTINGS, "gain", "taps", "sections"], _DERIVED)
    for key, kind in _SETTINGS.items():
        if not isinstance(data[key], kind):
            raise NSFError(f"quantized.{key} cannot be {data[key]!r:.60}; the file is damaged")
    return Design(
        ntf=ntf,
        input_bits=input_bits,
        output_bits=output_bits,
        gain=_constant(data["gain"]),
        taps=tuple(map(_constant, _list("taps", data["taps"]))),
        sections=tuple(map(_section, _list("sections", data["sections"]))),
        **{key: data[key] for key in _SETTINGS},
    )


def _agrees(key: str, stored: Any, computed: Any, design: Design) -> bool:
    if key == "sos":  # Another machine may find the same roots in another order.
        frequencies = frequency_grid(design.quantized).frequencies
        expected = design.quantized.response(frequencies)
        error = NTF.from_json({"sos": stored}).response(frequencies) - expected
        return bool(abs(error).max() <= _TOLERANCE * abs(expected).max())
    if isinstance(computed, dict):
        if not isinstance(stored, dict) or stored.keys() != computed.keys():
            return False
        return all(_agrees("", stored[name], value, design) for name, value in computed.items())
    if type(computed) in (int, float) and type(stored) in (int, float):
        margin = _TOLERANCE * abs(computed)
        return bool(computed - margin <= stored <= computed + margin)
    return bool(stored == computed)
