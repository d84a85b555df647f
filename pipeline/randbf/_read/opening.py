"""Open input files, and turn any failure to read one into an error that names the file."""

from contextlib import AbstractContextManager, nullcontext
from typing import Any

import pyarrow as pa

from randbf import _storage as storage
from randbf._options.errors import InputError


class opened:
    """Open a file for a `with` block, which gets (the file, its version), as under `reading`.

    The version changes whenever the file is written. This and `reading` are classes because
    generator-based context managers took a tenth of the time to plan a job of many small files.
    """

    def __init__(self, location: str) -> None:
        self._location = location

    def __enter__(self) -> tuple[pa.NativeFile, str]:
        with reading(self._location):
            self._file, version = storage.open_with_version(self._location)
        return self._file, version

    def __exit__(self, _: object, error: BaseException | None, traceback: object) -> None:
        with reading(self._location), closing(self._file):
            if error:
                raise error


def closing(file: pa.NativeFile) -> AbstractContextManager[Any]:
    """Close the file on exit, unless it is a small file that was read into memory."""
    return nullcontext() if isinstance(file, pa.BufferReader) else file


class reading:
    """Turn any error in reading the file into an InputError or a StoreError that names it."""

    def __init__(self, location: str) -> None:
        self._location = location

    def __enter__(self) -> None:
        pass

    def __exit__(self, _: object, error: BaseException | None, traceback: object) -> None:
        if error:
            _explain(error, self._location)


def _explain(failure: BaseException, location: str) -> None:
    """Raise our own error for a failure to read, and any other failure as it is."""
    try:
        with storage.reaching(location):
            raise failure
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
