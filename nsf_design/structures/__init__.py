"""Loop structures. Each is a module that turns constants into a signal flow and into an NTF."""

from . import cascade, lookahead

#: The three cascades make the same bits, and an FIR loop is a look-ahead loop without sections.
STRUCTURES = {
    "p-block": cascade,
    "h-block": cascade,
    "multiple-feedback": cascade,
    "lookahead": lookahead,
    "fir": lookahead,
}
