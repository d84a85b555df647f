"""The formats of input. To add one, write its module and list it in `FILES` or `TABLES`.

The module of a file format has the members of `FileFormat`: it cuts a file into segments, and reads
a split of them. The module of a table format has `list_files`, which returns one snapshot and its
Parquet files. The names in both lists are the choices of the option `format`.
"""

import re
from collections.abc import Iterator
from typing import Protocol

import pyarrow as pa

from randbf import _storage as storage
from randbf._options.errors import InputError
from randbf._options.schemas import Kinds
from randbf._read.files import FileDescription, FoundFile, ReadRequest, RowBatch, Split
from randbf._read.kafka import reader as kafka
from randbf._read.lakes import delta, iceberg
from randbf._read.lakes.iceberg_metadata import is_metadata
from randbf._read.opening import opened
from randbf._read.parquet import reader as parquet
from randbf._read.text import csv, dimacs, jsonl


class FileFormat(Protocol):
    """What the module of a file format provides."""

    EXTENSION: re.Pattern[str]  # the end of a file's name that is not part of its graph's name
    ROW_NOUN: str  # what messages call the place of a bad row: "row" or "line"
    IS_ONE_GRAPH: bool  # Each file is a graph of its own, unless an option says otherwise.

    def recognise(self, file: pa.NativeFile) -> bool:
        """Whether the content of the file is of this format."""

    def is_complete(self, file: pa.NativeFile) -> bool | None:
        """Whether the file's writer has finished it. None if the content cannot tell."""

    def describe(
        self, file: pa.NativeFile, found: FoundFile, request: ReadRequest
    ) -> FileDescription:
        """Choose the file's columns, decide their kinds, and cut the file into segments."""

    def read(
        self, file: pa.NativeFile, split: Split, kinds: Kinds, most: int
    ) -> Iterator[RowBatch]:
        """Read the selected columns of a split, in batches of at most about `most` rows."""


# In the order in which they are tried.
FILES: dict[str, FileFormat] = {"parquet": parquet, "jsonl": jsonl, "dimacs": dimacs, "csv": csv}
# No option can choose this one.
FILES["kafka"] = kafka
TABLES = {"delta": delta.list_files, "iceberg": iceberg.list_files}


def recognise(file: pa.NativeFile, location: str = "") -> str:
    """The name of the file's format. If none fits, Parquet's reader will say what is wrong."""
    if kafka.is_spooled(location):
        return "kafka"
    return next((name for name, one in FILES.items() if one.recognise(file)), "parquet")


def table_format(entry: storage.Entry) -> str | None:
    """Delta or Iceberg, if this is such a table's folder or metadata file."""
    if not entry.is_folder:
        return "iceberg" if is_metadata(entry.location) else None
    if storage.look(f"{entry.location}/_delta_log"):
        return "delta"
    metadata = storage.look(f"{entry.location}/metadata")
    inside = storage.listing(metadata.location) if metadata and metadata.is_folder else []
    return "iceberg" if any(is_metadata(one.location) for one in inside) else None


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
