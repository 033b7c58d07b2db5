"""Which structures and forms are worth a search."""

import warnings
from dataclasses import dataclass

from .._errors import NSFError, NSFWarning
from .._ntf import NTF
from .._spec.spec import MAX_IIR_ORDER
from .forms import Form, cascade_forms, parallel_form
from .search import DigitLimits


@dataclass(frozen=True)
class Plan:
    structure: str
    form: Form
    #: Its share of the effort.
    share: float = 1.0
    digit_limits: DigitLimits = ()


def _at_depth(structure: str, form: Form, depth: int, other_terms: int) -> Plan | None:
    """The plan in which no sum has more terms than `depth` levels of adders can add.

    `other_terms` is how many terms the quantizer's input has beside the feedback.
    """
    most, taps, sections = 2**depth, form.taps, len(form.shapes)
    limits: list[tuple[range, int]] = [(poles, most - 1) for poles in form.poles]
    limits += [(range(k, k + 1), most) for k in range(taps, len(form.start))]
    for k in range(1, taps + 1):
        others = (k < taps) + (other_terms if k == 1 else 0)
        if k == max(taps - 2, 1):
            others += sections if taps < 3 else min(sections, 1)
        limits.append((range(k - 1, k), most - others))
    if sections > most or any(digits < 1 for _, digits in limits):
        return None
    return Plan(structure, form, 0.5 if sections else 1, limits)


def _cascades(ntf: NTF, structure: str, share: float) -> list[Plan]:
    if ntf.order > MAX_IIR_ORDER:
        raise NSFError(
            f"a {structure} cascade goes up to order {MAX_IIR_ORDER}, and this NTF has order "
            f"{ntf.order}; use --structure fir"
        )
    first, *others = cascade_forms(ntf)
    return [Plan(structure, first, share), *(Plan(structure, form, share / 4) for form in others)]


def _parallel(ntf: NTF, optimize: str, other_terms: int) -> list[list[Plan]]:
    structure = "fir" if ntf.is_fir else "lookahead"
    forms = {taps: parallel_form(ntf, taps) for taps in range(5)}
    if optimize != "speed":
        taps = (2,) if optimize == "none" or ntf.is_fir else (0, 1)
        return [[Plan(structure, form, 0.5) for k in taps if (form := forms[k])]]
    rounds = []
    for depth, counts in [(2, (3, 4)), (3, (2, 3)), (4, (2, 3))]:
        usable = dict.fromkeys(form for taps in counts if (form := forms[taps]))
        rounds.append([p for f in usable if (p := _at_depth(structure, f, depth, other_terms))])
    return [*rounds, [Plan(structure, forms[3])] if forms[3] else []]


def plans(ntf: NTF, structure: str | None, optimize: str, other_terms: int) -> list[list[Plan]]:
    """Rounds of plans that compete. A round is needed only if those before it found nothing."""
    if structure == "fir" and not ntf.is_fir:
        raise NSFError(
            "the fir structure has no poles, but this NTF has; design it with --fir, "
            "or choose another structure"
        )
    if structure not in (None, "lookahead", "fir"):
        assert structure
        return [_cascades(ntf, structure, 1)]
    if structure is None and optimize == "none" and not ntf.is_fir:
        return [_cascades(ntf, "p-block", 1)]

    rounds = [plans for plans in _parallel(ntf, optimize, other_terms) if plans]
    if ntf.is_fir:
        if structure == "lookahead":
            _note("an FIR NTF has no sections to look ahead of", "fir")
        return rounds
    if structure is None and optimize == "area":
        return [_cascades(ntf, "multiple-feedback", 1) + (rounds[0] if rounds else [])]
    if rounds:
        return rounds
    fallback = "h-block" if optimize == "speed" else "multiple-feedback"
    _note("look-ahead needs distinct poles, and this NTF's are repeated or nearly so", fallback)
    return [_cascades(ntf, fallback, 1)]


def _note(reason: str, structure: str) -> None:
    warnings.warn(f"{reason}; using the {structure} structure", NSFWarning, stacklevel=4)
