"""Work out how to read a Parquet file from its schema: which leaves, and as which types.

In a plain file, a column is found by its name and keeps its type. In a Delta or Iceberg table, the
snapshot's schema rules: a column may have been renamed, added or widened since the file was
written.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow import types

from randbf._columns.kinds import is_text, kinds_of, plain_type
from randbf._columns.roles import WEIGHT_ROLES
from randbf._columns.selection import Names, Selection, paths
from randbf._options.errors import InputError
from randbf._read.files import (
    FIELD_ID,
    HAS_DEFAULT,
    STORED_NAME,
    UNREADABLE_TYPE,
    FileLayout,
    FoundFile,
    ReadRequest,
    Snapshot,
)
from randbf._read.lakes.tables import unsupported

BYTE_ARRAYS = (pa.string(), pa.large_string(), pa.binary(), pa.large_binary())

Path = tuple[str, ...]  # a column's name, and then those of the struct fields inside it


class Leaf(NamedTuple):
    """A selected column, as the file holds it."""

    name: str  # as selected
    path: Path
    number: int  # among the file's leaf columns
    type: pa.DataType
    cast_to: pa.DataType | None = None  # its table's type, if that is another


class Settings(NamedTuple):
    """Parquet's own part of a layout."""

    leaves: tuple[Leaf, ...]
    dictionaries: tuple[int, ...]  # the numbers of the leaves that are best read as dictionaries
    is_bare: bool  # See `footers.parquet_reader`.
    is_as_stored: bool  # Each leaf is a column that already has the right name and type.
    graph: int | None  # the number of the leaf whose statistics bound the graph ids
    int96_unit: str | None = None  # the unit for INT96 timestamps, if not nanoseconds


def make_layout(
    reader: pq.ParquetReader,
    is_bare: bool,
    indexes: Iterable[str],
    found: FoundFile,
    request: ReadRequest,
) -> FileLayout:
    """Choose the columns of a file. `indexes` names the pandas indexes in its footer.

    Raises InputError if a column is missing, ambiguous, or of a type that its role cannot have.
    """
    location, snapshot = found.entry.location, found.snapshot
    schema = snapshot.schema if snapshot else reader.schema_arrow
    # Longer paths come first, so that a column called "a.b" hides the field b of a struct a.
    by_length = sorted(paths(schema), key=lambda pair: -len(pair[0]))
    fields = {".".join(path): (path, field) for path, field in by_length}
    names = Names.of(schema)._replace(
        columns=(*schema.names, *indexes), keys=tuple(found.partition)
    )
    selection = request.select(names, snapshot.table if snapshot else location)
    odd = {name for name, (_, field) in fields.items() if _has_no_single_values(field)}
    selection = selection._replace(checked=tuple(n for n in selection.checked if n not in odd))

    # A table's partition value always counts. A folder's key counts if the file lacks that column.
    constants = tuple(
        name
        for name in selection.names
        if name in found.partition and (snapshot or not (name in fields or name in indexes))
    )
    column_types = {name: pa.int64() for name in indexes if name in selection.names}
    leaves = []
    numbers = {tuple(path): number for number, path in enumerate(reader.column_paths)}
    for name in filter(fields.__contains__, selection.names):
        path, field = fields[name]
        column_types[name] = field.type
        if name in constants:
            continue
        if snapshot and (stored := _find_in_file(name, path, field, snapshot, reader)) is None:
            continue  # It was added after this file was written, and is null here.
        path, stored_type = stored if snapshot and stored else (path, field.type)
        if path not in numbers:
            raise InputError(
                f"{location}: the column {name!r} has the type {stored_type}; name a column "
                "of single values, or a field of a struct, such as props.cost"
            )
        cast_to = _needed_cast(name, stored_type, field.type, location)
        column_types[name] = cast_to or stored_type
        leaves.append(Leaf(name, path, numbers[path], stored_type, cast_to))

    by_role = {role: column_types[name] for role, name in selection.roles if name in column_types}
    return FileLayout(
        "parquet",
        selection,
        tuple(column_types.items()),
        constants,
        kinds_of(by_role, location),
        settings=_settings(leaves, selection, is_bare),
    )


def _has_no_single_values(field: pa.Field) -> bool:
    return types.is_nested(field.type) or UNREADABLE_TYPE in (field.metadata or {})


def _settings(leaves: list[Leaf], selection: Selection, is_bare: bool) -> Settings:
    ids = [name for role, name in selection.roles if role not in WEIGHT_ROLES]
    ids += selection.checked  # They hold few distinct values.
    graph = dict(selection.roles).get("graph_id")
    uncast = [leaf for leaf in leaves if leaf.cast_to is None]
    # Spark writes a table's microseconds as INT96, which Arrow would take for nanoseconds.
    in_micros = any(getattr(leaf.cast_to, "unit", None) == "us" for leaf in leaves)
    return Settings(
        tuple(leaves),
        tuple(x.number for x in uncast if x.name in ids and plain_type(x.type) in BYTE_ARRAYS),
        is_bare,
        all(leaf.path == (leaf.name,) and leaf.cast_to is None for leaf in leaves),
        next((x.number for x in leaves if x.name == graph and _has_exact_bounds(x)), None),
        "us" if in_micros else None,
    )


def _has_exact_bounds(leaf: Leaf) -> bool:
    both = (plain_type(leaf.type), leaf.cast_to or plain_type(leaf.type))
    return all(map(types.is_integer, both)) or all(map(is_text, both))


def _find_in_file(
    name: str, path: Path, field: pa.Field, snapshot: Snapshot, reader: pq.ParquetReader
) -> tuple[Path, pa.DataType] | None:
    """The path and the type of a table's column in one data file, or None if the file lacks it."""
    marks = field.metadata or {}
    if UNREADABLE_TYPE in marks:
        raise InputError(
            f"{snapshot.table}: the column {name!r} has the type "
            f"{marks[UNREADABLE_TYPE].decode()}; copy the value into a column of a plain type"
        )
    found = stored_as(path, snapshot.schema, reader.schema_arrow)
    if found is None and HAS_DEFAULT in marks:
        raise unsupported(snapshot.table, f"a default for old rows of {name!r}")
    return found


def stored_as(path: Path, wanted: Any, stored: Any) -> tuple[Path, pa.DataType] | None:
    """Follow a path through the table's schema or struct `wanted`, and the file's `stored`."""
    marks = wanted.field(path[0]).metadata or {}
    by_id = {f.metadata[FIELD_ID]: f for f in stored if FIELD_ID in (f.metadata or ())}
    if FIELD_ID in marks and by_id:
        field = by_id.get(marks[FIELD_ID])
    else:
        names = marks.get(STORED_NAME, path[0].encode()).decode().split("\0")
        alike = [f for f in stored if f.name.lower() in map(str.lower, names)]
        field = min(alike, key=lambda f: f.name not in names, default=None)
    if field is None or types.is_null(field.type):
        return None
    if len(path) == 1:
        return (field.name,), field.type
    inner = stored_as(path[1:], wanted.field(path[0]).type, field.type)
    return inner and ((field.name, *inner[0]), inner[1])


def _needed_cast(
    name: str, stored: pa.DataType, wanted: pa.DataType, location: str
) -> pa.DataType | None:
    """The table's type, unless the file's type already means the same."""
    stored, wanted = plain_type(stored), plain_type(wanted)
    is_binary = (pa.binary(), pa.large_binary(), pa.binary_view()).__contains__
    if stored == wanted or any(test(stored) and test(wanted) for test in (is_text, is_binary)):
        return None
    if _family(stored) != _family(wanted):
        raise InputError(
            f"{location}: holds the column {name!r} as {stored}, but its table says {wanted}; "
            "rewrite the table"
        )
    return wanted


def _family(arrow: pa.DataType) -> str:
    """A table may change a column's type only within one of these families."""
    if types.is_integer(arrow) or types.is_floating(arrow) or types.is_decimal(arrow):
        return "numbers"
    return "times" if types.is_temporal(arrow) else "others"
