"""Local temporary folders, and the removal of those that killed runs left behind."""

import os
import re
import shutil
import socket
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from randbf._options.errors import InputError
from randbf._storage.files import SCRATCH_PREFIX
from randbf._storage.locks import LockedError, boot_id, flocked, process_exists

# The owner's process id, then hashes of its host name and boot id.
_NAME = re.compile(rf"{re.escape(SCRATCH_PREFIX)}(\d+)-(\w+)-(\w+)-\w+")
# A file with this name says that the folder's owner could not lock it.
_NOT_LOCKED = "not-locked"


@contextmanager
def scratch_folder(parent: str | None) -> Iterator[str]:
    """Yield a new folder under `parent`, or under the system's temporary folder, then remove it.

    The scratch folders of killed runs are removed first. Raises InputError if no folder can be
    made.
    """
    parent = os.path.abspath(parent or tempfile.gettempdir())
    host, boot = _machine()
    try:
        os.makedirs(parent, exist_ok=True)
        for entry in os.scandir(parent):
            with suppress(OSError, LockedError):
                _remove_if_abandoned(entry.path)
        folder = tempfile.mkdtemp(
            prefix=f"{SCRATCH_PREFIX}{os.getpid()}-{host}-{boot}-", dir=parent
        )
    except OSError as error:
        raise InputError(f"{parent}: cannot hold scratch files: {error.strerror}") from None
    with flocked(folder) as is_locked:
        try:
            if not is_locked:
                open(f"{folder}/{_NOT_LOCKED}", "x").close()
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)
            shutil.rmtree(folder, ignore_errors=True)  # A worker may have just added a file.


def _remove_if_abandoned(folder: str) -> None:
    """Remove a scratch folder only if a free lock proves that its owner is dead."""
    if not (match := _NAME.fullmatch(os.path.basename(folder))):
        return
    pid, host, boot = match.groups()
    # On a network file system, one machine may not see another's locks.
    if host != _machine()[0] and (boot != _machine()[1] or not boot_id()):
        return
    names = os.listdir(folder)
    # An empty folder may be so new that its owner has not locked it yet.
    if _NOT_LOCKED in names or (not names and process_exists(int(pid))):
        return
    with flocked(folder) as is_locked:
        if is_locked:
            shutil.rmtree(folder)


def _machine() -> tuple[str, str]:
    host, boot = (zlib.crc32(str(text).encode()) for text in (socket.gethostname(), boot_id()))
    return f"{host:x}", f"{boot:x}"
