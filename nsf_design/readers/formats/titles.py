"""Telling a title from a row of numbers that was mistyped. To skip such a row would lose it."""

import re
from typing import NamedTuple

from ..document import Row, Subject

_LONGEST_TITLE = 10_000
#: From this many words on, a line with a number in it is a sentence.
_SENTENCE_WORDS = 3

_MISSING = re.compile(
    r"[-+]?(?:nan|inf|infinity)|#.+|n/?a|null|none|missing|unknown|invalid|error|tbd|\?+|-|[lo]"
)
#: A date or a time of day.
MOMENT = re.compile(
    r"(?:\d{1,4}([-/.])\d\d?\1\d{2,4}[T ]?)?\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?:Z|[-+][\d:]{4,5})?"
    r"|\d{4}([-/.])\d\d\2\d\d|\d\d?([-/.])\d\d?\3(?:19|20)\d\d|\d\d?/\d\d?/\d\d"
)
#: Words with digits in them: 3rd, 5-tap, 48kHz, v1.2, 44k1, ch1, take2024.csv, take_2024.
_WORD_WITH_DIGITS = re.compile(
    r"\d+(?:st|nd|rd|th)(?:-\w+)?|\d+-[a-z]{2,}|[\d.]+(?:[km]?hz|bits?)|v\d[\d.]*"
    r"|\d\dk\d|[^\W\d]\D*+(?<![-+.])\d\d?|[^\W\d]{2}.*[^\W\d]|[^\W\d]\w*_\d+"
)
#: Digits with l or O typed for 1 or 0.
_LOOKS_LIKE_DIGITS = re.compile(r"[-+lo\d.]+")
_BUS = re.compile(r"(?<=\w)\[\d{1,3}(?::\d{1,3})?\]")
_RULER = re.compile(r"[-=*_+|~:# \t]{3,}")
#: What pandas prints below its tables, and Julia above its vectors.
_DISPLAY_NOTE = re.compile(r".*\bdtype: \w+|\[\d+ rows x \d+ columns\]|\d+-element \w+\{\w+\}:")
#: A numbered heading, such as "1. Coefficients".
_NUMBERED_HEADING = re.compile(r"\d\. ([^\W\d][\w ]*+):?")

#: A number beside one of these words describes the data, and is not part of it.
_LABEL_WORDS = re.compile(
    r"fs|sr|rate|order|osr|band|width|length|total|sum|mean|average|date|page|version|copyright"
)
_COUNT_WORDS = re.compile(r"n|bits?|count|number|points|samples|rows")
_UNIT_WORDS = re.compile(r"[km]?hz|taps?")
#: These words may be followed by a small number: "Channel 2".
_NUMBERED_WORDS = re.compile(
    r"channel|ch|column|filter|shaper|design|example|table|figure|fig|capture|run|test|rev"
)
#: A filter's name, such as "Wannamaker 3" or "lipshitz-5".
_NAME_WITH_NUMBER = re.compile(r"[A-Z][^\W\d]{2,} \d\d?|[^\W\d]{3,}-\d\d?")
#: The number at the end of a line, with the word and the = or : before it.
_ENDING = re.compile(
    r"""(?:([^\W\d]+)\)?)?[\s"']*?(?:([=:])|[\s,;])[\s"']*+([-+]?\.?\d[\d.,e+-]*+)[\s"';]*+$"""
)
_LAST_WORDS = ("end", "eof", "done")


class _Parts(NamedTuple):
    words: list[str]
    #: Numbers, and whatever may be a damaged or missing number.
    numbers: list[str]


def _parts(text: str) -> _Parts:
    parts = _Parts([], [])
    text = _BUS.sub("", MOMENT.sub(" date ", text[:_LONGEST_TITLE])).lower()
    tokens = re.findall(r"""[^\s,;|"'=:()\[\]]+""", text)
    for token in tokens:
        if len(tokens) == 1:
            is_number = _is_number_like(token)
        elif _MISSING.fullmatch(token):  # But not a dash or a letter, nor in "dither: none".
            is_number = len(token) > 1 and not re.search("[=:]", text)
        else:  # Among other words, AD1955 is a name.
            is_number = _is_number_like(token) and not re.fullmatch(r"[^\W\d]{2}\w+", token)
        if is_number:
            parts.numbers.append(token)
        elif re.search(r"\w", token):
            parts.words.append(token.rstrip("."))
    return parts


def _is_number_like(token: str) -> bool:
    """Whether a word is a number, a damaged number, or a mark for a missing one."""
    token = token.lower()
    if _MISSING.fullmatch(token):
        return True
    if not re.search(r"\d", token):
        return False
    return bool(_LOOKS_LIKE_DIGITS.fullmatch(token)) or not _WORD_WITH_DIGITS.fullmatch(token)


def has_numbers(text: str) -> bool:
    """Whether a number, whole or damaged, stands among the words of `text`."""
    return bool(_parts(text).numbers)


def is_row_label(cell: str) -> bool:
    """Whether the first cell of a row names it, and is not a damaged number."""
    words, numbers = _parts(cell)
    is_numbered = len(numbers) == 1 and _explains_its_numbers(words, numbers, Subject())
    return bool(re.match(r"[^\W\d]", cell)) and (not numbers or is_numbered)


def is_ruler(text: str) -> bool:
    """Whether a line only underlines or divides."""
    return bool(_RULER.fullmatch(text))


def is_prose(text: str) -> bool:
    """Whether a line is mostly words, so that it can be a title."""
    if len(text) > _LONGEST_TITLE:
        return False
    if is_ruler(text) or "z^" in text or _NAME_WITH_NUMBER.fullmatch(text):
        return True
    if _DISPLAY_NOTE.fullmatch(text):
        return True
    words, numbers = _parts(text)
    spare = 2 if any(map(_is_note_word, words)) else 0
    return bool(words) and len(numbers) <= len(words) + spare


def could_be_row(text: str, cells: list[str], row: Row, subject: Subject) -> bool:
    """Whether a line of prose, made of `cells`, could be a damaged row like its neighbour `row`."""
    words, numbers = _parts(text)
    if not numbers or "z^" in text or _DISPLAY_NOTE.fullmatch(text):
        return False
    if (heading := _NUMBERED_HEADING.fullmatch(text)) and subject.is_name(heading[1].lower()):
        return False
    width = len(row) - row.count(None)
    has_fraction = any(isinstance(value, float) and value % 1 for value in row)
    has_a_rows_cells = len(cells) == len(row) > 1
    if width == 1 and _ends_in_a_value(text, has_fraction, subject):
        return True
    if has_a_rows_cells and len(numbers) >= width:
        return True
    if _explains_its_numbers(words, numbers, subject):
        return False
    if has_fraction and not subject.any_integer and _NAME_WITH_NUMBER.fullmatch(text):
        return False
    if len(words) >= _SENTENCE_WORDS:
        return has_a_rows_cells and bool(re.search(r"[,;\t|] ?[-+]?[\d.]+(?:[,;\t|]|$)", text))
    return has_a_rows_cells or len(numbers) >= width


def _ends_in_a_value(text: str, has_fraction: bool, subject: Subject) -> bool:
    """Whether a line ends in a number that would fit a column, and that no word before explains."""
    ending = _ENDING.search(MOMENT.sub("date", text[-200:]).lower())
    if not ending:
        return False
    word, mark, number = ending[1] or "", ending[2], ending[3]
    if _LABEL_WORDS.fullmatch(word) or (mark and _COUNT_WORDS.fullmatch(word)):
        return False
    if not number.isdigit():
        return True
    is_numbered = len(number) == 1 and _NUMBERED_WORDS.fullmatch(word)
    return subject.any_integer and not has_fraction and not is_numbered


def _explains_its_numbers(words: list[str], numbers: list[str], subject: Subject) -> bool:
    if any(map(_is_note_word, words)):
        return True
    if len(numbers) > 1:
        return False
    if re.fullmatch(r"\d\d?", numbers[0]):
        return any(_NUMBERED_WORDS.fullmatch(word) for word in words)
    return not subject.any_integer and bool(re.fullmatch(r"(?:19|20)\d\d\.?", numbers[0]))


def _is_note_word(word: str) -> bool:
    return any(words.fullmatch(word) for words in (_LABEL_WORDS, _COUNT_WORDS, _UNIT_WORDS))


def could_be_missing_value(text: str) -> bool:
    """Whether a line right below the last row could stand for one more value: a lone word."""
    words, numbers = _parts(text)
    return len(words) == 1 and not numbers and words[0] not in _LAST_WORDS
