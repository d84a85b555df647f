"""The two ways in which this project compiles a function.

Compiled code never allocates: Python hands it every array. That lets Numba's reference
counting be switched off, which would otherwise cost more than a small graph's search.
"""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from randbf_core._numba import FLAGS, STEP_FLAGS, cache_on_disk

Function = TypeVar("Function", bound=Callable[..., Any])


def step(function: Function) -> Function:
    """Mark a function that only other compiled functions call."""
    return cast(Function, register_jitable(**STEP_FLAGS, forceinline=False)(function))


def inline(function: Function) -> Function:
    """Mark a `step` that runs for each edge or vertex, where a call would cost too much."""
    return cast(Function, register_jitable(**STEP_FLAGS, forceinline=True)(function))


def kernel(function: Function) -> Function:
    """Compile a function that Python calls: on first use, without the GIL, cached on disk."""
    compiled = numba.njit(function, nogil=True, **FLAGS)
    # The steps that it calls lie in the core, or beside it.
    folder = Path(function.__code__.co_filename).parent
    cache_on_disk(compiled, source_digest() + source_digest(folder))
    return cast(Function, compiled)


@cache
def source_digest(folder: Path = Path(__file__).parent) -> str:
    sources = sorted(folder.glob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:10]
