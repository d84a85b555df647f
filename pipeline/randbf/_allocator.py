"""Settings of glibc's allocator, which hold for a whole process. Without glibc, none is made."""

import ctypes
import os

# The parameters of mallopt, from malloc.h, and the variables that set them when a process starts.
_M_TRIM_THRESHOLD, _M_TOP_PAD, _M_MMAP_THRESHOLD = -1, -2, -3
_VARIABLES = {
    _M_TRIM_THRESHOLD: "MALLOC_TRIM_THRESHOLD_",
    _M_TOP_PAD: "MALLOC_TOP_PAD_",
    _M_MMAP_THRESHOLD: "MALLOC_MMAP_THRESHOLD_",
}
_DEFAULT = 128 << 10  # of each


def glibc() -> ctypes.CDLL | None:
    library = ctypes.CDLL(None)
    return library if hasattr(library, "gnu_get_libc_version") else None


def keep_freed_memory() -> None:
    """Keep the memory that one bucket frees, so that the next need not fault it in again.

    This keeps up to 128 MB, and takes arrays of up to 32 MB from that.
    """
    if library := glibc():
        library.mallopt(_M_TRIM_THRESHOLD, 128 << 20)
        library.mallopt(_M_TOP_PAD, 64 << 20)
        library.mallopt(_M_MMAP_THRESHOLD, 32 << 20)


def return_freed_memory() -> None:
    """Go back to the settings that the process started with, and give up what was kept."""
    if library := glibc():
        for parameter, variable in _VARIABLES.items():
            library.mallopt(parameter, int(os.environ.get(variable) or _DEFAULT))
        library.malloc_trim(0)
