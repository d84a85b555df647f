"""Apply a function to some items, with a thread for each core."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from threading import current_thread, main_thread
from typing import Any, TypeVar

from randbf._options import usable_cores
from randbf_core._internal import allowed_threads

Outcome = TypeVar("Outcome")


def in_threads(
    function: Callable[[Any], Outcome], items: Iterable[Any], threads: int | None = None
) -> list[Outcome]:
    """Like `map`, with a thread for each core. Raises the error of the first item that has one.

    The main thread only ever waits, since Ctrl-C would not reach it within compiled code.
    """
    items = list(items)
    if len(items) < 2 and current_thread() is not main_thread():
        return list(map(function, items))
    pool, waits = ThreadPoolExecutor(threads or allowed_threads(usable_cores())), True
    try:
        return list(pool.map(function, items))
    except KeyboardInterrupt:
        waits = False  # A search may take hours.
        raise
    finally:
        pool.shutdown(waits, cancel_futures=True)
