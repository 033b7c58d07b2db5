"""Figures from the text reports of Quartus's fitter and timing analyzer."""

import re
from dataclasses import dataclass
from pathlib import Path

from nsf_design import NSFError

from ..clock import SAMPLE_CLOCK

_SLACK_TABLE = r"(.* Model (?:Setup|Hold|Recovery|Removal|Minimum Pulse Width)) Summary"


@dataclass(frozen=True)
class Area:
    alms: float
    aluts: int
    registers: int


@dataclass(frozen=True)
class Figures:
    version: str
    total: Area
    core: Area | None
    fmax_mhz: float
    #: The least slack of any check, in any corner, and which one that is.
    slack_ns: float
    slack_of: str


def _tables(path: Path) -> dict[str, list[list[str]]]:
    """The rows of each table by its title. Rows start with `;`, and a blank line ends a table."""
    tables = {}
    for block in re.split(r"\n\s*\n", path.read_text(encoding="latin-1")):
        rows = [
            [cell.strip() for cell in line.strip().strip(";").split(";")]
            for line in block.splitlines()
            if line.startswith(";")
        ]
        if rows:
            tables[rows[0][0]] = rows[1:]
    return tables


def _records(rows: list[list[str]]) -> list[dict[str, str]]:
    return [dict(zip(rows[0], row, strict=False)) for row in rows[1:]]


def _number(cell: str) -> float:
    """The first one, in a cell such as `1,234 / 32,070 ( 4 % )` or `132.5 (101.9)`."""
    return float(cell.partition(" ")[0].replace(",", ""))


def _area(row: dict[str, str], *names: str) -> Area:
    alms, aluts, registers = (_number(row[name]) for name in names)
    return Area(alms, int(aluts), int(registers))


def _fitter(path: Path, core: str) -> tuple[str, Area, Area | None]:
    tables = _tables(path)
    rows = tables["Fitter Resource Usage Summary"] + tables["Fitter Summary"]
    summary = {row[0]: row[1] for row in rows if len(row) > 1}
    total = _area(
        summary,
        "Logic utilization (in ALMs)",
        "Combinational ALUT usage for logic",
        "Total registers",
    )
    cores = (
        _area(row, "ALMs needed [=A-B+C]", "Combinational ALUTs", "Dedicated Logic Registers")
        for row in _records(tables.get("Fitter Resource Utilization by Entity", []))
        if row["Compilation Hierarchy Node"].lower().startswith(f"|{core.lower()}:")
    )
    return summary["Quartus Prime Version"], total, next(cores, None)


def _timing(path: Path) -> tuple[float, float, str]:
    rates, slacks = [], []
    for title, rows in _tables(path).items():
        if title.endswith("Fmax Summary"):
            rates += _records(rows)
        elif check := re.fullmatch(_SLACK_TABLE, title):
            slacks += [(_number(row["Slack"]), check[1]) for row in _records(rows)]
    if not rates or not slacks:
        raise NSFError(f"{path} times no clock, so nothing is proven; see its warnings on the .sdc")
    # Beside a divided clock, the other is only the divider's.
    ours = [row for row in rates if row["Clock Name"] == SAMPLE_CLOCK] or rates
    return min(_number(row["Restricted Fmax"]) for row in ours), *min(slacks)


def read_reports(fitter: Path, timing: Path, *, core: str) -> Figures:
    """`core` names the entity whose own area is wanted."""
    try:
        return Figures(*_fitter(fitter, core), *_timing(timing))
    except (KeyError, ValueError) as error:
        raise NSFError(
            f"Quartus has compiled the project, but {fitter} or {timing.name} is in a form that "
            f"nsf does not know ({error}); read the area and the slack there"
        ) from None
