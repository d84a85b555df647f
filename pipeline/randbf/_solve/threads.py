"""Apply a function to some items, with a thread for each core."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from randbf._spec.options import usable_cores

Outcome = TypeVar("Outcome")


def in_threads(function: Callable[[Any], Outcome], items: Iterable[Any]) -> list[Outcome]:
    """Like `map`, but in parallel. Raises the error of the first item that has one."""
    items = list(items)
    if min(len(items), usable_cores()) < 2:
        return list(map(function, items))
    pool = ThreadPoolExecutor(usable_cores())
    try:
        return list(pool.map(function, items))
    finally:
        pool.shutdown(cancel_futures=True)
