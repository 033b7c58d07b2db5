"""The figures of one synthesis run, and the file that keeps them beside a build."""

import hashlib
import json
import statistics
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

from nsf_design.output import MARK, StrPath, write_files

from .targets import TARGETS

FILE_NAME = "synth.json"


@dataclass(frozen=True, kw_only=True)
class Synthesis:
    """Area and speed of a core on one FPGA family. `print` it for a summary.

    Attributes
    ----------
    target, top : str
        The family, and the name of the top module.
    cells : int
        ALUTs on Cyclone V, `TRELLIS_COMB` cells on ECP5, logic cells on iCE40.
    registers : int
        Flip-flops.
    inverters : int or None
        Cyclone V only: inverter cells, which `cells` does not include.
    multipliers, latches : int
        Multiplications and latches in the Verilog, whatever they were then mapped to.
    logic_delay_ns : float or None
        Cyclone V only: the longest path through cells. It has no routing, so it gives no Fmax.
    seeds, seed_fmax_mhz : tuple
        The placer's seeds that were routed, and the clock rate that each one reached.
    tools : str
        The tools, with their versions.
    verilog_sha256 : str
        The digest of the file that was measured.
    """

    target: str
    top: str
    cells: int
    registers: int
    multipliers: int
    latches: int
    inverters: int | None = None
    logic_delay_ns: float | None = None
    seeds: tuple[int, ...] = ()
    seed_fmax_mhz: tuple[float, ...] = ()
    tools: str
    verilog_sha256: str

    @property
    def fmax_mhz(self) -> float | None:
        """The routed clock rate, as the median over the seeds; None where nothing was routed."""
        return statistics.median(self.seed_fmax_mhz) if self.seed_fmax_mhz else None

    def __str__(self) -> str:
        target = TARGETS[self.target]
        rows = {"logic": f"{self.cells} {target.unit}"}
        if self.inverters is not None:
            rows["logic"] += f", and {self.inverters} inverter cells"
        rows["registers"] = str(self.registers)
        rows["multipliers"] = str(self.multipliers)
        rows["latches"] = str(self.latches)
        if self.logic_delay_ns is not None:
            rows["logic delay"] = f"{self.logic_delay_ns:.2f} ns (no routing, so not an Fmax)"
        if self.fmax_mhz is not None:
            runs = zip(self.seeds, self.seed_fmax_mhz, strict=True)
            each = ", ".join(f"seed {seed}: {mhz:.1f}" for seed, mhz in runs)
            rows["routed Fmax"] = f"{self.fmax_mhz:.1f} MHz (median; {each})"
        source = f"by {self.tools}" if target.router else f"{self.tools} estimates, not Quartus"
        title = f"{self.top} on {target.device} ({source})"
        return "\n".join([title, *(f"  {name:<12} {text}" for name, text in rows.items())])


def digest(verilog: bytes) -> str:
    return hashlib.sha256(verilog).hexdigest()


def as_data(result: Synthesis) -> dict[str, Any]:
    return {**asdict(result), "fmax_mhz": result.fmax_mhz}


def _read(directory: StrPath, verilog_sha256: str) -> dict[str, Synthesis]:
    try:
        entries = json.loads(Path(directory, FILE_NAME).read_bytes())["targets"].values()
        results = [
            Synthesis(**{field.name: _frozen(entry[field.name]) for field in fields(Synthesis)})
            for entry in entries
        ]
        for result in results:
            str(result)  # Fails on figures that are no longer numbers.
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return {}  # The figures can be measured again, so a damaged file counts as none.
    return {result.target: result for result in results if result.verilog_sha256 == verilog_sha256}


def _frozen(value: Any) -> Any:
    return tuple(value) if isinstance(value, list) else value


def stored(directory: StrPath, verilog: str) -> dict[str, Synthesis]:
    """The figures in a build's folder that were measured on this very Verilog, by target."""
    return _read(directory, digest(verilog.encode()))


def store(directory: StrPath, result: Synthesis, *, force: bool = False) -> Path:
    """Add a result to a build's folder, and drop the figures of any other Verilog."""
    results = {**_read(directory, result.verilog_sha256), result.target: result}
    targets = {name: as_data(results[name]) for name in sorted(results)}
    text = json.dumps({"comment": MARK, "targets": targets}, indent=2) + "\n"
    return write_files(directory, {FILE_NAME: text}, force=force)[0]
