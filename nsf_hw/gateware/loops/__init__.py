"""The loop of each structure."""

from .cascade import CascadeLoop
from .lookahead import LookaheadLoop
from .loop import Loop
from .multiple_feedback import MultipleFeedbackLoop

LOOPS: dict[str, type[Loop]] = {
    "p-block": CascadeLoop,
    "h-block": CascadeLoop,
    "multiple-feedback": MultipleFeedbackLoop,
    "lookahead": LookaheadLoop,
    "fir": LookaheadLoop,
}
