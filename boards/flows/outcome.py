"""What came of a board's flow, as text and as data."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..clock import hertz
from ..de1_soc import DE1SoCTop
from ..demo import DACDemo
from ..ulx3s import ULX3STop


@dataclass(kw_only=True)
class Outcome:
    """The state of a board's flow, which each step adds to."""

    title: str
    top: DE1SoCTop | ULX3STop
    directory: Path
    files: list[Path]
    #: The tools' figures, once they have run.
    figures: dict[str, Any] | None = None
    #: Further rows of the printed summary.
    rows: dict[str, str] = field(default_factory=dict)
    bitstream: Path | None = None
    programmed: bool = False
    #: Why there is no bitstream to trust, though the tools ran.
    failure: str | None = None
    #: What is left for the user to run in `directory`: compiling, then loading.
    commands: list[str]
    #: The words that introduce those commands.
    note: str

    def fail(self, failure: str) -> None:
        """The tools have run, but their result must not be loaded."""
        self.failure, self.commands = failure, []

    def fail_timing(self, cause: str, fmax_mhz: float) -> None:
        """The demo is too slow for its clock, or violates another timing check."""
        is_too_slow = fmax_mhz * 1e6 < self.top.sample_rate_hz
        rate = f"below {fmax_mhz:g}MHz" if is_too_slow else "that is lower"
        way_out = f'give a `sample_rate_hz` {rate}, or `optimize="speed"`'
        if isinstance(self.top.demo, DACDemo):
            way_out = f"design the DAC for a clock {rate}"
        self.fail(f"timing fails at {hertz(self.top.sample_rate_hz)}: {cause}; {way_out}")

    def compiled(self, bitstream: Path) -> None:
        """Timing is met, so only loading the board is left."""
        self.bitstream, self.commands, self.note = bitstream, self.commands[1:], "To load it"

    def loaded(self) -> None:
        """The board has the bitstream."""
        self.programmed, self.commands = True, []

    def as_data(self) -> dict[str, Any]:
        """What ``--json`` prints."""
        demo = self.top.demo
        return {
            "directory": self.directory,
            "files": self.files,
            "sample_rate_hz": self.top.sample_rate_hz,
            "tone_hz": demo.tone_hz,
            "amplitudes": demo.amplitudes,
            "expected_crc": f"{demo.expected_crc:06X}",
            "figures": self.figures,
            "timing_met": None if self.figures is None else self.failure is None,
            "bitstream": self.bitstream,
            "programmed": self.programmed,
            "commands": self.commands,
        } | ({"error": self.failure} if self.failure else {})

    def __str__(self) -> str:
        demo = self.top.demo
        rows = {
            "project": str(self.directory),
            "clock" if isinstance(demo, DACDemo) else "sample rate": str(self.top.clock),
            "tone": hertz(demo.tone_hz),
            "levels": f"peak input codes {', '.join(map(str, demo.amplitudes))}",
            "self-test": f"expects the CRC {demo.expected_crc:06X}",
            **self.rows,
        }
        if self.bitstream:
            rows["bitstream"] = str(self.bitstream)
            if self.programmed:
                rows["bitstream"] += ", loaded into the board"
        lines = [self.title, *(f"  {name:<12} {text}" for name, text in rows.items())]
        if self.failure:
            lines += [f"FAILED: {self.failure}"]
        if self.commands:
            lines += [f"{self.note}, run in {self.directory}:", *(f"  {c}" for c in self.commands)]
        return "\n".join(lines)
