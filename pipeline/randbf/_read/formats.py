"""The formats of input. The option `format` chooses among `FILES` and `TABLES`."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

import pyarrow as pa

from randbf import _storage as storage
from randbf._options.errors import InputError
from randbf._options.schemas import Kinds
from randbf._read import parts
from randbf._read.files import FileDescription, FoundFile, ReadRequest, RowBatch, Split
from randbf._read.kafka import reader as kafka
from randbf._read.lakes import delta, iceberg
from randbf._read.lakes.iceberg_metadata import is_metadata
from randbf._read.opening import opened
from randbf._read.parquet import reader as parquet
from randbf._read.text import csv, decoding, graph_files, json_lines


class Format(NamedTuple):
    # Chooses a file's columns, decides their kinds, and cuts it into segments. A converter's format
    # first asks for the conversion that it needs for that.
    describe: Callable[[pa.NativeFile, FoundFile, ReadRequest], FileDescription | parts.Conversion]
    # Reads the chosen columns of a split, in batches of at most about so many rows.
    read: Callable[[pa.NativeFile, Split, Kinds, int], Iterator[RowBatch]]
    extension: re.Pattern[str]  # the end of a file's name that is not part of its graph's name
    row_noun: str  # what messages call the place of a bad row
    is_one_graph: bool = False  # Each file is a graph of its own, unless an option says otherwise.


def _extension(names: str) -> re.Pattern[str]:
    return re.compile(rf"(?i)(\.({names}))?(\.(gz|bz2|zst|zstd|xz|lz4|zip))?$")


_PARQUET, _TEXT = re.compile(r"\.(parquet|parq|pq)$"), _extension("csv|tsv|psv|txt|gr|edges")
FILES = {
    "parquet": Format(parquet.describe, parquet.read, _PARQUET, "row"),
    "csv": Format(csv.describe, parts.convert_again, _TEXT, "line"),
    "jsonl": Format(
        json_lines.describe, parts.convert_again, _extension("jsonl|ndjson|json|txt"), "line"
    ),
    "dimacs": Format(
        graph_files.describe_dimacs, parts.convert_again, _TEXT, "line", is_one_graph=True
    ),
    "kafka": Format(kafka.describe, kafka.read, _PARQUET, "offset"),  # No option chooses this one.
}
# Each returns one snapshot, and its Parquet files.
TABLES = {"delta": delta.list_files, "iceberg": iceberg.list_files}


def recognise(file: pa.NativeFile, location: str, encoding: str | None) -> str:
    """The name of the file's format. If none fits, the reader of CSV will say what is wrong."""
    if kafka.is_spooled(location):
        return "kafka"
    if parquet.recognise(file):
        return "parquet"
    with suppress(decoding.TextError, OSError):
        coding, start = decoding.start_of_text(file, encoding)
        if json_lines.recognise(start):
            return "jsonl"
        if graph_files.is_dimacs(file, coding, start):
            return "dimacs"
    return "csv"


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
            if parquet.recognise(file) or file.read_at(4, 0) == bytes(4):  # Room may be set aside.
                return parquet.is_complete(file)
            return decoding.is_complete(file)
    except InputError:  # Waiting will not mend it, and the job will say why.
        return True
