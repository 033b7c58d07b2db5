"""Lines of HDL in either language: indents, line breaks, and comments that stay comments."""

import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence

LINE_LENGTH = 100
#: A note is easier to match with its declaration on the same line, so such lines may be longer.
_ANNOTATED_LENGTH = 116
#: A comment that starts with one of these is an order to some tool.
_DIRECTIVE = re.compile(
    r"(?i)(^|//|--)(\W*)((?:altera|ambit|cadence|coverage|exemplar|lint|pragma|psl|quartus"
    r"|rtl_synthesis|sc_|slang|spyglass|surefire|synopsys|synplify|synthesis|vcs|verilator"
    r"|verilint|vhdl_comp|vsg|xilinx)\w*)"
)
#: What a tool may act on wherever it stands, and the harmless text that takes its place.
_HARMLESS = {"/*": "/ *", "*/": "* /", "(*": "( *", "*)": "* )", "`": "'", "\\": "/"}


def comment(marker: str, lines: Iterable[str]) -> list[str]:
    """Any text as comment lines after `marker`, which no tool takes for code or a directive."""
    result = []
    for line in lines:
        for part in line.splitlines() or [""]:
            margin = " " * min(len(part) - len(part.lstrip()) + 2, 20)
            pieces = textwrap.wrap(
                part, LINE_LENGTH - 7, subsequent_indent=margin, break_on_hyphens=False
            )
            result += [f"{marker} {_harmless(piece)}" for piece in pieces] or [marker]
    return result


def _harmless(text: str) -> str:
    text = re.sub(r"[^ -~]", "?", text)
    for dangerous, harmless in _HARMLESS.items():
        text = text.replace(dangerous, harmless)
    text = re.sub(r"(?i)(translate|synthesis|lint)_(o(?:n|ff))", r"\1-\2", text)
    return _DIRECTIVE.sub(r"\1\2the word \3", text)


def annotated(marker: str, rows: Sequence[tuple[str, str]]) -> list[str]:
    """Lines of code, each with its note: in a column beside it if there is room, else above it."""
    column = max((len(code) for code, note in rows if note and len(code) < 60), default=0) + 2
    lines = []
    for code, note in rows:
        remark = comment(marker, [note]) if note else []
        beside = f"{code:<{column - 2}}  {''.join(remark)}"
        fits = len(remark) == 1 and len(beside) <= _ANNOTATED_LENGTH
        lines += [beside] if fits else [*remark, code]
    return lines


def indented(lines: Iterable[str]) -> Iterator[str]:
    return (f"  {line}" if line else "" for line in lines)


def separated(items: Sequence[str], separator: str) -> list[str]:
    return [item + separator for item in items[:-1]] + list(items[-1:])


def spaced(parts: Iterable[Sequence[str]]) -> list[str]:
    """The lines of all parts, with an empty line around each part of several lines."""
    lines: list[str] = []
    was_long = False
    for part in filter(None, parts):
        if lines and (was_long or len(part) > 1):
            lines.append("")
        lines += part
        was_long = len(part) > 1
    return lines


def joined(lines: Iterable[str], marker: str, breaks: Sequence[str]) -> str:
    """The text of a file. A long line of code is broken after the first of `breaks` that fits."""
    return "".join(f"{piece}\n" for line in lines for piece in _broken(line, marker, breaks))


def _broken(line: str, marker: str, breaks: Sequence[str]) -> Iterator[str]:
    margin = " " * (len(line) - len(line.lstrip()) + 4)
    while len(line) > LINE_LENGTH and marker not in line:
        ends = [line.rfind(text, len(margin), LINE_LENGTH + 1) for text in breaks]
        found = [end + len(text) for end, text in zip(ends, breaks, strict=True) if end >= 0]
        if not found:
            break
        end = next((end for end in found if end > LINE_LENGTH // 3), max(found))
        yield line[:end].rstrip()
        line = margin + line[end:]
    yield line
