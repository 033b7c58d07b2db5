"""`nsf shape`: an audio file through the bit-true model."""

import argparse
from pathlib import Path

from . import Result

EXAMPLE = "nsf shape master.flac cd.wav --output-bits 16"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("source", metavar="IN", type=Path, help="a WAV or FLAC file")
    add("destination", metavar="OUT", type=Path, help="the WAV or FLAC file to write")
    add("--output-bits", type=int, metavar="N", help="default: the design's")
    add(
        "--design",
        type=Path,
        metavar="design.json",
        help="a design file or a build (default: F-weighted for the file's rate, with TPDF dither)",
    )
    add(
        "--max-gain",
        type=float,
        metavar="DB",
        help="the default design's total noise gain (default: 18, and less below 10 bits)",
    )
    add("--dither", choices=("none", "rpdf", "tpdf"), help="default: the design's, or tpdf")
    add("--force", action="store_true", help="replace a file that nsf did not write")


def run(args: argparse.Namespace) -> Result:
    from nsf_design import analyze, shape_audio
    from nsf_design.design_file import read

    design, _, remembered_bits, _ = read(args.design) if args.design else (None,) * 4
    result = shape_audio(
        args.source,
        args.destination,
        output_bits=remembered_bits if args.output_bits is None else args.output_bits,
        design=design,
        max_gain_db=args.max_gain,
        dither=args.dither,
        force=args.force,
    )
    data = {
        "file": args.destination,
        **{
            key: getattr(result, key) for key in ("frames", "channels", "sample_rate_hz", "clipped")
        },
        **{key: getattr(result.design, key) for key in ("input_bits", "output_bits", "dither")},
        "theory": analyze(result.design.quantized).to_json(),
    }
    return Result(data, f"{result}\nwrote {args.destination}")
