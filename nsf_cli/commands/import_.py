"""`nsf import`: from a file of coefficients, or a catalog name, to a design file."""

import argparse
from pathlib import Path

from ..ntf_output import add_output_arguments, check_output, saved
from ..spec_options import add_band_arguments, spec_from_args, spec_given
from . import Result

EXAMPLE = "nsf import taps.csv --convention feedback --band 0.25 -o design.json"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "source",
        metavar="FILE",
        help="a text, CSV, JSON or .mat file of up to 1 MiB, or a catalog name such as "
        "difference-4 or lipshitz-5; the order is at most 24, or 128 for FIR",
    )
    parser.add_argument(
        "--convention",
        choices=("ntf", "feedback"),
        default="ntf",
        help="the numbers are the NTF itself (default), or the taps c of 1 - sum(c[k] z^-k)",
    )
    add_band_arguments(parser.add_argument_group("what to judge it by"))
    add_output_arguments(parser)


def run(args: argparse.Namespace) -> Result:
    from nsf_design import CATALOG, NSFError, read_ntf

    check_output(args)
    if Path(args.source).exists():
        spec = spec_from_args(args) if spec_given(args) else None
        return saved(read_ntf(args.source, convention=args.convention, spec=spec), args)
    entry = CATALOG.get(args.source)
    if entry is None:
        raise NSFError(f"{args.source} is neither a file nor in the catalog: {', '.join(CATALOG)}")
    if args.convention != "ntf":
        raise NSFError(f"{args.source} is an NTF from the catalog; leave out --convention")
    spec = spec_from_args(args, entry.spec) if spec_given(args) else entry.spec
    credit = f"{'from':<24}{entry.credit}"
    return saved(entry.ntf.with_spec(spec), args, {"credit": entry.credit}, credit)
