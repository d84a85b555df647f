"""Blocks: clean rows, or their faults, that share a key. Each travels as one Arrow IPC stream."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from randbf._edges.normalise import Clean
from randbf._spec.schemas import Kinds

# Runners limit the size of an element; Dataflow's streaming limit of 80 MB is the tightest.
MOST_BYTES = 64_000_000
_IPC = pa.ipc.IpcWriteOptions(use_threads=False)


def blocks_of(clean: Clean) -> list[pa.RecordBatch]:
    """The rows and the faults, if there are any, each with a note of the kinds."""
    note = {"kinds": json.dumps(clean.kinds)}
    tables = [table for table in (clean.rows, clean.faults) if table]
    return [_whole(table).replace_schema_metadata(note) for table in tables]


def kinds_in(block: pa.RecordBatch) -> Kinds:
    return Kinds.of(json.loads(block.schema.metadata[b"kinds"]))


def cut(block: pa.RecordBatch, key: NDArray[Any]) -> Iterator[tuple[int, pa.Buffer]]:
    """The block's rows by their keys, encoded."""
    if len(block) == 0:
        return
    narrow = list(map(_narrow, block.columns))
    block = pa.record_batch(narrow, block.schema.names, metadata=block.schema.metadata)
    if key.min() < key.max():
        order = np.argsort(key, kind="stable")
        block, key = block.take(order), key[order]
    starts = [0, *(np.flatnonzero(key[1:] != key[:-1]) + 1).tolist()]
    for start, end in zip(starts, [*starts[1:], len(key)], strict=True):
        for piece in _encode_within_limit(block.slice(start, end - start)):
            yield int(key[start]), piece


def join(blocks: Iterable[pa.RecordBatch], rows: int) -> Iterator[pa.RecordBatch]:
    """Small blocks as larger ones, of about this many rows at most."""
    held: dict[tuple[str, ...], list[pa.Table]] = defaultdict(list)
    size = 0
    for block in blocks:
        wide = [field.with_type(_widened(field.type)) for field in block.schema]
        table = pa.table(block).cast(pa.schema(wide, block.schema.metadata))
        held[(*block.schema.names, *map(str, table.schema.types))].append(table)
        size += len(block)
        while held and size >= rows:
            yield _whole(pa.concat_tables(held.popitem()[1]))
            size = size if held else 0
    yield from (_whole(pa.concat_tables(tables)) for tables in held.values())


def encode(data: pa.Table | pa.RecordBatch) -> pa.Buffer:
    """Unlike a pickle, this holds only the rows of a slice and not its whole parent."""
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, data.schema, options=_IPC) as writer:
        writer.write(data)
    return sink.getvalue()


def decode(data: bytes | pa.Buffer) -> pa.Table:
    return pa.ipc.open_stream(data).read_all()


def _whole(table: pa.Table) -> pa.RecordBatch:
    return table.combine_chunks().to_batches()[0]


def _narrow(column: pa.Array) -> pa.Array:
    """Integers in the fewest bytes that hold them, as they are about to be copied three times."""
    if pa.types.is_dictionary(column.type):
        return pa.DictionaryArray.from_arrays(
            _narrow(column.indices), column.dictionary, safe=False
        )
    if not pa.types.is_integer(column.type) or column.null_count:
        return column
    values = column.to_numpy()
    low, high = values.min(), values.max()
    for kind in (np.int8, np.int16, np.int32):
        if np.iinfo(kind).min <= low and high <= np.iinfo(kind).max:
            return pa.array(values.astype(kind, copy=False))
    return column


def _widened(kind: pa.DataType) -> pa.DataType:
    if pa.types.is_dictionary(kind):
        return pa.dictionary(pa.int32(), kind.value_type)
    return pa.int64() if pa.types.is_integer(kind) else kind


def _encode_within_limit(batch: pa.RecordBatch) -> Iterator[pa.Buffer]:
    trimmed = pa.record_batch(list(map(trim_dictionary, batch.columns)), schema=batch.schema)
    block = encode(trimmed)
    if block.size <= MOST_BYTES or len(batch) == 1:
        yield block
    else:
        yield from _encode_within_limit(trimmed.slice(0, len(batch) // 2))
        yield from _encode_within_limit(trimmed.slice(len(batch) // 2))


def trim_dictionary(column: pa.Array) -> pa.Array:
    """Drop a large dictionary's unused entries, or each bucket would carry a copy of them all."""
    if not pa.types.is_dictionary(column.type) or column.dictionary.nbytes <= len(column):
        return column
    used = column.indices.dictionary_encode()
    indices = used.indices.cast(column.type.index_type, safe=False)
    return pa.DictionaryArray.from_arrays(
        indices, column.dictionary.take(used.dictionary), safe=False
    )
