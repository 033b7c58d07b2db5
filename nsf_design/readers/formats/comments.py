"""Numbered lines of text, parted from their comments, prompts and preprocessor lines."""

import re
from typing import NamedTuple

from ..document import Subject, at_line, unreadable

#: A comment; or a string or a directive, which are matched so that they are not taken for one.
#: A spreadsheet's errors, such as #REF!, are no comments.
_PIECE = re.compile(
    r"""
    (?P<string> "[^"\n]{0,1000}+"(?!") | (?<![\w)\]}.'])'[^'\n]{0,1000}+'(?!') )
    | (?P<block>
        /\* .*? (?:\*/|\Z)
        | ^[ \t]*+%\{[ \t]*+$ .*? (?:^[ \t]*+%\}|\Z)
        | ^"{3} .*? (?:"{3}|\Z)
    )
    | (?P<directive> ^[ \t]*+\#
        (?: (?:define|undef|ifdef|ifndef|if|elif|else|endif)\b
        | [ \t]++ (?= (?:define|undef|if|elif)[ ][A-Z_\d!(] | if[ ]defined
            | (?:ifn?def|else|endif)\b ) )
    )
    | (?P<comment> (?:\#(?![A-Z/0]{1,9}[!?]|N/A|\#*+[,;\t]\d) | % | // | --(?=[ ][^\W\d])) [^\n]*+ )
    """,
    re.VERBOSE | re.DOTALL | re.MULTILINE,
)
_DIRECTIVE = re.compile(r"#\s*(define|undef|ifdef|ifndef|if|elif|else|endif)\b\s*(.*)")
#: A line that only C's preprocessor would have. "#if in doubt" is a comment.
_SURELY_C = re.compile(r"#(?:\s*(?:if\s+\d+|ifn?def\s+\w+|endif)|else|define\s+\w+.*)")
_PROMPT = re.compile(r"(>>>?|octave:\d+>|In \[\d+\]:)\s*(.*)")
_OUTPUT_MARK = re.compile(r"^Out\[\d+\]:")
_OCTAVE_TYPES = ("scalar", "matrix", "float scalar", "float matrix", "string", "sq_string")


class Line(NamedTuple):
    """A line of a file. `comment` is its text if the whole line is a comment."""

    number: int
    text: str
    comment: str = ""


def lines_of(text: str, subject: Subject, first: int = 1) -> list[Line]:
    """The lines of `text` that count, numbered from `first`."""
    lines = _without_comments(text, first)
    if any(line.text.lstrip().startswith("#") for line in lines):
        lines = _preprocessed(lines)
    if any(_PROMPT.match(line.text) for line in lines):
        lines = _without_prompts(lines)
    return _with_names_from_comments(lines, subject)


def _without_comments(text: str, first: int) -> list[Line]:
    comments: dict[int, str] = {}
    is_numpy = bool(re.search(r"\b(?:np|numpy)\.", text))
    line, position = first, 0

    def kept(match: re.Match[str]) -> str:
        nonlocal line, position
        line += text.count("\n", position, match.start())
        position = match.start()
        piece = match[0]
        if match["block"]:
            if not piece[2:].endswith(("*/", "%}", '"""')):
                raise at_line(line, "a comment is not closed; the file may have been cut off")
            return " " + "\n" * piece.count("\n")
        if not match["comment"]:
            return piece
        before = text[text.rfind("\n", 0, position) + 1 : position]
        is_in_list = text[max(position - 200, 0) : position].rstrip().endswith((",", "{"))
        if is_in_list and re.match(r'#\s*include\s*["<]', piece):
            raise at_line(line, "nsf does not follow #include; put its numbers here")
        if not before.strip():
            comments[line] = piece.lstrip("#%/-").strip()
        elif _is_part_of_value(before, piece, is_numpy):
            raise unreadable(line, before.split()[-1] + piece)
        return ""

    return [
        Line(number, _OUTPUT_MARK.sub("", content).strip(" "), comments.get(number, ""))
        for number, content in enumerate(_PIECE.sub(kept, text).split("\n"), first)
    ]


def _is_part_of_value(before: str, comment: str, is_numpy: bool) -> bool:
    """Whether what looks like a comment is 50%, 1.#INF, or Python's // or % operator."""
    if re.search(r"[\d.]", before[-1]) and not re.match(
        r"[#%/]+ ?[^\W\d]{2,}(?<!INF|IND|NAN)\b", comment
    ):
        return True
    if comment[0] == "%" and before.strip().isdecimal() and not before.endswith(" "):
        return True
    if re.search(r"\d $", before[-2:]) and re.match(r'%"?(?:[,;\t]|$)', comment):
        return True
    return is_numpy and comment[0] in "%/" and not before.rstrip().endswith(";")


def _preprocessed(lines: list[Line]) -> list[Line]:
    """The lines that a C compiler would see. A definition becomes an assignment."""
    directives = {line.number: _DIRECTIVE.match(line.text.lstrip()) for line in lines}
    if not any(match and _SURELY_C.fullmatch(match[0].strip()) for match in directives.values()):
        return [Line(line.number, "") if directives[line.number] else line for line in lines]
    data_lines = [line.number for line in lines if re.search(r"[\d.]f?\s?[,}]", line.text)]
    conditions = _Conditions(min(data_lines, default=0), max(data_lines, default=0))
    result = []
    for line in lines:
        if directive := directives[line.number]:
            assignment = conditions.follow(line.number, directive[1], directive[2].strip())
            result.append(Line(line.number, assignment))
        elif conditions.is_active:
            result.append(line)
    if conditions.open:
        raise at_line(conditions.open[-1].line, "this #if has no #endif")
    return result


class _Branch(NamedTuple):
    line: int
    is_active: bool
    #: Whether this branch or an earlier one of its #if was taken, or all lie in a dead branch.
    is_done: bool
    #: Whether the condition depends on a name that the file does not define.
    is_unknown: bool = False


class _Conditions:
    """Follows #if and #define. An unknown condition may only guard the file as a whole."""

    def __init__(self, first_data_line: int, last_data_line: int) -> None:
        self._first, self._last = first_data_line, last_data_line
        self._defined: dict[str, str] = {}
        self.open: list[_Branch] = []

    @property
    def is_active(self) -> bool:
        return not self.open or self.open[-1].is_active

    def follow(self, line: int, keyword: str, argument: str) -> str:
        """Take one directive, and return the assignment that it stands for, if any."""
        if keyword in ("define", "undef"):
            return self._define(keyword, argument) if self.is_active else ""
        if keyword.startswith("if"):
            holds = self._holds(keyword, argument) if self.is_active else False
            is_done = holds is not False or not self.is_active
            self.open.append(_Branch(line, holds is not False, is_done, holds is None))
            return ""
        if not self.open:
            raise at_line(line, f"this #{keyword} has no #if")
        branch = self.open.pop()
        is_apart = line < self._first or branch.line > self._last
        guards_all = keyword == "endif" and branch.line < self._first and line > self._last
        if branch.is_unknown and not (guards_all or (is_apart and keyword == "endif")):
            raise self._undecided(branch.line)
        if keyword != "endif":
            holds = keyword == "else" or self._holds("if", argument)
            if holds is None and not branch.is_done:
                raise self._undecided(line)
            is_active = bool(holds) and not branch.is_done
            self.open.append(_Branch(line, is_active, is_active or branch.is_done))
        return ""

    def _define(self, keyword: str, argument: str) -> str:
        name, value = [*argument.split(maxsplit=1), "", ""][:2]
        if keyword == "undef":
            self._defined.pop(name, None)
            return ""
        self._defined[name] = value
        return f"const {name} = {value}" if value and name.isidentifier() else ""

    def _holds(self, keyword: str, argument: str) -> bool | None:
        if keyword == "if":
            value = self._defined.get(argument, argument)
            return bool(value.strip("0")) if value.isdecimal() else None
        if argument in self._defined or argument == "__cplusplus":
            return (argument in self._defined) == (keyword == "ifdef")
        return None

    @staticmethod
    def _undecided(line: int) -> Exception:
        return at_line(line, "cannot tell whether this condition holds; keep only one branch")


def _without_prompts(lines: list[Line]) -> list[Line]:
    """From a pasted session, what was printed, and the assignments that printed nothing."""
    has_output = any(re.search(r"\d", line.text) and not _PROMPT.match(line.text) for line in lines)
    result = []
    for line in lines:
        if match := _PROMPT.match(line.text):
            is_python, command = match[1].startswith((">>>", "In")), match[2]
            shown = re.fullmatch(r"(\w+)|print\((\w+)\)", command)
            is_silent = (
                is_python or command.endswith(";") or command.count("[") > command.count("]")
            )
            is_literal = re.match(r"[\w.]+ ?= ?(?:[\w.]*array\()?[-\[(\d]", command)
            if has_output and is_python and shown:  # Python does not repeat the name.
                command = f"{shown[1] or shown[2]} ="
            elif has_output and not (is_silent and is_literal):
                command = ""
            line = line._replace(text=command)
        result.append(line)
    return result


def _with_names_from_comments(lines: list[Line], subject: Subject) -> list[Line]:
    """Turn Octave's "# name: b", and a plain "# b" above numbers, into the label "b =" ."""
    result, following = [], ""
    is_octave = any(line.comment.startswith("name: ") for line in lines)
    for line in reversed(lines):
        key, _, value = (part.strip() for part in line.comment.partition(":"))
        if is_octave and key == "type" and value not in _OCTAVE_TYPES:
            raise at_line(line.number, f"cannot read Octave's type {value[:40]!r}; save with -v7")
        name = ""
        if key == "name" and value.isidentifier():
            name = value
        elif key.isidentifier() and not value and subject.is_name(key.lower()):
            name = key
        if name and re.match(r"""[-+\[{("'\s]{0,40}\.?\d""", following):
            line = Line(line.number, f"{name} =")
        following = line.text or following
        result.append(line)
    return result[::-1]
