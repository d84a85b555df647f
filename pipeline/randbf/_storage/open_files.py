"""Look at a file that the caller may have open, without disturbing it.

Closing any descriptor of a file drops every POSIX lock that the process holds on that file. SQLite
and DuckDB rely on those locks, so a file that is open is read through the descriptor that it has.
"""

import os
import stat
import threading
from collections.abc import Iterator
from contextlib import suppress

_HEAD_BYTES = 32

# Hold this from asking whether a database file is open until you have opened it, and to close it.
OPENING = threading.Lock()


def open_descriptors() -> Iterator[tuple[int, os.stat_result]]:
    """Yield the descriptor and the status of each regular file that this process has open."""
    for descriptor in map(int, os.listdir("/dev/fd") if os.path.isdir("/dev/fd") else ()):
        try:
            status = os.fstat(descriptor)
        except OSError:  # It has been closed since the listing.
            continue
        if stat.S_ISREG(status.st_mode):
            yield descriptor, status


def descriptor_of(path: str) -> int | None:
    """A descriptor that this process has for the file, by whatever name it was opened."""
    with suppress(OSError):
        wanted = os.stat(path)
        return next((one for one, got in open_descriptors() if os.path.samestat(got, wanted)), None)
    return None


def head_of(file: str | int) -> bytes:
    """The first bytes of a regular file, by its path or descriptor. Empty if it cannot be read."""
    with OPENING, suppress(OSError):
        descriptor = file if isinstance(file, int) else descriptor_of(file)
        if descriptor is not None:
            return os.pread(descriptor, _HEAD_BYTES, 0)
        if os.path.isfile(file):  # Reading from a pipe would use up its first bytes.
            with open(file, "rb") as opened:
                return opened.read(_HEAD_BYTES)
    return b""
