"""Words for a section that is used on its own, outside any design."""

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction

from ..errors import NSFError
from ..fixed.section import SectionCoefficients
from ..fixed.word import Rounding, Word, ends
from .blocks import section_nodes, state_names
from .bounds import bound_sums
from .graph import in_order
from .linear import linear_system
from .nodes import Node, Sum, with_rounded_products


def section_words(
    coefficients: SectionCoefficients, input_word: Word, *, fraction_bits: int
) -> dict[str, Word]:
    """Find words that cannot overflow, for a section on its own.

    Parameters
    ----------
    coefficients
        The section's constants.
    input_word
        The range and the binary point of its input.
    fraction_bits
        The bits after the point that the states keep.

    Returns
    -------
    dict
        A `Word` for ``u``, the input as the multipliers see it, and for the states ``s1`` and
        ``s2``. Pass it to ``nsf_hw.Section``, ``PBlock`` or ``HBlock``.

    Raises
    ------
    NSFError
        If the section rings too long for its words to be bounded.

    Examples
    --------
    >>> from nsf_design import CSD, SectionCoefficients, Word, section_words
    >>> leaky = SectionCoefficients([[CSD(0.5)]], [CSD(1)])
    >>> section_words(leaky, Word.signed(8), fraction_bits=0)["s1"].bits
    10
    """
    grids = dict.fromkeys(state_names(coefficients), fraction_bits)
    grids["u_short"] = min(fraction_bits, input_word.fraction_bits)
    words = _bounds(section_nodes(coefficients, "u"), grids, input_word)
    return {"u": words.pop("u_short"), **words}


def lone_section(
    coefficients: SectionCoefficients,
    input_word: Word,
    words: Mapping[str, Word],
    *,
    rounds_products: bool,
) -> tuple[dict[str, Node], dict[str, Word]]:
    """The nodes of a section that reads ``u``, and a word for each that cannot overflow.

    `words` are as `section_words` gives them. They are widened if they were made for a smaller
    input, or if `rounds_products` adds round-off that they do not allow for. A textbook core has
    proven its one format, and says so by giving it as ``words["product"]``.
    """
    states = state_names(coefficients)
    if missing := {"u", *states} - words.keys():
        raise NSFError(f"`words` has no {min(missing)!r}; make it with section_words()")
    given = {"u_short": words["u"], **{name: words[name] for name in states}}
    nodes: dict[str, Node] = dict(section_nodes(coefficients, "u"))
    grids = {name: word.fraction_bits for name, word in given.items()}

    if rounds_products:
        for state in states:
            expanded = with_rounded_products({state: nodes.pop(state)})
            grids |= dict.fromkeys(expanded, grids[state])
            # A state still rounds an input that has more fraction bits than it has.
            total = expanded[state]
            assert isinstance(total, Sum)
            expanded[state] = replace(total, rounding=Rounding.TOWARD_ZERO)
            nodes |= expanded
        if "product" in words:
            return nodes, dict.fromkeys(nodes, words["product"]) | given
    elif _holds_rounded(words["u"], input_word):
        return nodes, given
    proven = _bounds(nodes, grids, input_word)
    for name, word in given.items():
        low, high = min(word.low, proven[name].low), max(word.high, proven[name].high)
        proven[name] = Word(low, high, word.fraction_bits)
    return nodes, proven


def _holds_rounded(word: Word, source: Word) -> bool:
    """Whether `word` holds every value of `source`, rounded half to even."""
    low, high = (round(end * Fraction(2) ** word.fraction_bits) for end in ends(source))
    return word.low <= low and high <= word.high


def _bounds(nodes: Mapping[str, Node], grids: Mapping[str, int], u: Word) -> dict[str, Word]:
    system = linear_system(nodes, in_order(nodes))
    either_sign = Word(-max(-u.low, u.high), max(-u.low, u.high), u.fraction_bits)
    return bound_sums(nodes, system, {**grids, "u": u.fraction_bits}, {"u": either_sign})
