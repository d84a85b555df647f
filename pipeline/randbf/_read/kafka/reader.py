"""The files in which `watch` has spooled a Kafka topic; see `kafka.spool`.

They are Parquet, but each row also has its message's partition and offset, and perhaps a fault.
A bad row is reported as kafka://HOST:PORT/TOPIC/PARTITION, with the offset as its row.
"""

import json
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from randbf._columns.blocks import BlockMetadata, in_kinds, make_block
from randbf._columns.selection import Selection, named_columns
from randbf._options import ReadOptions
from randbf._options.schemas import Kinds
from randbf._read.files import (
    FileDescription,
    FileLayout,
    FoundFile,
    ReadRequest,
    RowBatch,
    Segment,
    Split,
)
from randbf._read.kafka.columns import (
    ADDED_SCHEMA,
    FAULT,
    IS_BURIED,
    OF_THE_MESSAGE,
    OFFSET,
    PARTITION,
    TopicColumns,
    declared_kinds,
)
from randbf._read.kafka.spool import FILE_NAME, STATE_KEY

_TIMESTAMP_TYPE = pa.timestamp("ms", "UTC")


def is_spooled(location: str) -> bool:
    """Such a file is known by its place, since its content starts as any Parquet file's does."""
    return FILE_NAME.fullmatch(location) is not None


def describe(file: pa.NativeFile, found: FoundFile, request: ReadRequest) -> FileDescription:
    parquet = pq.ParquetFile(file)
    metadata, schema = parquet.metadata, parquet.schema_arrow
    url = json.loads(schema.metadata[STATE_KEY])["url"]
    key = "kafka", *zip(schema.names, schema.types, strict=True)
    if key not in request.memo:
        request.memo[key] = _layout(schema, request.options, url)
    segments, first_row = [], 0
    for group in range(metadata.num_row_groups):
        if rows := metadata.row_group(group).num_rows:
            segments.append(Segment(group, group + 1, first_row, rows))
        first_row += rows
    return FileDescription(request.memo[key], tuple(segments), details=url)


def read(file: pa.NativeFile, split: Split, kinds: Kinds, most: int) -> Iterator[RowBatch]:
    parquet, first = pq.ParquetFile(file), split.first_row
    for group in range(split.start, split.stop):
        rows = parquet.read_row_group(group, use_threads=False)
        if rows[FAULT].null_count == len(rows):
            yield _batch(rows, split, first, None)
        else:
            faults = rows[FAULT].combine_chunks().dictionary_encode("encode")
            for code, fault in enumerate(faults.dictionary.to_pylist()):
                own = np.flatnonzero(faults.indices.to_numpy() == code)
                yield _batch(rows.take(own), split, first + own, fault)
        first += len(rows)


def block_of(rows: pa.Table, options: ReadOptions, kinds: Kinds, fault: str | None) -> pa.Table:
    """Some spooled rows as a block that stops nothing. With a `fault`, all of them are bad."""
    selection = _layout(rows.schema, options, "").selection
    columns = _columns(rows, selection) | {None: pa.array(np.zeros(len(rows), np.int64))}
    places = _places(rows, "")
    metadata = BlockMetadata(
        kinds, [(None, 0, len(rows))], fault=fault, places=places, may_stop=False
    )
    return make_block(in_kinds(columns, selection, kinds, ""), selection, metadata)


def _batch(rows: pa.Table, split: Split, numbers: int | np.ndarray, fault: str | None) -> RowBatch:
    columns = _columns(rows, split.layout.selection)
    return RowBatch(columns, len(rows), numbers, fault, places=_places(rows, split.details))


def _columns(rows: pa.Table, selection: Selection) -> dict[Any, Any]:
    stored = {name: OF_THE_MESSAGE.get(name, name) for name in selection.names}
    columns = {
        name: rows[own] if own in rows.column_names else pa.nulls(len(rows))
        for name, own in stored.items()
    }
    if "_timestamp" in columns:
        columns["_timestamp"] = columns["_timestamp"].cast(_TIMESTAMP_TYPE)
    return columns


def _places(rows: pa.Table, url: str) -> pa.Table:
    partitions = rows[PARTITION].combine_chunks().dictionary_encode()
    names = pc.binary_join_element_wise(url, partitions.dictionary.cast(pa.string()), "/")
    files = pa.DictionaryArray.from_arrays(partitions.indices, names)
    return pa.table({"file": files, "row": rows[OFFSET]})


def _layout(schema: pa.Schema, options: ReadOptions, url: str) -> FileLayout:
    names = [name for name in schema.names if name not in ADDED_SCHEMA.names]
    if not names:
        return FileLayout("kafka", _columns_of_strays(options))
    selection = TopicColumns(options).select(names)
    # A filtered column that has had no value yet has no type.
    types = tuple((f.name, f.type) for f in map(schema.field, names) if f.type != pa.null())
    types += ("_offset", pa.int64()), ("_timestamp", _TIMESTAMP_TYPE)
    if options.latest_by:
        selection = selection._replace(is_deleted=IS_BURIED)
    kinds = declared_kinds(dict(selection.roles), schema, url)
    return FileLayout("kafka", selection, types, declared_kinds=kinds)


def _columns_of_strays(options: ReadOptions) -> Selection:
    """Rows that belong to no graph are read as nulls in every role, even with a single graph."""
    options = replace(options, single_graph=False, where=None, undirected_where=None, deleted=None)
    names = dict.fromkeys([*named_columns(options), "graph_id", "src", "dst", "weight"])
    named = named_columns(options)
    return TopicColumns(options).select([name for name in names if name not in named] + named)
