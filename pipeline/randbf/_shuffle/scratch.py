"""Scratch files, in which blocks wait while the runner groups references to them.

The local runner and Dask hold all that they group in memory. References are tiny.
"""

import fcntl
import hashlib
import json
import os
import pickle
import shutil
import tempfile
import uuid
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from randbf import _storage as storage
from randbf._spec.errors import SHARED_FOLDER, InputError, RunError

_PREFIX = ".randbf-scratch-"


@contextmanager
def locked(folder: str) -> Iterator[None]:
    """Hold a local folder, or raise BlockingIOError. The lock dies with its process."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise
        except OSError:  # Some network file systems lock no folders.
            pass
        yield
    finally:
        os.close(descriptor)


@contextmanager
def scratch_folder(parent: str | None) -> Iterator[str]:
    """A new folder, removed afterwards. Those of killed runs, which nobody holds, go first."""
    parent = os.path.abspath(parent or tempfile.gettempdir())
    try:
        os.makedirs(parent, exist_ok=True)
        _clear_abandoned(parent)
        folder = tempfile.mkdtemp(prefix=f"{_PREFIX}{os.getpid()}-", dir=parent)
    except OSError as error:
        raise InputError(f"{parent}: cannot hold scratch files: {error.strerror}") from None
    with locked(folder):
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)
            shutil.rmtree(folder, ignore_errors=True)  # A worker may have just added a file.


def _clear_abandoned(parent: str) -> None:
    for entry in os.scandir(parent):
        if entry.name.startswith(_PREFIX):
            with suppress(OSError, ValueError):
                # An empty folder may be so new that its run has not locked it yet.
                if os.listdir(entry.path) or not _is_alive(int(entry.name.split("-")[2])):
                    with locked(entry.path):
                        shutil.rmtree(entry.path)


def _is_alive(process: int) -> bool:
    try:
        os.kill(process, 0)
    except ProcessLookupError:
        return False
    return True


def put_away(
    blocks: Iterable[tuple[int, pa.Buffer]], folder: str | None
) -> list[tuple[int, bytes]]:
    """Beam elements for the blocks: references into one new file, or with no folder, the bytes."""
    if folder is None:
        return [(key, block.to_pybytes()) for key, block in blocks]
    references: list[tuple[int, bytes]] = []
    location = f"{folder}/{uuid.uuid4().hex}"
    with ExitStack() as stack:
        for key, block in blocks:
            if not references:
                file = stack.enter_context(storage.open_new(location))
            references.append((key, json.dumps([location, file.tell(), block.size]).encode()))
            file.write(block)
    return references


def fetch(value: bytes) -> bytes | pa.Buffer:
    """What `put_away` was given."""
    if not value.startswith(b"["):  # An IPC stream starts with 0xFF.
        return value
    location, offset, size = json.loads(value)
    try:
        with storage.open_file(location) as file:
            file.seek(offset)
            return file.read_buffer(size)
    except FileNotFoundError:
        raise RunError(f"{location}: this scratch file is gone. {SHARED_FOLDER}") from None


def stash(values: Iterable[Any], folder: str) -> list[bytes]:
    """References to any values. Each bears a digest, so that no changed file is unpickled."""
    pickles = [pickle.dumps(value) for value in values]
    references = put_away(enumerate(map(pa.py_buffer, pickles)), folder)
    return [hashlib.sha256(pickles[i]).digest() + reference for i, reference in references]


def unstash(reference: bytes) -> Any:
    data = fetch(reference[32:])
    if hashlib.sha256(data).digest() != reference[:32]:
        raise RunError(f"a scratch file has changed. {SHARED_FOLDER}")
    return pickle.loads(data)


@dataclass(frozen=True)
class Fetched:
    """The blocks behind a group's values, loaded anew each time that they are iterated."""

    values: Iterable[bytes]

    def __iter__(self) -> Iterator[pa.RecordBatch]:
        for value in self.values:
            yield from pa.ipc.open_stream(fetch(value))
