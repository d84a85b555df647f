"""What a command shows while it runs: a spinner at a terminal, and a log anywhere else."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from randbf._cli.lines import now
from randbf._options.errors import printable
from randbf._run.progress import Progress

# Seconds between looks at a job's marks, on a local disk and in a store.
_NEAR_PAUSE, _FAR_PAUSE = 0.25, 2
LOG_PAUSE = 30  # seconds between the lines that say that work goes on


def warn(text: str) -> None:
    _say(f"randbf: warning: {printable(text)}")


def log(text: str) -> None:
    _say(f"{now()} {printable(text)}")


def _say(text: str) -> None:
    sys.stderr.write(f"{text}\n")  # In one piece, since several threads may write.
    sys.stderr.flush()


@contextmanager
def every(seconds: float, function: Callable[[], None]) -> Iterator[None]:
    """Call a function again and again in a thread, for as long as the block runs."""
    done = threading.Event()

    def repeat() -> None:
        while not done.wait(seconds):
            function()

    thread = threading.Thread(target=repeat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


class Display(ExitStack):
    """Shows the text that was last reported. Its *stage* is the part before any colon.

    A log gets a line when the stage changes, and one every `LOG_PAUSE` seconds.
    """

    def __init__(self, quiet: bool) -> None:
        super().__init__()
        # The first stage is logged only if it lasts, so that a refusal is the only line.
        self._text, self._started, self._has_announced = (
            "Checking the input",
            time.monotonic(),
            False,
        )
        self._is_log = not quiet and not sys.stderr.isatty()
        if self._is_log:
            self.enter_context(every(LOG_PAUSE, lambda: log(self._line())))
        elif not quiet:
            from rich.console import Console

            self.enter_context(Console(stderr=True).status(self, refresh_per_second=8))

    def __rich__(self) -> Any:
        from rich.text import Text

        return Text(printable(self._line()))

    def _line(self) -> str:
        return f"{self._text} ({time.monotonic() - self._started:.0f} s so far)"

    def report(self, text: str) -> None:
        """Show what the command is doing now."""
        before, self._text = self._text, text
        if self._is_log and before.partition(":")[0] != text.partition(":")[0]:
            log(self._line())

    @contextmanager
    def following(self, progress: Progress) -> Iterator[None]:
        def show() -> None:
            if progress.distances is not None and not self._has_announced:
                self._has_announced = True
                count = f"{progress.distances:,} distances"
                _say(f"All pairs: {count}, each a row, and their predecessors.")
            self.report(progress.describe())

        def look() -> None:
            with suppress(OSError):  # A store that fails is the job's to report.
                progress.look()

        progress.on_change = show
        show()
        with every(_NEAR_PAUSE if progress.is_near else _FAR_PAUSE, look):
            yield
