"""Parquet files, alone or as the data of a Delta or Iceberg table. A segment is a row group."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import NDArray

from randbf import _storage as storage
from randbf._columns.casts import flags, plain
from randbf._columns.kinds import (
    agree,
    has_wide_values,
    is_wide,
    may_be_wide,
    plain_type,
    with_kind,
)
from randbf._columns.roles import WEIGHT_ROLES
from randbf._columns.weight_types import column_weight_kind
from randbf._options.errors import InputError
from randbf._options.schemas import WIDE_INTEGER, Kinds
from randbf._read.files import (
    FileDescription,
    FileLayout,
    FoundFile,
    ReadRequest,
    RowBatch,
    Segment,
    Split,
    unpack_mask,
)
from randbf._read.parquet.footers import (
    ENCRYPTED,
    MAGIC,
    open_parquet,
    parquet_reader,
    range_indexes,
)
from randbf._read.parquet.layout import BYTE_ARRAYS, Leaf, Path, Settings, make_layout

_NANOSECOND_REACH = 2**63 // 1000  # in microseconds from 1970


class Details(NamedTuple):
    """What must be done to one file's rows after they are read."""

    deleted: bytes  # a packed mask of the rows that the file's table has deleted
    indexes: dict[str, range]  # pandas indexes that only the footer holds


def recognise(file: pa.NativeFile) -> bool:
    return file.size() >= 4 and file.read_at(4, 0) in (MAGIC, ENCRYPTED)


def is_complete(file: pa.NativeFile) -> bool:
    return file.size() >= 12 and file.read_at(4, file.size() - 4) in (MAGIC, ENCRYPTED)


def describe(file: pa.NativeFile, found: FoundFile, request: ReadRequest) -> FileDescription:
    """Describe a file from its footer. Rows are read only where the footer cannot tell a kind."""
    reader, is_bare = open_parquet(file, found.entry.location)
    schema, metadata = reader.schema_arrow, reader.metadata
    if request.takes_all:  # `whole_rows.py` reads it.
        rows = metadata.num_rows - int(
            unpack_mask(found.deleted, metadata.num_rows * bool(found.deleted)).sum()
        )
        return FileDescription(
            FileLayout("parquet"), (Segment(0, 1, 0, rows),) if metadata.num_rows else ()
        )
    indexes = {} if found.snapshot else range_indexes(schema, metadata.num_rows)
    # Most files have the schema of the file before them, and so its layout.
    key = ("parquet", found.snapshot, is_bare, *found.partition, None, *indexes)
    last_schema, layout = request.memo.get(key, (None, None))
    if last_schema is None or not schema.equals(last_schema, check_metadata=bool(found.snapshot)):
        try:
            layout = make_layout(reader, is_bare, indexes, found, request)
        except InputError as error:
            if metadata.num_rows:
                raise
            return FileDescription(FileLayout("parquet"), (), error=error)
        request.memo[key] = schema, layout
    for leaf in layout.settings.leaves:
        if leaf.type != pa.int64():
            layout = _refined(layout, leaf, file, reader, found.entry.location)
    if found.snapshot and layout.constants:
        layout = _with_wide_partitions(layout, found)
    if request.options.weight_type and not request.is_query:
        layout = _with_weight_type(layout, reader, request.options.weight_type, found.label)
    details = Details(found.deleted, indexes) if found.deleted or indexes else None
    segments = _segments(metadata, layout, found.deleted)
    return FileDescription(layout, segments, details)


def read(file: pa.NativeFile, split: Split, kinds: Kinds, most: int) -> Iterator[RowBatch]:
    settings: Settings = split.layout.settings
    is_huge = split.rows > most
    reader = parquet_reader(
        file,
        settings.is_bare,
        read_dictionary=settings.dictionaries,
        pre_buffer=not is_huge and not storage.is_local(split.location),
        buffer_size=1 << 22 if is_huge else 0,
        page_checksum_verification=True,
        coerce_int96_timestamp_unit=settings.int96_unit,
    )
    groups, numbers = range(split.start, split.stop), [leaf.number for leaf in settings.leaves]
    # Beam owns the parallelism, so Arrow's own threads stay off: that is each `False` below.
    if any(len(leaf.path) > 1 for leaf in settings.leaves):
        # Arrow cannot join the dictionaries of struct fields across row groups.
        batches: Iterable[Any] = (
            batch for g in groups for batch in reader.iter_batches(most, [g], numbers, False)
        )
    elif is_huge or split.details:
        batches = reader.iter_batches(most, groups, numbers, False)
    else:
        batches = [table := reader.read_row_groups(groups, numbers, False)]
        if settings.is_as_stored:
            yield RowBatch(table, table.num_rows, split.first_row)
            return
    row = split.first_row
    for batch in batches:
        columns = {leaf.name: _cast(_field(batch, leaf.path), leaf) for leaf in settings.leaves}
        rows = RowBatch(columns, batch.num_rows, row)
        yield _with_details(rows, split.details, row) if split.details else rows
        row += batch.num_rows


def _field(batch: Any, path: Path) -> Any:
    return batch[path[0]] if len(path) == 1 else pc.struct_field(batch[path[0]], list(path[1:]))


def _cast(values: Any, leaf: Leaf) -> Any:
    return values if leaf.cast_to is None else plain(values).cast(leaf.cast_to)


def _with_details(rows: RowBatch, details: Details, first_row: int) -> RowBatch:
    """Add the index columns of a plain file, or drop the deleted rows of a table's file."""
    numbers = np.arange(first_row, first_row + rows.length)
    if not details.deleted:
        indexes = {
            name: pa.array(r.start + r.step * numbers) for name, r in details.indexes.items()
        }
        return rows._replace(columns=rows.columns | indexes)
    keep = ~unpack_mask(details.deleted, first_row + rows.length)[first_row:]
    columns = {name: column.filter(keep) for name, column in rows.columns.items()}
    return RowBatch(columns, int(keep.sum()), numbers[keep])


def _refined(
    layout: FileLayout, leaf: Leaf, file: pa.NativeFile, reader: pq.ParquetReader, location: str
) -> FileLayout:
    """Amend a layout with what only this file's encodings or values can tell about one column."""
    metadata, settings = reader.metadata, layout.settings
    groups = range(metadata.num_row_groups)
    chunks = (metadata.row_group(group).column(leaf.number) for group in groups)
    if plain_type(leaf.type) in BYTE_ARRAYS:
        # Arrow cannot read the DELTA encodings as a dictionary.
        if any("DELTA" in encoding for chunk in chunks for encoding in chunk.encodings):
            others = tuple(number for number in settings.dictionaries if number != leaf.number)
            is_bare = settings.is_bare or pa.types.is_dictionary(leaf.type)
            return layout._replace(settings=settings._replace(dictionaries=others, is_bare=is_bare))
    elif may_be_wide(leaf.type):
        roles = [role for role, name in layout.selection.roles if name == leaf.name]
        if roles and roles[0] not in WEIGHT_ROLES and _has_wide_ids(reader, leaf):
            kinds = with_kind(layout.declared_kinds, roles[0], WIDE_INTEGER)
            return layout._replace(declared_kinds=kinds)
    elif _has_far_timestamps(file, reader, leaf, settings, location):
        in_micros = settings._replace(int96_unit="us")
        return layout._replace(has_far_timestamps=True, settings=in_micros)
    return layout


def _with_wide_partitions(layout: FileLayout, found: FoundFile) -> FileLayout:
    """Amend the kinds if an id among the file's partition values is beyond int64."""
    types = dict(layout.types)
    for role, name in layout.selection.roles:
        is_id = name in layout.constants and role not in WEIGHT_ROLES
        if is_id and may_be_wide(types[name]) and is_wide(found.partition[name]):
            kinds = with_kind(layout.declared_kinds, role, WIDE_INTEGER)
            layout = layout._replace(declared_kinds=kinds)
    return layout


def _with_weight_type(
    layout: FileLayout, reader: pq.ParquetReader, weight_type: str, location: str
) -> FileLayout:
    names = {name for role, name in layout.selection.roles if role in WEIGHT_ROLES}
    each = []
    for leaf in (leaf for leaf in layout.settings.leaves if leaf.name in names):
        batches = reader.iter_batches(1 << 20, range(reader.num_row_groups), [leaf.number], False)
        values = (_field(batch, leaf.path) for batch in batches)
        kind = column_weight_kind(weight_type, leaf.cast_to or leaf.type, values, location)
        each.append((Kinds(weight=kind), location))
    kinds = layout.declared_kinds._replace(weight=agree(each).weight)
    return layout._replace(declared_kinds=kinds)


def _has_wide_ids(reader: pq.ParquetReader, leaf: Leaf) -> bool:
    """Whether a column has a value beyond int64."""
    for group in range(reader.num_row_groups):
        if bounds := _bounds(reader.metadata.row_group(group).column(leaf.number)):
            if is_wide(*bounds):
                return True
        elif has_wide_values(_field(reader.read_row_group(group, [leaf.number]), leaf.path)):
            return True
    return False


def _has_far_timestamps(
    file: pa.NativeFile, reader: pq.ParquetReader, leaf: Leaf, settings: Settings, location: str
) -> bool:
    """Whether a column of INT96 timestamps has one that Arrow would wrap round to another year."""
    if leaf.cast_to is not None or not pa.types.is_timestamp(leaf.type):
        return False
    if reader.metadata.schema.column(leaf.number).physical_type != "INT96":
        return False
    coarse = parquet_reader(file, settings.is_bare, coerce_int96_timestamp_unit="us")
    is_far = has_nanoseconds = False
    for group in range(reader.num_row_groups):
        micro, nano = (
            _field(one.read_row_group(group, [leaf.number]), leaf.path).cast(pa.int64())
            for one in (coarse, reader)
        )
        is_far |= (pc.max(pc.abs(micro)).as_py() or 0) >= _NANOSECOND_REACH
        has_nanoseconds |= bool(pc.any(pc.not_equal(pc.multiply(micro, 1000), nano)).as_py())
    if is_far and has_nanoseconds:
        raise InputError(
            f"{location}: the column {leaf.name!r} has both nanoseconds and years that no "
            "timestamp in nanoseconds reaches; cast it to microseconds or to text"
        )
    return is_far


def _bounds(chunk: pq.ColumnChunkMetaData) -> tuple[Any, Any] | None:
    """The least and the greatest value of a column in one row group, if the footer has them."""
    statistics = chunk.statistics
    try:
        return (statistics.min, statistics.max) if statistics and statistics.has_min_max else None
    except (ValueError, OverflowError):  # Text cut within a letter, or a year that Python lacks.
        return None


def _may_have_nulls(chunk: pq.ColumnChunkMetaData) -> bool:
    statistics = chunk.statistics
    return not (statistics and statistics.has_null_count) or statistics.null_count > 0


def _segments(metadata: pq.FileMetaData, layout: FileLayout, deleted: bytes) -> tuple[Segment, ...]:
    """One segment for each row group that has rows. Deleted rows are not counted."""
    groups = [metadata.row_group(number) for number in range(metadata.num_row_groups)]
    gone = unpack_mask(deleted, sum(group.num_rows for group in groups)) if deleted else None
    left_out = _left_out(groups, layout) if layout.selection.conditions else None
    graph, segments, end = layout.settings.graph, [], 0
    for number, group in enumerate(groups):
        start, end = end, end + group.num_rows
        if start < end:
            rows = end - start - (0 if gone is None else int(gone[start:end].sum()))
            bounds = None if graph is None else _bounds(group.column(graph))
            is_left_out = left_out is not None and bool(left_out[number])
            segments.append(Segment(number, number + 1, start, rows, bounds, is_left_out))
    return tuple(segments)


def _left_out(groups: list[pq.RowGroupMetaData], layout: FileLayout) -> NDArray[np.bool_]:
    """For each row group, whether its statistics show that no row meets the conditions."""
    leaves = {leaf.name: leaf for leaf in layout.settings.leaves}
    left_out = np.zeros(len(groups), bool)
    for condition in layout.selection.conditions:
        leaf = leaves.get(condition.column)
        if leaf is None or not groups:
            continue
        if not all(map(condition.can_use_bounds, (leaf.type, leaf.cast_to or leaf.type))):
            continue
        chunks = [group.column(leaf.number) for group in groups]
        # Bounds say nothing of nulls.
        bounds = [
            (None, None)
            if condition.holds_for_null and _may_have_nulls(chunk)
            else _bounds(chunk) or (None, None)
            for chunk in chunks
        ]
        lows, highs = (
            _cast(pa.array(values, plain_type(leaf.type), from_pandas=True), leaf)
            for values in zip(*bounds, strict=True)
        )
        left_out |= ~flags(condition.may_hold(lows, highs))
    return left_out
