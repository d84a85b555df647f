"""What is known of an input file, from finding it to reading it."""

import zlib
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from randbf import _storage as storage
from randbf._edges.columns import Names, Selection, edge_columns, query_columns
from randbf._spec.errors import InputError
from randbf._spec.options import Options
from randbf._spec.schemas import Kinds

NOTHING: Mapping[Any, Any] = MappingProxyType({})
# In a snapshot's schema, the keys under which a field says how its data files know it.
FIELD_ID, STORED_NAME = b"PARQUET:field_id", b"stored_name"
HAS_DEFAULT = b"has_default"  # It is not null in the data files that lack it.


@dataclass(frozen=True, eq=False)
class Snapshot:
    """One version of a Delta or Iceberg table."""

    table: str
    format: str
    version: int | None
    schema: pa.Schema
    schema_id: int | None = None

    def record(self) -> dict[str, Any]:
        record = {"table": self.table, "format": self.format, "version": self.version}
        return record | ({} if self.schema_id is None else {"schema_id": self.schema_id})

    @property
    def note(self) -> str:
        which = "version" if self.format == "delta" else "snapshot"
        at = "with no snapshot" if self.version is None else f"at {which} {self.version}"
        return f"{self.table}: read as a table in {self.format.title()} format, {at}"


class Found(NamedTuple):
    entry: storage.Entry
    name: str  # the path below the folder, or the fixed part of the glob, that led to it
    partition: Mapping[str, Any] = NOTHING  # text from its path, or values from its table
    snapshot: Snapshot | None = None
    deleted: bytes = b""  # the rows that its table has deleted, from `squeeze`


@dataclass
class Request:
    """What is asked of the files of edges, or of queries."""

    options: Options
    is_query: bool = False
    is_lone: bool = False  # The edges are one file or table; for queries, that they are one graph.
    memo: dict[Any, Any] = field(default_factory=dict)  # what a format learnt from earlier files

    def select(self, names: Names, where: str) -> Selection:
        find = query_columns if self.is_query else edge_columns
        return find(names, self.options, where, self.is_lone)


class Layout(NamedTuple):
    """How to read a file. Files that are alike share one."""

    format: str
    selection: Selection = Selection()
    types: tuple[tuple[str, pa.DataType], ...] = ()  # of the selected columns that have one
    constants: tuple[str, ...] = ()  # the selected columns that come from the partition
    typed: Kinds = Kinds()
    written: Kinds = Kinds()  # of columns that are text, and can take another file's kind
    settings: Any = None  # the format's own
    is_new: bool = False  # Format version 1 does not describe such a file.
    is_far: bool = False  # It has timestamps that nanoseconds cannot reach.


class Span(NamedTuple):
    """The least part of a file that can be read alone: row groups, or bytes, start to stop."""

    start: int
    stop: int
    first_row: int  # or line
    rows: int
    graphs: tuple[Any, Any] | None = None  # bounds on its graph ids
    is_left_out: bool = False


class Contents(NamedTuple):
    """What a format finds in a file."""

    layout: Layout
    spans: tuple[Span, ...]
    own: Any = None  # what else the format needs to read this very file
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    facts: dict[str, Any] | None = None  # for the manifest
    error: str | None = None  # why a file with no rows would be refused if it had some


class InputFile(NamedTuple):
    location: str
    size: int
    modified: int
    version: str
    layout: Layout
    spans: tuple[Span, ...]
    # By column. Under None is the graph id of every row, if no column holds it.
    constants: dict[str | None, Any]
    own: Any = None
    facts: dict[str, Any] | None = None

    @property
    def rows(self) -> int:
        return sum(span.rows for span in self.spans)

    @property
    def graph_column(self) -> str | None:
        """The key under which `constants` has the graph id, if it has."""
        return dict(self.layout.selection.roles).get("graph_id")

    def record(self) -> dict[str, Any]:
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
        if self.layout.is_new:
            record["format"] = self.layout.format
        return record | (self.facts or {})


class Stretch(NamedTuple):
    """Consecutive spans of a file, with no more than a worker needs to read them."""

    location: str
    mark: int  # of the file's version
    layout: Layout
    constants: dict[str | None, Any]
    own: Any
    start: int
    stop: int
    first_row: int
    rows: int

    @classmethod
    def of(cls, file: InputFile, span: Span) -> "Stretch":
        return cls(
            file.location, mark(file.version), file.layout, file.constants, file.own, *span[:4]
        )


class Rows(NamedTuple):
    """Some rows of a file, as its format gives them."""

    # Arrays by name, of the same types for all files of a layout. As a table, they join faster.
    columns: dict[str, Any] | pa.Table
    length: int
    numbers: int | NDArray[np.int64]  # the first row's, if the others follow; or each one's
    fault: str | None = None  # what is wrong with them all
    is_kept: bool = False  # They are no rows of the file, so --where does not apply.


def mark(version: str) -> int:
    return zlib.crc32(version.encode())


def squeeze(mask: NDArray[np.bool_]) -> bytes:
    return zlib.compress(np.packbits(mask).tobytes()) if mask.any() else b""


def unsqueeze(squeezed: bytes, length: int) -> NDArray[np.bool_]:
    """A mask that was shorter than `length` goes on with False."""
    if not squeezed:
        return np.zeros(length, bool)
    bits = np.frombuffer(zlib.decompress(squeezed), np.uint8)
    return np.unpackbits(bits, count=length).view(bool)


@contextmanager
def opened(location: str) -> Iterator[tuple[pa.NativeFile, str]]:
    """A file and its version."""
    with reading(location):
        file, version = storage.open_with_version(location)
        with closing(file):
            yield file, version


def closing(file: pa.NativeFile) -> AbstractContextManager[Any]:
    """A small file is in memory, and needs no closing."""
    return nullcontext() if isinstance(file, pa.BufferReader) else file


@contextmanager
def reading(location: str) -> Iterator[None]:
    """Any error in reading a file becomes one of ours, and names it."""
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
