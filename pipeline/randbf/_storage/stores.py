"""Arrow's clients for the local disk, S3 and Google Cloud Storage, and what their errors mean."""

import errno
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from functools import cache
from typing import NamedTuple

from pyarrow import fs

from randbf._options.errors import InputError, StoreError
from randbf._storage.locations import is_local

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
_LOCAL = fs.LocalFileSystem()


class S3Access(NamedTuple):
    """How to reach S3, by a catalog or Beam's flags. What is None comes from the environment."""

    endpoint: str | None = None
    region: str | None = None
    access_key: str | None = None
    secret_key: str | None = None
    session_token: str | None = None


_S3_ACCESS: dict[str, S3Access] = {}  # by folder


@contextmanager
def reaching(location: str, what: str = "cannot be read") -> Iterator[None]:
    """Turn an OSError inside the block into an error that names `location`.

    Raises StoreError if the store failed and may work later, and InputError if the store refused,
    as for a missing file or permission. Arrow also raises OSError for bytes that it cannot decode;
    that error passes through, for the caller to explain.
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


def resolve(location: str, is_patient: bool = True) -> tuple[fs.FileSystem, str]:
    """Return Arrow's file system for a location, and the location's path within it.

    Unless it `is_patient`, the file system soon gives up on a request that fails.
    """
    if is_local(location):
        return _LOCAL, location
    scheme, _, path = location.partition("://")
    if scheme == "gs":
        return _gcs() if is_patient else _gcs(timedelta(seconds=1)), path
    return _s3(path.partition("/")[0], s3_access(location), ATTEMPTS if is_patient else 0), path


def s3_access(location: str) -> S3Access:
    """Return the settings that were given for a location, filled up from the environment."""
    access = S3Access()
    for folder, own in sorted(_S3_ACCESS.copy().items()):  # A folder overrides its bucket.
        if f"{location}/".startswith(folder):
            keys = own if own.access_key else access
            access = S3Access(
                own.endpoint or access.endpoint, own.region or access.region, *keys[2:]
            )
    endpoint = os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL")
    region = os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION")
    return access._replace(endpoint=access.endpoint or endpoint, region=access.region or region)


def use_s3_access(folder: str, access: S3Access) -> None:
    """From now on, this process reaches the files below `folder` with these settings."""
    _S3_ACCESS[folder.rstrip("/") + "/"] = access


@cache
def _gcs(patience: timedelta = _GCS_PATIENCE) -> fs.FileSystem:
    return fs.GcsFileSystem(retry_time_limit=patience)


@cache
def _s3(bucket: str, access: S3Access, attempts: int) -> fs.FileSystem:
    return fs.S3FileSystem(
        endpoint_override=access.endpoint,
        region=(access.region or "us-east-1") if access.endpoint else fs.resolve_s3_region(bucket),
        access_key=access.access_key,
        secret_key=access.secret_key,
        session_token=access.session_token,
        retry_strategy=fs.AwsDefaultS3RetryStrategy(attempts),
    )
