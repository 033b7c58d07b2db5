"""The steps from an NTF to a design."""

from functools import partial

from threadpoolctl import threadpool_limits

from ..checks import number
from ..design import INTERFACES, OPTIMIZE, Design, check_choice, check_widths
from ..errors import NSFError
from ..fixed.dither import Dither
from ..fixed.signal_format import SignalFormat
from ..ntf import NTF, analyze
from ..structures import STRUCTURES
from .choice import Chooser
from .goal import Goal
from .headroom import refuse_clipping, refuse_early, scaled_to_fit
from .plans import plans

MAX_EFFORT = 100


def quantize(
    ntf: NTF,
    *,
    input_bits: int,
    output_bits: int,
    structure: str | None = None,
    optimize: str = "area",
    dither: str = "none",
    seed: int = 0,
    max_loss_db: float | None = None,
    effort: float = 1.0,
    signal_format: str | None = None,
    full_scale: bool = False,
    allow_clipping: bool = False,
    offset_binary: bool = False,
    name: str = "noise_shaper",
    interface: str = "valid",
) -> Design:
    """Find cheap CSD constants and short words for an NTF. The result is deterministic.

    Parameters
    ----------
    structure
        ``"p-block"``, ``"h-block"``, ``"multiple-feedback"``, ``"lookahead"`` or ``"fir"``.
        Left out, `optimize` chooses.
    optimize
        ``"area"``, ``"speed"``, or ``"none"`` for the textbook build: constants of a common
        length, each product rounded, and one `signal_format`, such as ``"Q1.15"``. By default
        that format is the shortest that does.
    dither, seed
        ``"none"``, ``"rpdf"`` or ``"tpdf"``, and where its sequence starts.
    max_loss_db
        What short constants may cost. At a given suppression, which is always kept, this is peak
        gain (0.95 dB by default). Otherwise it is noise in band (0.25 dB by default).
    effort
        Scales the time of the search. 0 follows a single path.
    full_scale
        Scale the input down, so that no input can clip.
    allow_clipping
        Accept an output so short that even silence might clip.
    offset_binary, name, interface
        Unsigned output codes; the exported core's name, and its ports (``"valid"`` or ``"axis"``).
    """
    if not isinstance(ntf, NTF):
        raise NSFError(f"{ntf!r:.60} is not an NTF; make one with design_ntf() or NTF.from_ba()")
    check_widths(input_bits, output_bits)
    check_choice("optimize", optimize, OPTIMIZE)
    check_choice("interface", interface, INTERFACES)
    if structure is not None:
        check_choice("structure", structure, STRUCTURES)
    effort = number("the effort", effort, 0, MAX_EFFORT)
    if max_loss_db is not None:
        max_loss_db = number("the allowed loss in dB", max_loss_db, 0.01, 20)
    if signal_format is not None:
        if optimize != "none":
            raise NSFError(
                f"the signal format {signal_format!r} is for the textbook build; add "
                "--optimize none, or leave the format out to have each word sized for itself"
            )
        SignalFormat.parse(signal_format, input_bits, output_bits)
    if full_scale and optimize == "none":
        raise NSFError(
            "the textbook build has one signal format, with no room for a scaled input; "
            "leave out --full-scale, or use --optimize area"
        )
    source = Dither(dither, seed)
    if full_scale or not allow_clipping:
        refuse_early(analyze(ntf).l1_norm, source, output_bits)

    make = partial(
        Design,
        ntf=ntf,
        optimize=optimize,
        input_bits=input_bits,
        output_bits=output_bits,
        dither=dither,
        seed=seed,
        offset_binary=bool(offset_binary),
        name=name,
        interface=interface,
    )
    with threadpool_limits(1):  # The matrices are small, and one thread gives one result.
        goal = Goal(ntf, max_loss_db)
        rounds = plans(ntf, structure, optimize)
        chooser = Chooser(goal, make, source)
        if optimize == "none":
            design = chooser.textbook(rounds[0][0], signal_format)
        else:
            design = chooser.cheapest(rounds, effort)
        if full_scale:
            design = scaled_to_fit(design)
        if not allow_clipping:
            refuse_clipping(design)
    return design
