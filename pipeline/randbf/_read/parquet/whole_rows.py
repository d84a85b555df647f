"""Read every column of a Parquet file, for a query. In a lake, the table's schema rules."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from randbf._columns.kinds import plain_type
from randbf._read.files import HAS_DEFAULT, UNREADABLE_TYPE, FoundFile, unpack_mask
from randbf._read.lakes.tables import unsupported
from randbf._read.opening import opened
from randbf._read.parquet.footers import open_parquet, parquet_reader, range_indexes
from randbf._read.parquet.layout import stored_as

_BATCH_ROWS = 1 << 17


def schema(found: FoundFile) -> pa.Schema:
    if found.snapshot:
        fields = [
            one for one in found.snapshot.schema if UNREADABLE_TYPE not in (one.metadata or {})
        ]
    else:
        with opened(found.entry.location) as (file, _):
            reader = open_parquet(file, found.entry.location)[0]
            indexes = range_indexes(reader.schema_arrow, reader.metadata.num_rows)
            fields = [*reader.schema_arrow, *(pa.field(name, pa.int64()) for name in indexes)]
    return pa.schema(pa.field(field.name, plain_type(field.type)) for field in fields)


def tables(found: FoundFile) -> Iterator[pa.Table]:
    """Yield the rows that are not deleted. A column that the file does not hold is left out."""
    with opened(found.entry.location) as (file, _):
        reader, is_bare = open_parquet(file, found.entry.location)
        total, row = reader.metadata.num_rows, 0
        indexes = {} if found.snapshot else range_indexes(reader.schema_arrow, total)
        is_deleted = unpack_mask(found.deleted, total) if found.deleted else None
        reader = parquet_reader(
            *(file, is_bare),
            buffer_size=1 << 20,
            page_checksum_verification=True,
            coerce_int96_timestamp_unit="us",  # Nanoseconds would wrap round in far years.
        )
        for batch in reader.iter_batches(_BATCH_ROWS, range(reader.num_row_groups), None, False):
            rows, span = pa.table(batch), slice(row, row := row + len(batch))
            if found.snapshot:
                rows = _as_in_table(rows, found)
            for name, numbers in ((name, index[span]) for name, index in indexes.items()):
                rows = rows.append_column(
                    name, [np.arange(numbers.start, numbers.stop, numbers.step)]
                )
            yield rows if is_deleted is None else rows.filter(~is_deleted[span])


def _as_in_table(rows: pa.Table, found: FoundFile) -> pa.Table:
    assert found.snapshot is not None
    named = rows.select([])
    for field in found.snapshot.schema:
        if field.name in found.partition:
            continue
        if stored := stored_as((field.name,), found.snapshot.schema, rows.schema):
            values = _renamed(rows[stored[0][0]].combine_chunks(), field.type)
            named = named.append_column(field.name, values)
        elif HAS_DEFAULT in (field.metadata or {}):
            raise unsupported(found.snapshot.table, f"a default for old rows of {field.name!r}")
    return named


def _renamed(values: Any, wanted: pa.DataType) -> pa.Array:
    """Give the fields of structs, at any depth, the names that the table has for them now."""
    if pa.types.is_struct(wanted) and pa.types.is_struct(values.type):
        found = (stored_as((field.name,), wanted, values.type) for field in wanted)
        inner = [
            _renamed(values.field(stored[0][0]), field.type)
            if stored
            else pa.nulls(len(values), field.type)
            for field, stored in zip(wanted, found, strict=True)
        ]
        return pa.StructArray.from_arrays(inner, wanted.names, mask=values.is_null())
    if hasattr(wanted, "value_field") and pa.types.is_list(values.type):
        items = _renamed(values.values, wanted.value_type)
        return pa.ListArray.from_arrays(values.offsets, items, mask=values.is_null())
    return values
