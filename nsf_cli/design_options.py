"""The arguments that name a quantized design: a design file or a specification, and HARDWARE."""

import argparse
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from .spec_options import add_spec_arguments, ntf_from_args, spec_given

if TYPE_CHECKING:
    from nsf_design import Design

STRUCTURES = ("p-block", "h-block", "multiple-feedback", "lookahead", "fir")
OPTIMIZE = ("area", "speed", "none")
DITHERS = ("none", "rpdf", "tpdf")

DEFAULT_WIDTHS = {"input_bits": 16, "output_bits": 8}
#: Settings that a quantized design can change without a new search.
SURFACE = ("name", "interface", "offset_binary", "seed")
#: Settings that a design remembers, and that a new search is needed for.
DEEP = ("input_bits", "output_bits", "structure", "optimize", "dither", "signal_format")
SEARCH = ("max_loss_db", "effort", "full_scale", "allow_clipping")


def add_design_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "design",
        nargs="?",
        metavar="design.json",
        help="a design file, in place of a specification",
    )
    add_spec_arguments(parser)
    add = parser.add_argument_group("hardware").add_argument
    add("--input-bits", type=int, metavar="N", help="default: the preset's or the file's, or 16")
    add("--output-bits", type=int, metavar="N", help="default: the preset's or the file's, or 8")
    add("--structure", choices=STRUCTURES, help="default: chosen by --optimize")
    add("--optimize", choices=OPTIMIZE, help="default: area; none is the textbook build")
    add("--dither", choices=DITHERS, help="default: none")
    add("--seed", type=int, metavar="N", help="where the dither's sequence starts")
    add("--interface", choices=("valid", "axis"), help="default: valid; axis is AXI4-Stream")
    add("--name", help="of the module and the entity; default: noise_shaper")
    add("--signal-format", metavar="Qm.n", help="of all words, with --optimize none")
    add(
        "--max-loss",
        type=float,
        dest="max_loss_db",
        metavar="DB",
        help="what short constants may cost; default: 0.95 dB of peak gain",
    )
    add("--effort", type=float, metavar="X", help="scales the time of the search; default: 1")
    for flag, text in {
        "--offset-binary": "unsigned output codes, for DACs",
        "--full-scale": "scale the input down so that no input can clip",
        "--allow-clipping": "accept an output so short that even silence might clip",
    }.items():
        add(flag, action="store_true", default=None, help=text)


def design_from_args(args: argparse.Namespace, **defaults: Any) -> "Design":
    """Flags come first, then the design file, then `defaults`, then the preset's widths."""
    from nsf_design import PRESETS, Design, NSFError, quantize
    from nsf_design.design import check_widths
    from nsf_design.design_file import read
    from nsf_hw.exporter.core_name import check_name

    flags = {key: v for key in (*SURFACE, *DEEP, *SEARCH) if (v := getattr(args, key)) is not None}
    if "name" in flags:
        check_name(flags["name"])
    if args.design is None:
        if not spec_given(args):
            raise NSFError(
                "there is nothing to build; give a design file, --preset NAME, "
                "or a specification such as --order 8 --band 0.5 --suppression 24"
            )
        preset = PRESETS.get(args.preset)
        widths = {key: getattr(preset, key, bits) for key, bits in DEFAULT_WIDTHS.items()}
        options: dict[str, Any] = widths | defaults | flags
        check_widths(options["input_bits"], options["output_bits"])
        return quantize(
            ntf_from_args(argparse.Namespace(**vars(args) | defaults | flags)), **options
        )

    if spec_given(args):
        raise NSFError(f"{args.design} has its own specification; give the file or flags, not both")
    contents = read(args.design)
    if isinstance(contents.value, Design):
        return _changed(contents.value, flags)
    widths = {key: bits for key in DEFAULT_WIDTHS if (bits := getattr(contents, key))}
    options = DEFAULT_WIDTHS | defaults | widths | flags
    return quantize(contents.value, **options)


def _changed(design: "Design", flags: dict[str, Any]) -> "Design":
    """A saved design keeps its constants, unless a flag asks for something that they are not."""
    import logging

    from nsf_design import quantize
    from nsf_design.structures import STRUCTURES as FAMILIES

    saved = {key: getattr(design, key) for key in (*SURFACE, *DEEP)}
    saved["full_scale"] = design.gain.value != 1
    changes = {key: value for key, value in flags.items() if saved.get(key) != value}
    changes.pop("allow_clipping", None)
    rewired = design._is_cascade and FAMILIES[flags.get("structure", "fir")] is FAMILIES["p-block"]
    if changes.keys() <= {*SURFACE, *(["structure"] if rewired else [])}:
        return replace(design, **changes)

    logging.getLogger("nsf").info("quantizing the saved NTF again for the new hardware options")
    if "optimize" in changes:
        del saved["structure"], saved["signal_format"]
    elif changes.keys() & {"input_bits", "output_bits", "dither", "structure"}:
        del saved["signal_format"]
    saved["allow_clipping"] = design.guarantees.input_limit is None
    return quantize(design.ntf, **saved | flags)
