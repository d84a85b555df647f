"""Open input files, and turn any failure to read one into an error that names the file."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

import pyarrow as pa

from randbf import _storage as storage
from randbf._spec.errors import InputError


@contextmanager
def opened(location: str) -> Iterator[tuple[pa.NativeFile, str]]:
    """Open a file. Yields the file, and a version that changes whenever the file is written."""
    with reading(location):
        file, version = storage.open_with_version(location)
        with closing(file):
            yield file, version


def closing(file: pa.NativeFile) -> AbstractContextManager[Any]:
    """Close the file on exit, unless it is a small file that was read into memory."""
    return nullcontext() if isinstance(file, pa.BufferReader) else file


@contextmanager
def reading(location: str) -> Iterator[None]:
    """Turn any error in reading the file into an InputError or a StoreError that names it."""
    try:
        with storage.reaching(location):
            yield
    except MemoryError:  # Arrow's is an ArrowException too.
        raise
    except (pa.ArrowException, OSError, UnicodeError) as error:
        if "crypt" in str(error).replace(location, "").lower():
            raise encrypted(location) from None
        if "Truncated compressed stream" in str(error):
            raise InputError(f"{location}: this compressed file was cut short") from None
        is_unknown = isinstance(error, NotImplementedError) or "ot yet implemented" in str(error)
        cause = (
            "uses what Arrow cannot read" if is_unknown else "cannot be read, and may be damaged"
        )
        raise InputError(f"{location}: {cause}: {error}") from None


def encrypted(location: str) -> InputError:
    return InputError(f"{location}: this Parquet file is encrypted; export it without encryption")
