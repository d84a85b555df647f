"""Locations: the names of files and folders, on a local disk or in an object store.

A location is a string. It is an absolute local path, or an s3:// or gs:// URI whose path is taken
literally, with no percent escapes.
"""

import os
from collections.abc import Iterator

from randbf._options.errors import InputError

# What a user may give as a location.
Location = str | os.PathLike[str]


def absolute(location: Location) -> str:
    """Return a user's path or URI as a location. Raises InputError for another kind of URI."""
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
    """Return the location with all symbolic links resolved."""
    return os.path.realpath(location) if is_local(location) else location


def is_within(location: str, folder: str) -> bool:
    """Whether the location is this folder, or lies anywhere below it."""
    return (location + "/").startswith(folder.rstrip("/") + "/")


def parents(location: str) -> Iterator[str]:
    """The folders above a location, nearest first, up to a bucket or a child of the root."""
    while (location := location.rpartition("/")[0]) and not location.endswith(":/"):
        yield location


def can_be_written(folder: str) -> bool:
    """Whether this process may write in a local folder, after making it if it is missing."""
    nearest = next((one for one in (folder, *parents(folder)) if os.path.exists(one)), "/")
    return os.path.isdir(nearest) and os.access(nearest, os.W_OK)
