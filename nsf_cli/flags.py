"""Rewriting the library's messages, which name Python arguments, so that they name flags.

The library writes an argument in backticks, with or without a value: `output_bits`,
`output_bits=9`, `optimize="none"`, `allow_clipping=True`.
"""

import argparse
import re
from functools import partial

#: Arguments whose option is stored under another name.
_OPTION_OF_ARGUMENT = {
    "bands": "band",
    "frames": "samples",
    "margin_db": "margin",
    "max_gain_db": "max_gain",
    "sample_rate_hz": "sample_rate",
    "suppression_db": "suppression",
    "tone_hz": "frequencies",
}
_ARGUMENT = re.compile(r"`(?P<name>[a-z_0-9]+)(?:=(?P<value>[^`]+))?`")


def flags_by_argument(parser: argparse.ArgumentParser) -> dict[str, str]:
    """The flag of each Python argument that `parser` or one of its subcommands can set."""
    flags = {}
    for action in parser._actions:  # noqa: SLF001 (argparse has no public list of its options)
        if action.option_strings:
            flags[action.dest] = max(action.option_strings, key=len)
        elif isinstance(action.choices, dict):
            for subcommand in action.choices.values():
                flags |= flags_by_argument(subcommand)
    for argument, option in _OPTION_OF_ARGUMENT.items():
        if option in flags:
            flags.setdefault(argument, flags[option])
    return flags


def ignore_case_of_choices(parser: argparse.ArgumentParser) -> None:
    """Let every option with a list of choices take them in any case: `--dither TPDF`."""
    for action in parser._actions:  # noqa: SLF001
        if action.choices and action.type is None:
            spellings = {choice.lower(): choice for choice in action.choices}
            action.type = partial(_as_choice, spellings)


def _as_choice(spellings: dict[str, str], text: str) -> str:
    return spellings.get(text.lower(), text)


def with_flags(message: str, flags: dict[str, str]) -> str:
    """`message` with each argument that has a flag written as that flag."""

    def as_flag(match: re.Match[str]) -> str:
        flag, value = flags.get(match["name"]), match["value"]
        if flag is None:
            return match[0]
        if value in (None, "True"):
            return flag
        return f"{flag} " + value.strip("\"'")

    return _ARGUMENT.sub(as_flag, message)
