"""The types that describe an input file, from finding it to reading it.

    FoundFile --describe--> FileDescription --survey--> InputFile --> Split --read--> RowBatch

A format cuts a file into *segments*, the smallest parts that can be read alone. A *split* is a run
of consecutive segments that one worker reads.
"""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from randbf import _storage as storage
from randbf._columns.selection import (
    Names,
    QueryTable,
    Selection,
    all_columns,
    edge_columns,
    query_columns,
)
from randbf._options import ReadOptions
from randbf._options.errors import InputError, Message
from randbf._options.schemas import Kinds
from randbf_core._internal import MAX_EDGES

if TYPE_CHECKING:
    from randbf._read.parts import Conversions
    from randbf._read.remembered import Remembered

NO_PARTITION: Mapping[str, Any] = MappingProxyType({})

# Keys in the metadata of a snapshot's fields.
FIELD_ID = b"PARQUET:field_id"  # the id under which data files hold the field
STORED_NAME = b"stored_name"  # or its names there, separated by NUL
HAS_DEFAULT = b"has_default"  # The field is not null in data files that lack it.
UNREADABLE_TYPE = b"unreadable_type"  # the name of its true type, which no role can have


@dataclass(frozen=True, eq=False)
class Snapshot:
    """One version of a Delta or Iceberg table."""

    table: str  # the table's location, or its name in a catalog
    format: str
    version: int | None  # None for an Iceberg table that has no snapshot yet
    schema: pa.Schema
    identity: str  # the same for every name of one table
    schema_id: int | None = None

    def record(self) -> dict[str, Any]:
        """The snapshot's entry in the manifest."""
        record = {"table": self.table, "format": self.format, "version": self.version}
        return record | ({} if self.schema_id is None else {"schema_id": self.schema_id})

    @property
    def notes(self) -> list[str]:
        """The line of the summary that says which version was read."""
        which = "version" if self.format == "delta" else "snapshot"
        at = "with no snapshot" if self.version is None else f"at {which} {self.version}"
        return [f"{self.table}: read as a table in {self.format.title()} format, {at}"]


class Origin(NamedTuple):
    """What a spooled file stands for. Messages and `rejected_rows` name this, not the file."""

    name: str  # such as "standard input", or a database's URL without its password
    first_row: int = 0  # the number of rows that came before this file


class FoundFile(NamedTuple):
    """A data file that has been listed, but not yet opened."""

    entry: storage.Entry
    name: str  # its path below the folder, or below the fixed part of the glob, that was named
    # Its partition values: text from Hive folders, or typed values from its table's metadata.
    partition: Mapping[str, Any] = NO_PARTITION
    snapshot: Snapshot | None = None  # the table that it belongs to
    deleted: bytes = b""  # the rows that its table has deleted, from `pack_mask`
    origin: Origin | None = None

    @property
    def label(self) -> str:
        """What messages call the file."""
        return self.origin.name if self.origin else self.entry.location


@dataclass
class ReadRequest:
    """What a job wants from a set of files: edges, or a table of sources or pairs."""

    options: ReadOptions
    query_table: QueryTable | None = None  # None for edges
    # For edges: the input is one file or one table. For a query table: the edges are one graph.
    # In both cases, the files need no column of graph ids.
    is_lone: bool = False
    remembered: "Remembered | None" = None  # the descriptions that an earlier plan made
    conversions: "Conversions | None" = (
        None  # If None, text is converted in threads, and again when read.
    )
    max_edges: int = MAX_EDGES  # A format need not make up more rows than this for one graph.
    takes_all: bool = False  # All columns are wanted, for the table `input` of a query.
    memo: dict[Any, Any] = field(default_factory=dict)  # what a format learnt from earlier files

    @property
    def is_query(self) -> bool:
        return self.query_table is not None

    def select(self, names: Names, location: str) -> Selection:
        """Choose the columns to read. Raises InputError if one is missing or ambiguous."""
        if self.takes_all:
            return all_columns(names, self.options)
        if self.query_table is None:
            return edge_columns(names, self.options, location, self.is_lone)
        return query_columns(names, self.options, self.query_table, location, self.is_lone)


class FileLayout(NamedTuple):
    """How to read a file. Files that are alike share one layout."""

    format: str  # a key of `formats.FILES`
    selection: Selection = Selection()
    types: tuple[tuple[str, pa.DataType], ...] = ()  # of the selected columns that have a type
    constants: tuple[str, ...] = ()  # the selected columns that are partition values
    declared_kinds: Kinds = Kinds()  # the kinds that the file's schema gives
    # The kinds that the values of a text file suggest. They give way to another file's kinds.
    inferred_kinds: Kinds = Kinds()
    settings: Any = None  # whatever else the format needs; must be hashable
    has_far_timestamps: bool = False  # Some are outside the range of nanosecond timestamps.


class Segment(NamedTuple):
    """The smallest part of a file that can be read alone."""

    start: int  # in the format's own unit: row groups for Parquet, bytes for text
    stop: int
    first_row: int  # the number of its first row or line in the file
    rows: int
    graphs: tuple[Any, Any] | None = None  # its lowest and highest graph id, if known
    is_left_out: bool = False  # No row of it can meet the filter, so it is counted but not read.
    # Its converted rows, if this job has any: each part's first line, and a value from `spill`.
    parts: tuple[tuple[int, bytes], ...] = ()

    def shifted(self, lines: int) -> "Segment":
        """The same, if the text starts this many lines further on."""
        parts = tuple((line + lines, part) for line, part in self.parts)
        return self._replace(first_row=self.first_row + lines, parts=parts)

    def joined(self, following: "Segment") -> "Segment":
        own, other, graphs = self.graphs, following.graphs, None
        if own and other and type(own[0]) is type(other[0]):
            graphs = min(own[0], other[0]), max(own[1], other[1])
        return self._replace(stop=following.stop, rows=self.rows + following.rows, graphs=graphs)


class FileDescription(NamedTuple):
    """What a format finds in a file."""

    layout: FileLayout
    segments: tuple[Segment, ...]
    details: Any = None  # what the format needs to read this one file, such as its deleted rows
    notes: tuple[str | Message, ...] = ()
    warnings: tuple[str | Message, ...] = ()
    facts: dict[str, Any] | None = None  # added to the file's entry in the manifest
    # For a file with no rows and unusable columns. It is raised only if no file has rows.
    error: InputError | None = None
    doubts: tuple[
        Message, ...
    ] = ()  # Each says that the file can mean two things, and stops a job.
    has_header: bool | None = None  # for delimited text


class InputFile(NamedTuple):
    """A file that is ready to be read."""

    location: str
    size: int
    modified: int
    version: str  # changes whenever the file is written
    layout: FileLayout
    segments: tuple[Segment, ...]
    # Values that all its rows share, by column. The key None holds the graph id, if no column does.
    constants: dict[str | None, Any]
    details: Any = None
    facts: dict[str, Any] | None = None
    origin: Origin | None = None
    # Its values, as text, of the partition keys that no option uses and that differ between files.
    unused_keys: dict[str, str] | None = None

    @property
    def label(self) -> str:
        """What messages call the file."""
        return self.origin.name if self.origin else self.location

    @property
    def rows(self) -> int:
        return sum(segment.rows for segment in self.segments)

    @property
    def graph_column(self) -> str | None:
        """The column of graph ids, which is also their key in `constants`."""
        return dict(self.layout.selection.roles).get("graph_id")

    def record(self) -> dict[str, Any]:
        """The file's entry in the manifest."""
        columns = dict(self.layout.selection.roles)
        record = {
            "path": self.location,
            "bytes": self.size,
            "modified": self.modified,
            "version": self.version,
            "rows": self.rows,
            "columns": columns,
        }
        if self.graph_column in self.constants or not columns:
            graph = self.constants.get(columns.pop("graph_id", None))
            record["graph"] = graph if graph is None else str(graph)
        if self.layout.selection.key_part is not None:
            record["is_shared"] = True
        record["format"] = self.layout.format
        if self.origin:
            record["origin"] = self.origin._asdict()
        return record | (self.facts or {})


class Split(NamedTuple):
    """Consecutive segments of one file, with all that a worker needs to read them."""

    location: str
    version_hash: int  # lets the worker notice that the file has changed since the plan
    layout: FileLayout
    constants: dict[str | None, Any]
    details: Any
    start: int
    stop: int
    first_row: int
    rows: int
    origin: Origin | None = None
    parts: tuple[tuple[int, bytes], ...] = ()  # as in `Segment`; of all its segments, or of none
    unused_keys: dict[str, str] | None = None

    @classmethod
    def of(cls, file: InputFile, segment: Segment) -> "Split":
        """The split that holds just this segment."""
        return cls(
            *(file.location, version_hash(file.version), file.layout, file.constants, file.details),
            *(segment.start, segment.stop, segment.first_row, segment.rows, file.origin),
            *(segment.parts, file.unused_keys),
        )


class RowBatch(NamedTuple):
    """Some rows of a file, as its format reads them."""

    # Arrays by column name, of the same types for all files of a layout. Tables join faster.
    columns: dict[str, Any] | pa.Table
    length: int
    # The rows' numbers in the file: the first one if they are consecutive, or else all of them.
    numbers: int | NDArray[np.int64]
    fault: str | None = None  # the reason why every one of these rows is bad, if they are
    ignores_filter: bool = False  # The format made these rows up to declare vertices.
    places: pa.Table | None = None  # as in `BlockMetadata`


def version_hash(version: str) -> int:
    return zlib.crc32(version.encode())


def pack_mask(mask: NDArray[np.bool_]) -> bytes:
    """Compress a mask. One that is all False becomes empty."""
    return zlib.compress(np.packbits(mask).tobytes()) if mask.any() else b""


def unpack_mask(packed: bytes, length: int) -> NDArray[np.bool_]:
    """The first `length` values of a packed mask, padded with False."""
    if not packed:
        return np.zeros(length, bool)
    bits = np.frombuffer(zlib.decompress(packed), np.uint8)
    return np.unpackbits(bits, count=length).view(bool)
