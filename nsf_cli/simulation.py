"""The work of `nsf simulate`: joining a stimulus, an engine and the files to write."""

import argparse
import io
from contextlib import ExitStack
from pathlib import Path
from typing import TextIO

import numpy as np
from numpy.typing import NDArray

from nsf_design import Design, Measurement, Model, NSFError, Output, load
from nsf_design.measurement.files import from_file
from nsf_design.measurement.measure import BLOCK_SAMPLES, Process, default_samples, run
from nsf_design.measurement.stimuli import Stimulus, generate
from nsf_design.output import MARK, check_replaceable, replacing, write_files
from nsf_design.plots.image import image, image_format

from .dac_simulation import simulate_dac
from .design_options import dac_from_args, design_from_args
from .result import Result

#: Amaranth's simulator does a few thousand samples a second.
_AMARANTH_SAMPLES = 1 << 13
_MAX_AMARANTH_SAMPLES = 1 << 22


class _Tap:
    """An engine that counts where it differs from a reference, and logs its input and output."""

    def __init__(self, engine: Process, reference: Process | None, log: TextIO | None) -> None:
        self._engine, self._reference, self._log = engine, reference, log
        self.mismatches = 0

    def __call__(self, codes: NDArray[np.int64]) -> Output:
        output = self._engine(codes)
        if self._reference:
            differs = np.not_equal(output, self._reference(codes)).any(axis=0)
            self.mismatches += int(differs.sum())
        if self._log:
            columns = (column.tolist() for column in (codes, *output))
            self._log.writelines(map("{},{},{:d}\n".format, *columns))
        return output


def simulate(args: argparse.Namespace) -> Result:
    """Run the stimulus through the engine, write the files, and report the measurement."""
    files = _check_files(args)
    if dac := dac_from_args(args):
        return simulate_dac(dac, args, files)
    if args.edge_mismatch_s is not None or args.save_audio:
        raise NSFError("--edge-mismatch and --save-audio need the pins of a DAC, from 'nsf dac'")
    design = design_from_args(args)
    with ExitStack() as stack:
        stimulus = _stimulus(design, args, stack)
        model = Model(design).process
        hardware = None if args.engine == "model" else _hardware(design, args, stimulus, stack)
        log = None
        if args.save_samples:
            path = stack.enter_context(replacing(args.save_samples, force=args.force))
            log = stack.enter_context(path.open("w", encoding="ascii"))
            log.write(f"# {MARK}\ninput,output,clipped\n")
        tap = _Tap(hardware, model, log) if hardware else _Tap(model, None, log)
        block = stimulus.length if args.engine == "amaranth" else BLOCK_SAMPLES
        result = run(design, stimulus, tap, block_samples=block)

    if args.save_spectrum:
        _write(args.save_spectrum, _spectrum_csv(result), force=args.force)
    if args.plot:
        picture = image(result.plot, kind=image_format(args.plot), inches=(7, 4))
        _write(args.plot, picture, force=args.force)
    lines = [str(result)]
    mismatches = tap.mismatches if hardware else None
    if mismatches is not None:
        verdict = f"{mismatches:,} samples DIFFER from" if mismatches else "every sample equals"
        lines.append(f"{args.engine}: {verdict} the model's")
    lines += [f"wrote {path}" for path in files]
    data = {"engine": args.engine, **result.to_json(), "mismatches": mismatches, "files": files}
    return Result(data, "\n".join(lines), ok=not mismatches)


def _write(path: Path, content: str | bytes, *, force: bool) -> None:
    write_files(path.parent, {path.name: content}, force=force)


def _check_files(args: argparse.Namespace) -> list[Path]:
    """The files to write. None may be an input, another output or somebody else's file."""
    named = args.plot, args.save_spectrum, args.save_samples, args.save_audio
    files = [path for path in named if path]
    read = [Path(path) for path in (args.input, args.design) if path]
    taken = {(path / "design.json" if path.is_dir() else path).resolve() for path in read}
    for path in files:
        if path.resolve() in taken:
            raise NSFError(f"{path} is named twice; give each output a file of its own")
        taken.add(path.resolve())
        check_replaceable(path, force=args.force)
    if args.plot:
        image_format(args.plot)
    return files


def _stimulus(design: Design, args: argparse.Namespace, stack: ExitStack) -> Stimulus:
    """The user's file, which `stack` keeps open, or a generated signal."""
    if args.input:
        if args.frequencies or args.level_dbfs is not None:
            raise NSFError(f"{args.input} is used as it is; leave out --tone and --level")
        return stack.enter_context(from_file(design, args.input, args.channel)).cut(args.samples)
    if args.channel is not None:
        raise NSFError("--channel chooses a channel of a file; give the file with --input")
    name = args.stimulus or ("tones" if args.frequencies else "chirp")
    usual = _AMARANTH_SAMPLES if args.engine == "amaranth" else default_samples(design)
    return generate(design, name, usual, args.samples, args.level_dbfs, args.frequencies)


def _hardware(
    design: Design, args: argparse.Namespace, stimulus: Stimulus, stack: ExitStack
) -> Process:
    """The core in Amaranth's simulator or in Verilator. A build's own Verilog runs as it is."""
    import nsf_hw
    from nsf_hw.tools.verification import VerilatedCore

    if args.engine == "amaranth":
        if stimulus.length > _MAX_AMARANTH_SAMPLES:
            raise NSFError(
                f"{stimulus.length:,} samples would take Amaranth's simulator hours; give "
                f"--samples {_MAX_AMARANTH_SAMPLES} or fewer, or use --engine verilator"
            )
        return lambda codes: nsf_hw.simulate(design, codes)
    verilog = None
    if args.design and Path(args.design).is_dir() and load(args.design) == design:
        path = Path(args.design, f"{design.name}.v")
        if not path.is_file():
            raise NSFError(f"there is no {path}; run 'nsf build' again")
        verilog = path.read_bytes()
    return stack.enter_context(VerilatedCore(design, verilog)).process


def _spectrum_csv(result: Measurement) -> str:
    text = io.StringIO()
    np.savetxt(
        text,
        np.c_[result.frequencies, result.psd_db, result.theory_db],
        fmt="%.10g,%.3f,%.3f",
        header=f"# {MARK}\nshare_of_nyquist,psd_db,theory_db",
        comments="",
    )
    return text.getvalue()
