"""The finished points of a sweep, on disk, so that it can resume."""

import hashlib
import json
from pathlib import Path

from nsf_design.output import MARK, write_files

from .job import Job, Outcome
from .point import SweepPoint
from .tables import text_row


def design_file(job: Job) -> str:
    """Where the design of `job` is saved, relative to the sweep's folder."""
    return f"designs/{job.name}.json"


def _record_file(job: Job) -> str:
    return f".finished/{job.name}.json"


def _digest(design: str | None) -> str | None:
    return design and hashlib.sha256(design.encode()).hexdigest()


def as_point(job: Job, outcome: Outcome) -> SweepPoint:
    """What was asked for in `job`, updated with what came of it."""
    asked = {
        "name": job.name,
        "order": job.spec.order,
        "suppression_db": job.spec.suppression_db,
        "max_gain_db": job.spec.max_gain_db,
        "output_bits": job.options["output_bits"],
        "levels": job.options.get("levels"),
        "structure": job.options["structure"],
        "file": outcome.design and design_file(job),
    }
    return SweepPoint(**asked | outcome.figures)


def save(directory: Path, job: Job, outcome: Outcome, *, force: bool) -> None:
    """Write the design file, and a record that marks the job as finished."""
    record = {
        "comment": MARK,
        "key": job.key,
        "design": _digest(outcome.design),
        "figures": outcome.figures,
    }
    files = {_record_file(job): json.dumps(record, indent=1)}
    if outcome.design:
        files[design_file(job)] = outcome.design
    write_files(directory, files, force=force)


def saved(directory: Path, job: Job) -> SweepPoint | None:
    """The point, if this very job was finished and its design file is as it was written."""
    try:
        record = json.loads((directory / _record_file(job)).read_bytes())
        design = record["design"] and (directory / design_file(job)).read_bytes().decode()
        if (record["key"], record["design"]) != (job.key, _digest(design)):
            return None
        point = as_point(job, Outcome(record["figures"], design))
        text_row(point)  # This raises if a damaged record holds figures that are not numbers.
    except (OSError, ValueError, KeyError, TypeError):
        return None
    return point
