"""The three decorators that compile a function: `kernel`, `step` and `inline`.

Python calls a kernel, and a kernel calls steps. Compiled code never allocates: Python makes every
array, and passes related arrays together in a named tuple, called a workspace.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import cpu, event
from numba.extending import register_jitable

from randbf_core._jit.cache import cache_on_disk
from randbf_core._jit.notice import JitDisabledError, announce_compiling

Function = TypeVar("Function", bound=Callable[..., Any])

# Two of Numba's options are not in its manual. If it drops one, the code compiles without it.
_UNDOCUMENTED_OPTIONS = {
    # Code that never allocates needs no reference counts. With them, the search of a graph of 50
    # vertices took 52 ns of CPU for each edge, and without them 20 ns.
    "_nrt": False,
    # No C code calls these functions. Without wrappers for it, a first job took 15 s instead of 19.
    "no_cfunc_wrapper": True,
}
OPTIONS: dict[str, Any] = {"error_model": "numpy"} | {
    name: value
    for name, value in _UNDOCUMENTED_OPTIONS.items()
    if hasattr(getattr(cpu, "CPUTargetOptions", None), name)
}

_kernels: list[Any] = []


def kernel(function: Function) -> Function:
    """Compile a function that Python calls: on first use, without the GIL, and cached on disk."""
    if numba.config.DISABLE_JIT:
        return cast(Function, _refuse_to_interpret(function))
    compiled = numba.njit(function, nogil=True, **OPTIONS)
    cache_on_disk(compiled, counts_references=OPTIONS.get("_nrt", True))
    _kernels.append(compiled)
    return cast(Function, compiled)


def step(function: Function) -> Function:
    """Mark a function that only other compiled functions call."""
    return cast(Function, register_jitable(**OPTIONS, forceinline=False)(function))


def inline(function: Function) -> Function:
    """Mark a step that runs for each edge or vertex, where a call would cost too much."""
    return cast(Function, register_jitable(**OPTIONS, forceinline=True)(function))


def _refuse_to_interpret(function: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(function)
    def refuse(*_: Any) -> Any:
        raise JitDisabledError(
            "randbf cannot run with NUMBA_DISABLE_JIT=1, because its searches use machine "
            "instructions and wide integers that exist only in compiled code; unset the variable"
        )

    return refuse


class _CompileListener(event.Listener):
    """Hears from Numba when a function was not in the cache, and is about to be compiled."""

    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"] in _kernels:
            announce_compiling()

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileListener())
