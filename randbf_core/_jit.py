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

Function = TypeVar("Function", bound=Callable[..., Any])

FLAGS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def step(function: Function) -> Function:
    """Mark a function that only other compiled functions call."""
    return cast(Function, register_jitable(**FLAGS)(function))


def inline(function: Function) -> Function:
    """Mark a `step` that runs for each edge or vertex, where a call would cost too much."""
    return cast(Function, register_jitable(**FLAGS, forceinline=True)(function))


def kernel(function: Function) -> Function:
    """Compile a function that Python calls: on first use, without the GIL, cached on disk."""
    # Numba's cache watches only the file of this function, not those of the steps that it calls.
    function.__qualname__ += "_" + source_digest()
    try:
        return cast(Function, numba.njit(function, nogil=True, cache=True, **FLAGS))
    except RuntimeError:  # No folder for the cache is writable.
        return cast(Function, numba.njit(function, nogil=True, **FLAGS))


@cache
def source_digest() -> str:
    sources = sorted(Path(__file__).parent.glob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:10]
