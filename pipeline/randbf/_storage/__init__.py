"""The one layer through which inputs and outputs are reached: local paths, s3:// and gs://.

A location is a string: an absolute local path, or a URI whose path is taken literally.
"""

import errno
import os
import re
import stat
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from functools import cache
from typing import NamedTuple

import pyarrow as pa
from pyarrow import fs

from randbf._spec.errors import InputError, StoreError

Location = str | os.PathLike[str]

_DRAFT = ".randbf-draft-"
# An input file up to this size is fetched in one request.
_SMALL_FILE = 1 << 16

# S3's client tries a request this often, pausing twice as long each time: some 13 s in all.
ATTEMPTS = 9
_GCS_PATIENCE = timedelta(minutes=1)
_STORE_FAULT = re.compile(r"AWS Error|curlCode|google::cloud::Status|resolving region")
_REFUSAL = re.compile(
    r"(AWS Error |Status\()(ACCESS_DENIED|NO_SUCH_\w+|RESOURCE_NOT_FOUND|INVALID_ACCESS_KEY_ID"
    r"|SIGNATURE_DOES_NOT_MATCH|NOT_FOUND|PERMISSION_DENIED|UNAUTHENTICATED)"
)
_PASSING_ERRNOS = (
    *(errno.EIO, errno.EAGAIN, errno.EMFILE, errno.ENFILE, errno.ENOMEM, errno.ENOSPC),
    *(errno.ESTALE, errno.ETIMEDOUT, errno.ECONNRESET, errno.ENOTCONN),
)


class Entry(NamedTuple):
    location: str
    is_folder: bool
    size: int
    modified: int  # nanoseconds


def absolute(location: Location) -> str:
    text = os.fspath(location)
    if not text:
        raise InputError("a path is empty")
    text = text.removeprefix("file://")
    if is_local(text):
        return os.path.abspath(os.path.expanduser(text))
    if not text.startswith(("s3://", "gs://")):
        raise InputError(f"{text}: only local paths, s3:// and gs:// can be used")
    return text.rstrip("/")


def is_local(location: str) -> bool:
    return "://" not in location


def real(location: str) -> str:
    """The one name that all links to a file share."""
    return os.path.realpath(location) if is_local(location) else location


def is_within(location: str, folder: str) -> bool:
    return (location + "/").startswith(folder.rstrip("/") + "/")


def parents(location: str) -> Iterator[str]:
    """The folders above a location, nearest first, up to a bucket or a child of the root."""
    while (location := location.rpartition("/")[0]) and not location.endswith(":/"):
        yield location


@contextmanager
def reaching(location: str, what: str = "cannot be read") -> Iterator[None]:
    """Tell a store that fails (StoreError) from one that says no (InputError).

    Arrow also raises OSError for bytes that it cannot decode. That is left to the caller.
    """
    try:
        yield
    except OSError as error:
        text = str(error)
        if _REFUSAL.search(text) or isinstance(error, FileNotFoundError):
            raise InputError(f"{location}: {what}: {text}") from None
        if _STORE_FAULT.search(text) or error.errno in _PASSING_ERRNOS:
            raise StoreError(f"{location}: its store failed; try again later ({text})") from None
        if error.errno:
            raise InputError(f"{location}: {what}: {text}") from None
        raise


def look(location: str) -> Entry | None:
    system, path = resolve(location)
    return _entry(location, system.get_file_info(path))


def listing(folder: str, recursive: bool = False) -> list[Entry]:
    """What a folder holds, sorted; nothing if it does not exist. A broken link is an empty file."""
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
    """Arrow's own listing leaves broken links out."""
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
    """With a mark that changes whenever the file is written, even if its size and time are kept."""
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
    metadata = file.metadata()
    version = (metadata.get("ETag") or metadata.get("etag") or b"").decode()
    return pa.BufferReader(file.read_buffer()) if file.size() <= _SMALL_FILE else file, version


def read_bytes(location: str) -> bytes:
    with open_file(location) as file:
        return file.read()


def open_new(location: str) -> pa.NativeFile:
    """Write a file that nobody reads until told its name, so it need not appear whole."""
    system, path = resolve(location)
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
        with open_new(draft) as stream:
            yield stream
        move(draft, location)
    finally:
        remove(draft)


def is_draft(location: str) -> bool:
    """Whether this is a file that `create` began, and a kill left behind."""
    return location.rpartition("/")[2].startswith(_DRAFT)


def write_bytes(location: str, data: bytes) -> None:
    with create(location) as stream:
        stream.write(data)


def make_folder(location: str) -> None:
    if is_local(location):  # Object stores need no folders.
        os.makedirs(location, exist_ok=True)


def move(source: str, target: str) -> None:
    system, path = resolve(source)
    system.move(path, resolve(target)[1])


def remove(location: str) -> None:
    """Remove a file, or a folder and all in it, if it exists."""
    system, path = resolve(location)
    with suppress(FileNotFoundError):
        if entry := look(location):
            (system.delete_dir if entry.is_folder else system.delete_file)(path)


def remove_if_empty(folder: str) -> None:
    if is_local(folder):  # In one step, which cannot take along a file that has just arrived.
        with suppress(OSError):
            os.rmdir(folder)
    elif not listing(folder):
        remove(folder)


def _entry(location: str, info: fs.FileInfo) -> Entry | None:
    if info.type == fs.FileType.NotFound:
        return None
    return Entry(location, info.type == fs.FileType.Directory, info.size or 0, info.mtime_ns or 0)


_LOCAL = fs.LocalFileSystem()


def resolve(location: str) -> tuple[fs.FileSystem, str]:
    """Arrow's file system for a location, and its path there."""
    if is_local(location):
        return _LOCAL, location
    scheme, _, path = location.partition("://")
    if scheme == "gs":
        return _gcs(), path
    endpoint = os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL")
    region = os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION")
    return _s3(path.partition("/")[0], endpoint, region, ATTEMPTS), path


@cache
def _gcs() -> fs.FileSystem:
    return fs.GcsFileSystem(retry_time_limit=_GCS_PATIENCE)


@cache
def _s3(bucket: str, endpoint: str | None, region: str | None, attempts: int) -> fs.FileSystem:
    return fs.S3FileSystem(
        endpoint_override=endpoint,
        region=(region or "us-east-1") if endpoint else fs.resolve_s3_region(bucket),
        retry_strategy=fs.AwsDefaultS3RetryStrategy(attempts),
    )
