"""When `watch` may try again what has failed. It never sleeps, since other work must go on."""

import time
from dataclasses import dataclass

FIRST_PAUSE_SECONDS = 1.0


@dataclass
class Backoff:
    longest_pause: float
    failures: int = 0
    _due: float = 0.0

    @property
    def is_due(self) -> bool:
        return time.monotonic() >= self._due

    def fail(self) -> None:
        """Start a pause, which doubles with each failure in a row."""
        pause = min(FIRST_PAUSE_SECONDS * 2 ** min(self.failures, 30), self.longest_pause)
        self.failures, self._due = self.failures + 1, time.monotonic() + pause

    def succeed(self) -> None:
        self.failures, self._due = 0, 0.0
