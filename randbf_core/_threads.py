"""Run a kernel on several threads, for graphs so large that one core would be the bottleneck.

Kernels release the GIL, so Python's own threads are enough. Numba's `parallel=True` is not used:
its thread pools are not safe to call from several threads, or to fork, on every platform.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Self, TypeVar

Result = TypeVar("Result")

# The work that threads share here is bound by memory, which more threads than this saturate.
_MOST_THREADS = 8
# The limits in force. A job's steps run in its runner's threads, so they hold for the process.
_limits: list[int] = []


@contextmanager
def at_most_threads(count: int | None) -> Iterator[None]:
    """Inside the block, no new pool of ours has more threads than this. None is no limit."""
    if count is None:
        yield
        return
    _limits.append(count)
    try:
        yield
    finally:
        _limits.remove(count)


def allowed_threads(wanted: int) -> int:
    """Return the size for a pool that could use this many threads."""
    return min([wanted, *_limits])


class Threads:
    """A pool with one thread for each usable core, or NUMBA_NUM_THREADS. Use it in `with`."""

    def __init__(self) -> None:
        import numba  # Commands that need no Numba import this module too.

        self.count = allowed_threads(min(numba.config.NUMBA_NUM_THREADS, _MOST_THREADS))
        self._pool = ThreadPoolExecutor(max(self.count - 1, 1), "randbf")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.shutdown()

    def run(self, task: Callable[[int], Result]) -> list[Result]:
        """Call task(0), task(1), ... at the same time, one for each thread. Return the results."""
        others = [self._pool.submit(task, thread) for thread in range(1, self.count)]
        return [task(0), *(future.result() for future in others)]

    def part(self, thread: int, size: int) -> slice:
        """Return this thread's part of range(size). The parts are in order, and about equal."""
        return slice(size * thread // self.count, size * (thread + 1) // self.count)
