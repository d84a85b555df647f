"""Parquet files, alone or as the data of a Delta or Iceberg table. A segment is a row group."""

import re
from collections.abc import Iterable, Iterator
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from randbf import _storage as storage
from randbf._edges.columns import Names, paths
from randbf._sources.files import (
    FIELD_ID,
    HAS_DEFAULT,
    STORED_NAME,
    FileDescription,
    FileLayout,
    FoundFile,
    ReadRequest,
    RowBatch,
    Segment,
    Split,
    unpack_mask,
)
from randbf._sources.footers import ENCRYPTED, MAGIC, group_rows, open_parquet, parquet_reader
from randbf._sources.formats.tables import unsupported
from randbf._sources.frames import range_indexes
from randbf._spec.errors import InputError
from randbf._spec.schemas import WIDE_INTEGER, Kinds
from randbf._values.casts import flags
from randbf._values.kinds import (
    has_wide_values,
    is_text,
    is_wide,
    kinds_of,
    may_be_wide,
    plain_type,
    with_kind,
)

EXTENSION = re.compile(r"\.(parquet|parq|pq)$")
ROW_NOUN, IS_ONE_GRAPH = "row", False

_BYTES = (pa.string(), pa.large_string(), pa.binary(), pa.large_binary())
_NANOSECOND_REACH = 2**63 // 1000  # in microseconds

Path = tuple[str, ...]


class Leaf(NamedTuple):
    """A selected column, as the file holds it."""

    name: str
    path: Path
    number: int
    type: pa.DataType


class Settings(NamedTuple):
    leaves: tuple[Leaf, ...]
    dictionaries: tuple[int, ...]  # the leaves that are best read so
    is_bare: bool
    has_own_names: bool  # whether each leaf is a column of the name that was selected
    graph: int | None  # the leaf whose statistics bound the graph ids


class Details(NamedTuple):
    deleted: bytes
    indexes: dict[str, range]


def recognise(file: pa.NativeFile) -> bool:
    return file.size() >= 4 and file.read_at(4, 0) in (MAGIC, ENCRYPTED)


def is_complete(file: pa.NativeFile) -> bool:
    return file.size() >= 12 and file.read_at(4, file.size() - 4) in (MAGIC, ENCRYPTED)


def describe(file: pa.NativeFile, found: FoundFile, request: ReadRequest) -> FileDescription:
    reader, is_bare = open_parquet(file, found.entry.location)
    schema, metadata = reader.schema_arrow, reader.metadata
    indexes = {} if found.snapshot else range_indexes(schema, metadata.num_rows)
    key = ("parquet", found.snapshot, is_bare, *found.partition, None, *indexes)
    known, layout = request.memo.get(key, (None, None))
    if known is None or not schema.equals(known, check_metadata=bool(found.snapshot)):
        try:
            layout = _layout(reader, is_bare, indexes, found, request)
        except InputError as error:
            if metadata.num_rows:
                raise
            return FileDescription(FileLayout("parquet"), (), error=error)
        request.memo[key] = schema, layout
    for leaf in layout.settings.leaves:
        if leaf.type != pa.int64():
            layout = _refined(layout, leaf, file, reader, found.entry.location)
    own = Details(found.deleted, indexes) if found.deleted or indexes else None
    return FileDescription(layout, _segments(metadata, layout, found.deleted), own)


def read(file: pa.NativeFile, split: Split, kinds: Kinds, most: int) -> Iterator[RowBatch]:
    layout, settings = split.layout, split.layout.settings
    is_huge = split.rows > most
    reader = parquet_reader(
        file,
        settings.is_bare,
        read_dictionary=settings.dictionaries,
        pre_buffer=not is_huge and not storage.is_local(split.location),
        buffer_size=1 << 22 if is_huge else 0,
        page_checksum_verification=True,
        coerce_int96_timestamp_unit="us" if layout.has_far_timestamps else None,
    )
    groups, numbers = range(split.start, split.stop), [leaf.number for leaf in settings.leaves]
    # Beam owns the parallelism, so Arrow's own threads stay off.
    if any(len(leaf.path) > 1 for leaf in settings.leaves):  # Arrow cannot join their dictionaries.
        batches: Iterable[Any] = (
            batch for g in groups for batch in reader.iter_batches(most, [g], numbers, False)
        )
    elif is_huge or split.details:
        batches = reader.iter_batches(most, groups, numbers, False)
    else:
        batches = [table := reader.read_row_groups(groups, numbers, False)]
        if settings.has_own_names:
            yield RowBatch(table, table.num_rows, split.first_row)
            return
    row = split.first_row
    for batch in batches:
        columns = {leaf.name: _field(batch, leaf.path) for leaf in settings.leaves}
        rows = RowBatch(columns, batch.num_rows, row)
        yield _amended(rows, split.details, row) if split.details else rows
        row += batch.num_rows


def _field(batch: Any, path: Path) -> Any:
    return batch[path[0]] if len(path) == 1 else pc.struct_field(batch[path[0]], list(path[1:]))


def _amended(rows: RowBatch, own: Details, first: int) -> RowBatch:
    """With the index columns that only the footer holds, and without the deleted rows."""
    numbers = np.arange(first, first + rows.length)
    indexes = {name: pa.array(r.start + r.step * numbers) for name, r in own.indexes.items()}
    if not own.deleted:
        return rows._replace(columns=rows.columns | indexes)
    keep = ~unpack_mask(own.deleted, first + rows.length)[first:]
    columns = {name: column.filter(keep) for name, column in rows.columns.items()}
    return RowBatch(columns, int(keep.sum()), numbers[keep])


def _layout(
    reader: pq.ParquetReader,
    is_bare: bool,
    indexes: Iterable[str],
    found: FoundFile,
    request: ReadRequest,
) -> FileLayout:
    location, snapshot, stored = found.entry.location, found.snapshot, reader.schema_arrow
    schema = snapshot.schema if snapshot else stored
    fields = {".".join(p): (p, f) for p, f in sorted(paths(schema), key=lambda x: -len(x[0]))}
    inner = tuple(name for name in fields if name not in schema.names)
    names = Names((*schema.names, *indexes), inner, () if snapshot else tuple(found.partition))
    selection = request.select(names, snapshot.table if snapshot else location)
    constants = tuple(
        name
        for name in selection.names
        if name in found.partition and (snapshot or name not in (*names.columns, *inner))
    )
    types = {name: pa.int64() for name in indexes if name in selection.names}
    leaves, all_paths = [], list(map(tuple, reader.column_paths))
    for name in filter(fields.__contains__, selection.names):
        path, field = fields[name]
        types[name] = field.type
        if snapshot and name not in constants:
            has_default = HAS_DEFAULT in (field.metadata or ())
            path, field = _stored_as(path, schema, stored)
            if field is None and has_default:
                raise unsupported(snapshot.table, f"a default for old rows of {name!r}")
        if field is not None and name not in constants:
            if path not in all_paths:
                raise InputError(
                    f"{location}: the column {name!r} has the type {field.type}; name a column "
                    "of single values, or a field of a struct, such as props.cost"
                )
            if not (snapshot and pa.types.is_timestamp(field.type)):  # Spark's have no zone.
                types[name] = field.type
            leaves.append(Leaf(name, path, all_paths.index(path), field.type))
    typed = {role: types[name] for role, name in selection.roles if name in types}
    ids = [name for role, name in selection.roles if role != "weight"]
    graph = dict(selection.roles).get("graph_id")
    settings = Settings(
        tuple(leaves),
        tuple(x.number for x in leaves if x.name in ids and plain_type(x.type) in _BYTES),
        is_bare,
        all(leaf.path == (leaf.name,) for leaf in leaves),
        next((x.number for x in leaves if x.name == graph and _has_exact_bounds(x.type)), None),
    )
    kinds = kinds_of(typed, location)
    is_new = is_bare or kinds.unit or snapshot or set(types) - set(schema.names)
    return FileLayout(
        "parquet",
        selection,
        tuple(types.items()),
        constants,
        kinds,
        Kinds(),
        settings,
        bool(is_new),
    )


def _stored_as(path: Path, wanted: Any, stored: Any) -> tuple[Path, pa.Field | None]:
    """Where a data file holds a table's column. It has none that was added after it."""
    own = wanted.field(path[0]).metadata or {}
    by_id = {f.metadata[FIELD_ID]: f for f in stored if FIELD_ID in (f.metadata or ())}
    if FIELD_ID in own and by_id:
        field = by_id.get(own[FIELD_ID])
    else:
        names = own.get(STORED_NAME, path[0].encode()).decode().split("\0")
        alike = [f for f in stored if f.name.lower() in map(str.lower, names)]
        field = min(alike, key=lambda f: f.name not in names, default=None)
    if field is None or len(path) == 1:
        return (field.name,) if field else (), field
    rest, inner = _stored_as(path[1:], wanted.field(path[0]).type, field.type)
    return (field.name, *rest), inner


def _has_exact_bounds(arrow: pa.DataType) -> bool:
    return pa.types.is_integer(plain_type(arrow)) or is_text(plain_type(arrow))


def _refined(
    layout: FileLayout, leaf: Leaf, file: pa.NativeFile, reader: pq.ParquetReader, location: str
) -> FileLayout:
    """The layout, with what only this file's values or encodings can tell of one column."""
    metadata, settings = reader.metadata, layout.settings
    groups = range(metadata.num_row_groups)
    chunks = (metadata.row_group(group).column(leaf.number) for group in groups)
    roles = [r for r, name in layout.selection.roles if name == leaf.name and r != "weight"]
    if plain_type(leaf.type) in _BYTES:
        if any("DELTA" in encoding for chunk in chunks for encoding in chunk.encodings):
            others = tuple(number for number in settings.dictionaries if number != leaf.number)
            is_bare = settings.is_bare or pa.types.is_dictionary(leaf.type)
            settings = settings._replace(dictionaries=others, is_bare=is_bare)
            return layout._replace(settings=settings, needs_format_2=True)
    elif roles and may_be_wide(leaf.type):
        for group, chunk in enumerate(chunks):
            if (bounds := _bounds(chunk)) is None:
                column = _field(reader.read_row_group(group, [leaf.number]), leaf.path)
            if is_wide(*bounds) if bounds else has_wide_values(column):
                return layout._replace(
                    declared_kinds=with_kind(layout.declared_kinds, roles[0], WIDE_INTEGER)
                )
    elif pa.types.is_timestamp(leaf.type) and _is_far(file, reader, leaf, settings, location):
        return layout._replace(has_far_timestamps=True, needs_format_2=True)
    return layout


def _is_far(
    file: pa.NativeFile, reader: pq.ParquetReader, leaf: Leaf, settings: Settings, location: str
) -> bool:
    """Whether a column of INT96 timestamps has one that Arrow would wrap round to another year."""
    if reader.metadata.schema.column(leaf.number).physical_type != "INT96":
        return False
    coarse = parquet_reader(file, settings.is_bare, coerce_int96_timestamp_unit="us")
    is_far = is_fine = False
    for group in range(reader.num_row_groups):
        micro, nano = (
            _field(one.read_row_group(group, [leaf.number]), leaf.path).cast(pa.int64())
            for one in (coarse, reader)
        )
        is_far |= (pc.max(pc.abs(micro)).as_py() or 0) >= _NANOSECOND_REACH
        is_fine |= bool(pc.any(pc.not_equal(pc.multiply(micro, 1000), nano)).as_py())
    if is_far and is_fine:
        raise InputError(
            f"{location}: the column {leaf.name!r} has both nanoseconds and years that no "
            "timestamp in nanoseconds reaches; cast it to microseconds or to text"
        )
    return is_far


def _bounds(chunk: pq.ColumnChunkMetaData) -> tuple[Any, Any] | None:
    statistics = chunk.statistics
    try:
        return (statistics.min, statistics.max) if statistics and statistics.has_min_max else None
    except (ValueError, OverflowError):  # Text cut within a letter, or a year that Python lacks.
        return None


def _segments(metadata: pq.FileMetaData, layout: FileLayout, deleted: bytes) -> tuple[Segment, ...]:
    sizes, graph = group_rows(metadata), layout.settings.graph
    gone = unpack_mask(deleted, sum(sizes)) if deleted else None
    left_out = _left_out(metadata, layout) if layout.selection.conditions else None
    return tuple(
        Segment(
            group,
            group + 1,
            end - size,
            size if gone is None else size - int(gone[end - size : end].sum()),
            None if graph is None else _bounds(metadata.row_group(group).column(graph)),
            left_out is not None and bool(left_out[group]),
        )
        for group, (size, end) in enumerate(zip(sizes, accumulate(sizes), strict=True))
        if size
    )


def _left_out(metadata: pq.FileMetaData, layout: FileLayout) -> Any:
    """For each row group, whether its statistics rule out a condition."""
    groups = [metadata.row_group(group) for group in range(metadata.num_row_groups)]
    leaves = {leaf.name: leaf for leaf in layout.settings.leaves}
    left_out = np.zeros(len(groups), bool)
    for condition in layout.selection.conditions:
        leaf = leaves.get(condition.column)
        if leaf is None or not groups or not condition.can_use_bounds(leaf.type):
            continue
        bounds = [_bounds(group.column(leaf.number)) or (None, None) for group in groups]
        kind = plain_type(leaf.type)
        lows, highs = (pa.array(each, kind, from_pandas=True) for each in zip(*bounds, strict=True))
        left_out |= ~flags(condition.may_hold(lows, highs))
    return left_out
