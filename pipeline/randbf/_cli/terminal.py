"""What a job shows while it runs."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from randbf._options.errors import printable
from randbf._run.progress import Progress

# Seconds between looks at a job's marks, on a local disk and in a store; and between log lines.
_NEAR_PAUSE, _FAR_PAUSE, _LOG_PAUSE = 0.25, 2, 30


def warn(text: str) -> None:
    _say(f"randbf: warning: {printable(text)}")


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


class Display:
    """A job's stage and the time left: beside a spinner at a terminal, or now and then in a log."""

    def __init__(self, stack: ExitStack) -> None:
        self._text, self._has_announced = "Checking the input", False
        self._started = self._logged = time.monotonic()
        if sys.stderr.isatty():
            from rich.console import Console

            self._logged = float("inf")
            stack.enter_context(Console(stderr=True).status(self, refresh_per_second=8))

    def __rich__(self) -> str:
        return f"{self._text} ({time.monotonic() - self._started:.0f} s so far)"

    @contextmanager
    def following(self, progress: Progress) -> Iterator[None]:
        done = threading.Event()

        def follow() -> None:
            while not done.wait(_NEAR_PAUSE if progress.is_near else _FAR_PAUSE):
                self._update(progress)

        self._text, follower = progress.describe(), threading.Thread(target=follow, daemon=True)
        follower.start()
        try:
            yield
        finally:
            done.set()
            follower.join()
        self._update(progress)

    def _update(self, progress: Progress) -> None:
        with suppress(OSError):  # A store that fails is the job's to report.
            progress.look()
        if progress.distances is not None and not self._has_announced:
            self._has_announced = True
            _say(
                f"All pairs: {progress.distances:,} distances, each a row, and their predecessors."
            )
        self.report(progress.describe())

    def report(self, text: str) -> None:
        """Show what the job is doing now."""
        self._text = printable(text)
        if time.monotonic() - self._logged > _LOG_PAUSE:
            self._logged = time.monotonic()
            _say(self.__rich__())
