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
        help="a design file or a build (default: F-weighted for the file's rate)",
    )
    add(
        "--max-gain",
        type=float,
        dest="max_gain_db",
        metavar="DB",
        help="the default design's total noise gain (default: 18, and less below 10 bits)",
    )
    add("--dither", choices=("none", "rpdf", "tpdf"), help="default: the design's, or tpdf")
    add("--force", action="store_true", help="replace a file that nsf did not write")


def run(args: argparse.Namespace) -> Result:
    from nsf_design import analyze, shape_audio
    from nsf_design.design_file import read

    design, output_bits = None, args.output_bits
    if args.design is not None:
        contents = read(args.design)
        design = contents.value
        if output_bits is None:
            output_bits = contents.output_bits
    result = shape_audio(
        args.source,
        args.destination,
        output_bits=output_bits,
        design=design,
        max_gain_db=args.max_gain_db,
        dither=args.dither,
        force=args.force,
    )
    data = {
        "file": args.destination,
        "frames": result.frames,
        "channels": result.channels,
        "sample_rate_hz": result.sample_rate_hz,
        "clipped": result.clipped,
        "input_bits": result.design.input_bits,
        "output_bits": result.design.output_bits,
        "dither": result.design.dither,
        "theory": analyze(result.design.quantized).to_json(),
    }
    return Result(data, f"{result}\nwrote {args.destination}")
