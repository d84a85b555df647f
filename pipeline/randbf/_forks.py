"""Work in another process, for Python code that the GIL would keep to one core."""

import os
import pickle
import signal
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, NoReturn, TypeVar

from randbf._errors import InputError, RunError

Value = TypeVar("Value")


@contextmanager
def forked(work: Callable[[], Value]) -> Iterator[Callable[[], Value]]:
    """Start `work` in a copy of this process, and give a function that waits for its outcome.

    If the copy dies, or meets an error that is not ours, that function does the work itself.
    Only the command may fork: a program that calls randbf may have threads that hold locks.
    """
    reading, writing = os.pipe()
    try:
        child = os.fork()
    except OSError:
        child = -1
    if child == 0:
        os.close(reading)
        _send(work, writing)
    os.close(writing)

    def outcome() -> Value:
        try:
            with waiting:
                received = pickle.load(pipe)
        except Exception:  # It sent nothing, or only a part.
            return work()
        if isinstance(received, Exception):
            raise received
        return received

    with open(reading, "rb") as pipe, ExitStack() as waiting:
        if child > 0:
            waiting.callback(_end, child)
        yield outcome


def _end(child: int) -> None:
    with suppress(ProcessLookupError, ChildProcessError):  # Where SIGCHLD is ignored.
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)


def _send(work: Callable[[], Any], writing: int) -> NoReturn:
    try:
        try:
            outcome = work()
        except (InputError, RunError) as error:
            outcome = error
        with open(writing, "wb") as pipe:
            pickle.dump(outcome, pipe)
    finally:
        os._exit(0)
