"""Have glibc keep the memory that one bucket frees, so that the next need not fault it in again.

With another C library, these functions do nothing. benchmarks/patches.py measures the gain.
"""

import ctypes
import os

# The parameters of mallopt, from malloc.h.
_M_TRIM_THRESHOLD, _M_TOP_PAD, _M_MMAP_THRESHOLD = -1, -2, -3
_GLIBC_DEFAULT = 128 << 10
# Dask sets this for its workers. It also stops glibc from adapting its thresholds by itself, so
# that every array over 128 KB is mapped afresh.
_TRIM_VARIABLE = "MALLOC_TRIM_THRESHOLD_"


def keep_freed_memory() -> None:
    """Keep up to 128 MB of freed memory, and take arrays of up to 32 MB from it."""
    _configure(trim_threshold=128 << 20, top_pad=64 << 20, mmap_threshold=32 << 20)


def share_memory_with_arrow() -> None:
    """Have Arrow and NumPy reuse each other's freed memory. Arrow must not be loaded yet."""
    if hasattr(ctypes.CDLL(None), "gnu_get_libc_version"):
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")


def tune_shared_process(is_on: bool) -> None:
    """Turn `keep_freed_memory` on or off in a worker that outlives our job.

    glibc cannot report its settings. So a process is tuned only if its environment says what they
    were, and they can be put back.
    """
    variables = {name for name in os.environ if name.startswith(("MALLOC_", "GLIBC_TUNABLES"))}
    if variables != {_TRIM_VARIABLE} or not os.environ[_TRIM_VARIABLE].isdigit():
        return
    if is_on:
        keep_freed_memory()
    else:
        _configure(int(os.environ[_TRIM_VARIABLE]), _GLIBC_DEFAULT, _GLIBC_DEFAULT)


def _configure(trim_threshold: int, top_pad: int, mmap_threshold: int) -> None:
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_M_TRIM_THRESHOLD, trim_threshold)
        mallopt(_M_TOP_PAD, top_pad)
        mallopt(_M_MMAP_THRESHOLD, mmap_threshold)
