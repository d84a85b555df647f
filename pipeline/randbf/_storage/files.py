"""List, read, write, move and delete files, alike on a local disk and in an object store."""

import errno
import os
import stat
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

import pyarrow as pa
from pyarrow import fs

from randbf._options.errors import Flag, StoreError
from randbf._storage.conditional import remove_marker
from randbf._storage.locations import is_local
from randbf._storage.stores import resolve

SCRATCH_PREFIX = ".randbf-scratch-"
_DRAFT = ".randbf-draft-"
# An input file up to this size is fetched in one request.
_SMALL_FILE = 1 << 16
# What fsync says on a file system that has no such thing, as some have none for folders.
_CANNOT_SYNC = (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS, errno.EBADF)
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class Entry(NamedTuple):
    """A file or a folder."""

    location: str
    is_folder: bool
    size: int
    modified: int  # nanoseconds


def look(location: str) -> Entry | None:
    """Describe a file or folder, or return None if it does not exist."""
    system, path = resolve(location)
    return _entry(location, system.get_file_info(path))


def listing(folder: str, recursive: bool = False) -> list[Entry]:
    """List a folder in sorted order. A missing folder is empty, and a broken link is a file."""
    if is_local(folder):
        return sorted(_scan(folder, recursive))
    system, path = resolve(folder)
    prefix = folder.removesuffix(path)
    # Arrow lists a folder in GCS only if it has a marker object. So list all that is below.
    by_prefix = folder.startswith("gs://")
    selector = fs.FileSelector(path, allow_not_found=True, recursive=recursive or by_prefix)
    found = {}
    for info in system.get_file_info(selector):
        location = prefix + info.path.rstrip("/")
        found[location] = _entry(location, info) or Entry(location, False, 0, 0)
        while by_prefix and len(location := location.rpartition("/")[0]) > len(folder):
            found.setdefault(location, Entry(location, True, 0, 0))
    return sorted(
        e for e in found.values() if recursive or "/" not in e.location[len(folder) + 1 :]
    )


def _scan(folder: str, recursive: bool) -> Iterator[Entry]:
    """List a local folder. Arrow's own listing would leave broken links out."""
    try:
        children = list(os.scandir(folder))
    except FileNotFoundError:
        return
    for child in children:
        child.name.encode()  # Raises for a name that Arrow could not open.
        try:
            status = child.stat()
        except FileNotFoundError:
            yield from [Entry(child.path, False, 0, 0)] * child.is_symlink()
            continue
        is_folder = stat.S_ISDIR(status.st_mode)
        yield Entry(child.path, is_folder, 0 if is_folder else status.st_size, status.st_mtime_ns)
        if is_folder and recursive:
            yield from _scan(child.path, recursive)


def open_file(location: str) -> pa.NativeFile:
    system, path = resolve(location)
    return system.open_input_file(path)


def open_with_version(location: str) -> tuple[pa.NativeFile, str]:
    """Open a file, and return its version too.

    The version changes whenever the file is written, even if its size and time are kept.
    """
    if is_local(location):
        descriptor = os.open(location, os.O_RDONLY)  # For a small file, Arrow's way is slow.
        try:
            status = os.fstat(descriptor)
            if status.st_size > _SMALL_FILE:
                return open_file(location), str(status.st_ctime_ns)
            return pa.BufferReader(os.read(descriptor, status.st_size)), str(status.st_ctime_ns)
        finally:
            os.close(descriptor)
    file = open_file(location)
    return pa.BufferReader(file.read_buffer()) if file.size() <= _SMALL_FILE else file, _etag(file)


def version_of(location: str) -> str:
    """Return the version that `open_with_version` would, without reading the file."""
    if is_local(location):
        return str(os.stat(location).st_ctime_ns)
    with open_file(location) as file:
        return _etag(file)


def _etag(file: pa.NativeFile) -> str:
    metadata = file.metadata()
    return (metadata.get("ETag") or metadata.get("etag") or b"").decode()


def read_bytes(location: str) -> bytes:
    with open_file(location) as file:
        return file.read()


@contextmanager
def writing(location: str) -> Iterator[None]:
    """If the block finds no room for a scratch file, say so. Arrow's error names no file."""
    try:
        yield
    except OSError as error:
        parent, is_scratch, _ = location.partition(f"/{SCRATCH_PREFIX}")
        if not is_scratch or error.errno not in _NO_ROOM:
            raise
        raise StoreError(
            f"{parent}: has no room for scratch files ({os.strerror(error.errno)}); "
            "make room, or name another folder with ",
            Flag("scratch_dir"),
        ) from None


def open_new(location: str) -> pa.NativeFile:
    """Open a file for writing. Unlike with `create`, a reader may see it half written."""
    system, path = resolve(location)
    with writing(location):
        return system.open_output_stream(path, compression=None)


@contextmanager
def create(location: str) -> Iterator[pa.NativeFile]:
    """Write a file that appears whole or not at all."""
    if not is_local(location):  # A store publishes an object on close, even after an error.
        buffer = pa.BufferOutputStream()
        yield buffer
        with open_new(location) as stream:
            stream.write(buffer.getvalue())
        return
    draft = f"{os.path.dirname(location)}/{_DRAFT}{uuid.uuid4().hex}"
    try:
        with writing(location), open_new(draft) as stream:
            yield stream
        move(draft, location)
    finally:
        remove(draft)


def is_draft(location: str) -> bool:
    """Whether this is the temporary file of `create`, which a kill can leave behind."""
    return location.rpartition("/")[2].startswith(_DRAFT)


def write_bytes(location: str, data: bytes) -> None:
    with create(location) as stream:
        stream.write(data)


def sync(location: str) -> None:
    """Wait until a file's bytes, or a folder's list of names, would survive a power failure."""
    if not is_local(location):  # A store has made an object durable before it answers.
        return
    descriptor = os.open(location, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in _CANNOT_SYNC:
            raise
    finally:
        os.close(descriptor)


def start_sync(location: str) -> None:
    """Have the disk begin to write a local file, so that `sync` will have little to wait for."""
    if hasattr(os, "posix_fadvise"):
        with open(location, "rb") as file, suppress(OSError):
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def checksum(location: str) -> int:
    """Return the CRC-32 of a file."""
    total = 0
    with open_file(location) as file:
        while data := file.read_buffer(1 << 20):
            total = zlib.crc32(data, total)
    return total


def make_folder(location: str) -> None:
    if is_local(location):  # Object stores need no folders.
        with writing(location):
            os.makedirs(location, exist_ok=True)


def move(source: str, target: str) -> None:
    """Rename a file, over any that is there. In an object store this is a copy and a delete."""
    system, path = resolve(source)
    system.move(path, resolve(target)[1])


def remove(location: str) -> None:
    """Remove a file, or a folder and all in it, if it exists."""
    system, path = resolve(location)
    with suppress(FileNotFoundError):
        if entry := look(location):
            (system.delete_dir if entry.is_folder else system.delete_file)(path)


def remove_if_empty(folder: str) -> None:
    """Remove a folder that holds nothing. This cannot delete a file that has just arrived."""
    if is_local(folder):
        with suppress(OSError):
            os.rmdir(folder)
    elif not listing(folder):
        remove_marker(folder)


def _entry(location: str, info: fs.FileInfo) -> Entry | None:
    if info.type == fs.FileType.NotFound:
        return None
    return Entry(location, info.type == fs.FileType.Directory, info.size or 0, info.mtime_ns or 0)
