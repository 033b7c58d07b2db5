"""Progress of a long run, on the logger ``nsf``."""

import logging
import time

_PROGRESS_INTERVAL_S = 5


class Progress:
    """Logs how far a long run has come."""

    def __init__(self, total: int) -> None:
        self._total, self._done, self._last = total, 0, time.monotonic()

    def advance(self, count: int) -> None:
        self._done += count
        if time.monotonic() - self._last >= _PROGRESS_INTERVAL_S and self._done < self._total:
            self._last = time.monotonic()
            logging.getLogger("nsf").info("%.0f %% done", 100 * self._done / self._total)
