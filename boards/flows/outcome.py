"""What came of a board's flow, as text and as data."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..clock import hertz
from ..de1_soc import DE1SoCTop
from ..ulx3s import ULX3STop


@dataclass(kw_only=True)
class Outcome:
    title: str
    top: DE1SoCTop | ULX3STop
    directory: Path
    files: list[Path]
    #: The tools' figures once they have run, and the same as rows of the summary.
    figures: dict[str, Any] | None = None
    rows: dict[str, str] = field(default_factory=dict)
    bitstream: Path | None = None
    programmed: bool = False
    #: Why there is no bitstream to trust, though the tools ran.
    failure: str | None = None
    #: What is left for the user to run in `directory`, and why.
    commands: list[str]
    note: str = "To go on"

    def fail_timing(self, cause: str, fmax_mhz: float) -> None:
        slower = fmax_mhz * 1e6 < self.top.sample_rate_hz
        rate = f"below {fmax_mhz:g}MHz" if slower else "that is lower"
        self.failure = (
            f"timing fails at {hertz(self.top.sample_rate_hz)}: {cause}; "
            f"give a --sample-rate {rate}, or --optimize speed"
        )
        self.commands = []

    def as_data(self) -> dict[str, Any]:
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
            "sample rate": str(self.top._clock),
            "tone": hertz(demo.tone_hz),
            "levels": f"peak input codes {', '.join(map(str, demo.amplitudes))}",
            "self-test": f"expects the CRC {demo.expected_crc:06X}",
            **self.rows,
        }
        if self.bitstream:
            rows["bitstream"] = f"{self.bitstream}{', loaded into the board' * self.programmed}"
        lines = [self.title, *(f"  {name:<12} {text}" for name, text in rows.items())]
        if self.failure:
            lines += [f"FAILED: {self.failure}"]
        if self.commands:
            lines += [f"{self.note}, run in {self.directory}:", *(f"  {c}" for c in self.commands)]
        return "\n".join(lines)
