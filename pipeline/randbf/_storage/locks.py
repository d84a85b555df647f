"""Keep a second process out of a folder, without letting a killed process keep it for ever.

A local folder is locked with flock, which the system releases when its process dies. An object
store has no such lock, and nor do some network file systems. There a process takes a lease.
"""

import fcntl
import json
import os
import socket
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

from randbf._storage import files
from randbf._storage.locations import is_local

# How the name of a lease begins. Leases lie directly in the folder that they hold.
LEASE = "_randbf_lock-"

# A holder rewrites its lease this often, in seconds. A lease that stays the same for
# EXPIRY_SECONDS is taken to be a dead process's. No clocks are compared, so they need not agree.
RENEW_SECONDS, EXPIRY_SECONDS = 2.0, 30.0
_POLL_SECONDS = 0.2


class LockedError(Exception):
    """Another process holds the folder. The text says which process, if that is known."""


@contextmanager
def locked(folder: str) -> Iterator[Callable[[], bool]]:
    """Hold a folder, which must exist if it is local. Raises LockedError if it is held already.

    Yields a function that says whether the folder is still held. A lease is lost if its process
    is suspended, or cut off from the store, for so long that another process takes over.
    """
    if is_local(folder):
        with flocked(folder) as is_supported:
            if is_supported:
                yield lambda: True
                return
    lease = _Lease(folder)
    try:
        lease.take()
        yield lease.is_held
    finally:
        lease.release()


def is_locked(folder: str) -> bool:
    """Whether a living process holds a folder. For a lease from another machine, this waits."""
    if is_local(folder):
        try:
            with flocked(folder) as is_supported:
                if is_supported:
                    return False
        except LockedError:
            return True
    first, deadline = _leases(folder), time.monotonic() + 2 * RENEW_SECONDS
    states = set(map(_is_running, first.values()))
    while states == {None} and time.monotonic() < deadline:
        time.sleep(_POLL_SECONDS)
        if _leases(folder) != first:
            return True
    return True in states


@contextmanager
def flocked(folder: str) -> Iterator[bool]:
    """Lock a local folder with flock, and yield whether its file system supports that.

    Raises LockedError if the folder is locked already.
    """
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        is_supported = True
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise LockedError from None
        except OSError:
            is_supported = False
        yield is_supported
    finally:
        os.close(descriptor)


class _Lease:
    """A small file that its holder keeps rewriting, in a folder that all contenders list.

    Each contender writes a file of its own, and only then lists the folder. So of two contenders,
    at least one sees the other. A contender gives way to a holder, and to a contender whose name
    sorts first. It waits for any other contender to give way or to become the holder. This is
    Burns and Lamport's one-bit algorithm. It needs only that a listing shows finished writes, as
    on S3 and Google Cloud Storage, so it also works where writes cannot be conditional.
    """

    def __init__(self, folder: str) -> None:
        self._folder, self._location = folder, f"{folder}/{LEASE}{uuid.uuid4().hex}"
        self._is_holder = False
        self._released = threading.Event()
        self._renewer = threading.Thread(target=self._keep_renewing, daemon=True)

    def take(self) -> None:
        self._write()
        first_seen: dict[str, tuple[dict[str, Any], float]] = {}
        while rivals := self._rivals():
            for location, record in rivals.items():
                earlier, since = first_seen.setdefault(location, (record, time.monotonic()))
                is_running = _is_running(record)
                if is_running or record != earlier:
                    if record.get("is_holder") or location < self._location:
                        raise LockedError(f"process {record.get('pid')} on {record.get('host')}")
                    first_seen[location] = record, time.monotonic()
                elif is_running is False or time.monotonic() - since > EXPIRY_SECONDS:
                    files.remove(location)
            if self._rivals():
                time.sleep(_POLL_SECONDS)
                self._write()
        self._is_holder = True
        self._write()
        self._renewer.start()

    def is_held(self) -> bool:
        return files.look(self._location) is not None

    def release(self) -> None:
        self._released.set()
        if self._renewer.is_alive():
            self._renewer.join()
        with suppress(OSError):  # The lease then expires.
            files.remove(self._location)

    def _keep_renewing(self) -> None:
        while not self._released.wait(RENEW_SECONDS):
            with suppress(OSError):  # The store may answer again before the lease expires.
                if not self.is_held():
                    return
                self._write()

    def _write(self) -> None:
        record = {
            "host": socket.gethostname(),
            "pid": os.getpid(),
            "pid_space": _pid_space(),
            "started": _start_time(os.getpid()),
            "is_holder": int(self._is_holder),  # All versions of the file have one length.
            "renewal": uuid.uuid4().hex,
        }
        files.write_bytes(self._location, json.dumps(record).encode())

    def _rivals(self) -> dict[str, dict[str, Any]]:
        return _leases(self._folder, without=self._location)


def _leases(folder: str, without: str = "") -> dict[str, dict[str, Any]]:
    listed = (entry.location for entry in files.listing(folder))
    leases = [one for one in listed if one.startswith(f"{folder}/{LEASE}")]
    records = {one: _read_lease(one) for one in leases if one != without}
    return {location: record for location, record in records.items() if record is not None}


def _read_lease(location: str, tries: int = 3) -> dict[str, Any] | None:
    """Return a lease's record, or None if it is gone."""
    try:
        return dict(json.loads(files.read_bytes(location)))
    except (ValueError, TypeError):  # Damaged by a power failure, so it will expire.
        return {}
    except OSError:  # A read takes two requests, and the lease may go or change between them.
        if not files.look(location):
            return None
        if tries == 1:
            raise
        return _read_lease(location, tries - 1)


def _is_running(record: dict[str, Any]) -> bool | None:
    """Whether a lease's process is running, or None if this machine cannot tell."""
    if _pid_space() is None or record.get("pid_space") != _pid_space():
        return None
    started = _start_time(record["pid"])
    if started is None and process_exists(record["pid"]):  # /proc hides other users' processes.
        return None
    return bool(started == record["started"])


def process_exists(pid: int) -> bool:
    try:
        os.kill(pid, 0)
    except ProcessLookupError:
        return False
    except PermissionError:
        pass
    return True


@cache
def boot_id() -> str | None:
    """An id that all containers on a Linux machine share until it restarts."""
    with suppress(OSError), open("/proc/sys/kernel/random/boot_id") as file:
        return file.read().strip()
    return None


def _pid_space() -> str | None:
    """An id that two processes share only if a process id means the same to both."""
    with suppress(OSError):
        return boot_id() and f"{boot_id()} {os.readlink('/proc/self/ns/pid')}"
    return None


def _start_time(pid: int) -> str | None:
    """When a process started, which tells it from a later process with the same id.

    psutil's time moves when the clock is set, which would make a living process seem a later one.
    """
    with suppress(OSError), open(f"/proc/{int(pid)}/stat") as file:
        state, *fields = file.read().rpartition(")")[2].split()
        return "ended" if state == "Z" else fields[18]
    return None
