"""Say why a call pauses to compile, or cannot compile. This module does not import Numba."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

NOTICE = "Compiling the solver; later runs load it from a cache."

# One entry for each block that silences the notice now, in any thread.
_silencers: list[None] = []
_is_announced = False


class JitDisabledError(RuntimeError):
    """A kernel was called, and Numba has been told not to compile."""


@contextmanager
def compile_notice(quiet: bool) -> Iterator[None]:
    """Within this block, print no notice if `quiet` is true."""
    if quiet:
        _silencers.append(None)
    try:
        yield
    finally:
        if quiet:
            _silencers.pop()


def announce_compiling() -> None:
    """Print the notice on standard error, unless it is silenced or was printed before.

    Numba compiles under a lock, so two threads never call this at the same time.
    """
    global _is_announced
    if not _is_announced and not _silencers and sys.stderr is not None:
        _is_announced = True
        with suppress(OSError, ValueError):  # Standard error is closed.
            print(NOTICE, file=sys.stderr, flush=True)
