"""Tell the caller, once, that a kernel must be compiled. This module does not import Numba."""

from collections.abc import Callable

_callbacks: list[Callable[[], object]] = []


def when_compiling(callback: Callable[[], object]) -> None:
    """Call `callback` once, when this process next starts to compile a kernel.

    Loading a kernel from the disk cache does not count. A callback that is registered again
    before it was called is still called only once. It runs on the thread that compiles.
    """
    if callback not in _callbacks:
        _callbacks.append(callback)


def announce_compiling() -> None:
    """Call and forget the registered callbacks."""
    while _callbacks:
        _callbacks.pop(0)()
