"""`nsf verify`: the HDL files of a build against the bit-true model."""

import argparse
from dataclasses import asdict
from pathlib import Path

from . import Result

EXAMPLE = "nsf verify out --formal"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("directory", metavar="DIR", type=Path, help="the folder of a build")
    parser.add_argument(
        "--formal",
        action="store_true",
        help="also prove the VHDL equal to the Verilog (needs GHDL and the extra 'formal')",
    )


def run(args: argparse.Namespace) -> Result:
    from nsf_hw import verify

    result = verify(args.directory, formal=args.formal)
    return Result(asdict(result), str(result), result.ok)
