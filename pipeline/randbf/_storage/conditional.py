"""Deletes in an object store that cannot hit a newer run's file, however late they arrive.

Arrow's clients have no such requests, so these go through botocore and Google's own library for
credentials. Both find the same credentials as Arrow does.
"""

import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from http import HTTPStatus
from typing import Any
from urllib.parse import quote

from randbf._storage.stores import ATTEMPTS, S3Access, resolve, s3_access

_GCS = "https://storage.googleapis.com"
_GCS_SCOPE = "https://www.googleapis.com/auth/devstorage.read_write"
_GCS_PATIENCE = 60  # seconds
_FIRST_PAUSE = 0.05  # seconds
_WAS_REPLACED = (HTTPStatus.PRECONDITION_FAILED, HTTPStatus.CONFLICT)


def object_version(location: str) -> str | None:
    """Return what `remove_version` takes, or None if the object is missing.

    On S3 this is a hash of the content, so only objects that differ have different versions.
    """
    system, path = resolve(location)
    try:
        with system.open_input_file(path) as file:
            version = file.metadata().get("generation" if _is_google(location) else "ETag")
            return str(version.decode() if version else file.read().hex())
    except FileNotFoundError:
        return None


def remove_version(location: str, version: str) -> bool:
    """Delete an object unless it has been replaced. Return whether it is gone.

    A store may refuse the condition, or ignore it. So the version is also compared just before each
    request, and a request that fails is repeated here and not by the client: an outage is just when
    another run takes over.
    """
    import tenacity

    @tenacity.retry(
        retry=tenacity.retry_if_exception_type(OSError),
        wait=tenacity.wait_exponential(_FIRST_PAUSE),
        stop=tenacity.stop_after_attempt(ATTEMPTS),
        reraise=True,
    )
    def remove(send: Callable[[str, str], int]) -> bool | None:
        """None if the store does not know the condition."""
        if (found := object_version(location)) != version:
            return found is None
        if (status := send(location, version)) == HTTPStatus.NOT_IMPLEMENTED:
            return None
        return status not in _WAS_REPLACED or object_version(location) is None

    is_gone = remove(_delete_version)
    return bool(remove(_delete_any_version)) if is_gone is None else is_gone


def _delete_version(location: str, version: str) -> int:
    if _is_google(location):
        return _delete_in_gcs(location, version)
    return _delete_in_s3(location, IfMatch=version)


def _delete_any_version(location: str, version: str) -> int:
    system, path = resolve(location, is_patient=False)
    with suppress(FileNotFoundError):
        system.delete_file(path)
    return HTTPStatus.NO_CONTENT


def remove_marker(folder: str) -> None:
    """Delete the empty object by which Arrow marks a folder on S3, and nothing in the folder."""
    if not _is_google(folder):
        with suppress(OSError):  # A marker that stays does no harm.
            _delete_in_s3(f"{folder}/")


def _is_google(location: str) -> bool:
    return location.startswith("gs://")


def _bucket_and_key(location: str) -> tuple[str, str]:
    bucket, _, key = location.partition("://")[2].partition("/")
    return bucket, key


def _checked(location: str, status: int) -> int:
    """Raise OSError for a status that is neither a success nor an answer to the condition."""
    if status >= 300 and status not in (*_WAS_REPLACED, 404, HTTPStatus.NOT_IMPLEMENTED):
        raise OSError(f"{location}: cannot be deleted: the store answered with status {status}")
    return status


def _delete_in_s3(location: str, **condition: str) -> int:
    from botocore import exceptions

    bucket, key = _bucket_and_key(location)
    try:
        _s3_client(s3_access(location)).delete_object(Bucket=bucket, Key=key, **condition)
    except exceptions.ClientError as error:
        return _checked(location, error.response["ResponseMetadata"]["HTTPStatusCode"])
    except exceptions.NoCredentialsError:
        return HTTPStatus.NOT_IMPLEMENTED
    except exceptions.BotoCoreError as error:
        raise OSError(f"{location}: cannot be deleted: {error}") from None
    return HTTPStatus.NO_CONTENT


@cache
def _s3_client(access: S3Access) -> Any:
    from botocore.config import Config
    from botocore.session import Session

    endpoint = access.endpoint
    return Session().create_client(
        "s3",
        endpoint_url=endpoint if endpoint is None or "://" in endpoint else f"https://{endpoint}",
        region_name=access.region or "us-east-1",  # botocore follows a bucket to its own region.
        aws_access_key_id=access.access_key,
        aws_secret_access_key=access.secret_key,
        aws_session_token=access.session_token,
        config=Config(retries={"total_max_attempts": 1}),
    )


def _delete_in_gcs(location: str, generation: str) -> int:
    try:
        import google.auth
        from google.auth.credentials import AnonymousCredentials
        from google.auth.exceptions import DefaultCredentialsError, GoogleAuthError
        from google.auth.transport.requests import AuthorizedSession
    except ImportError:  # It comes with the extra `gcp`.
        return HTTPStatus.NOT_IMPLEMENTED

    bucket, key = _bucket_and_key(location)
    emulator = os.environ.get("CLOUD_STORAGE_EMULATOR_ENDPOINT")
    path = f"/storage/v1/b/{bucket}/o/{quote(key, safe='')}"
    url = f"{emulator or _GCS}{path}?ifGenerationMatch={generation}"
    try:
        credentials = AnonymousCredentials() if emulator else google.auth.default([_GCS_SCOPE])[0]
        with AuthorizedSession(credentials) as session:
            return _checked(location, session.delete(url, timeout=_GCS_PATIENCE).status_code)
    except DefaultCredentialsError:
        return HTTPStatus.NOT_IMPLEMENTED
    except GoogleAuthError as error:
        raise OSError(f"{location}: cannot be deleted: {error}") from None
