"""The formats of input. Each is one module.

A format of files has the functions of `Format`. A format of tables has `list_files`, which gives
the Parquet files of one snapshot.
"""

from collections.abc import Iterator
from typing import Protocol

import pyarrow as pa

from randbf import _storage as storage
from randbf._sources.files import Contents, Found, Request, Rows, Stretch, opened
from randbf._sources.formats import csv, delta, dimacs, iceberg, parquet
from randbf._spec.errors import InputError
from randbf._spec.schemas import Kinds


class Format(Protocol):
    def recognise(self, file: pa.NativeFile) -> bool: ...

    def is_complete(self, file: pa.NativeFile) -> bool | None: ...

    def describe(self, file: pa.NativeFile, found: Found, request: Request) -> Contents:
        """Choose the file's columns, decide their kinds, and split its rows into spans."""

    def read(
        self, file: pa.NativeFile, stretch: Stretch, kinds: Kinds, most: int
    ) -> Iterator[Rows]:
        """The selected columns, about `most` rows at a time at most."""


# In the order in which they are tried.
FILES: dict[str, Format] = {"parquet": parquet, "dimacs": dimacs, "csv": csv}
TABLES = {"delta": delta.list_files, "iceberg": iceberg.list_files}


def recognise(file: pa.NativeFile) -> str:
    return next((name for name, one in FILES.items() if one.recognise(file)), "parquet")


def table_format(entry: storage.Entry) -> str | None:
    """Delta or Iceberg, if this is such a table's folder or metadata file."""
    if not entry.is_folder:
        return "iceberg" if iceberg.is_metadata(entry.location) else None
    if storage.look(f"{entry.location}/_delta_log"):
        return "delta"
    metadata = storage.look(f"{entry.location}/metadata")
    inside = storage.listing(metadata.location) if metadata and metadata.is_folder else []
    return "iceberg" if any(iceberg.is_metadata(one.location) for one in inside) else None


def is_complete(entry: storage.Entry) -> bool | None:
    """Whether all of a file or table has arrived. None if its content cannot tell."""
    if entry.is_folder:
        with storage.reaching(entry.location):
            return True if table_format(entry) else None
    if entry.size < 4:
        return False
    try:
        with opened(entry.location) as (file, _):
            return FILES[recognise(file)].is_complete(file)
    except InputError:  # Waiting will not mend it, and the job will say why.
        return True
