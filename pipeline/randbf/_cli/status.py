"""A line that says what a command is doing, for commands that load no solver."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from randbf._options.errors import printable

# Seconds between two lines, where standard error is a log and not a terminal.
_LOG_PAUSE = 30


@contextmanager
def status_line(quiet: bool) -> Iterator[Callable[[str], None]]:
    """Gives a function that shows its text: beside a spinner at a terminal, or now and then."""
    if quiet:
        yield lambda _: None
    elif sys.stderr.isatty():
        from rich.console import Console
        from rich.text import Text

        with Console(stderr=True).status("Starting") as spinner:
            yield lambda text: spinner.update(Text(printable(text)))
    else:
        logged = time.monotonic()

        def log(text: str) -> None:
            nonlocal logged
            if time.monotonic() - logged > _LOG_PAUSE:
                logged = time.monotonic()
                print(printable(text), file=sys.stderr, flush=True)

        yield log
