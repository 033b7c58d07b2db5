"""`nsf design`: from a specification to a design file with the floating-point NTF."""

import argparse

from ..ntf_output import add_output_arguments, check_output, saved
from ..spec_options import add_spec_arguments, deepest_from_args, ntf_from_args, spec_from_args
from . import Result

EXAMPLE = "nsf design --order 8 --band 0.5 --suppression 24 -o design.json"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_spec_arguments(parser)
    group = add_output_arguments(parser)
    group.add_argument(
        "--dither",
        choices=("none", "rpdf", "tpdf"),
        help="the dither that --input-level leaves room for; give it to 'nsf build' too",
    )


def run(args: argparse.Namespace) -> Result:
    from nsf_design import PRESETS

    spec_from_args(args)  # Its errors come before any others.
    if args.preset is not None:
        for width in ("input_bits", "output_bits"):
            if getattr(args, width) is None:
                setattr(args, width, getattr(PRESETS[args.preset], width))
    check_output(args)
    if args.input_level is None:
        return saved(ntf_from_args(args), args)
    deepest = deepest_from_args(args)
    return saved(deepest.ntf, args, deepest.to_json(), str(deepest))
