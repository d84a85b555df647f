"""Blocks: the unit of the shuffle.

A block is an Arrow record batch of clean rows, or of bad rows with their reasons. Its metadata
names the kinds of its ids and weights. Between two steps it travels as one Arrow IPC stream.
"""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from randbf._columns.ids import narrowed
from randbf._columns.normalise import Clean
from randbf._options.schemas import Kinds

# Runners limit the size of an element; Dataflow's streaming limit of 80 MB is the tightest.
MOST_BYTES = 64_000_000
_IPC = pa.ipc.IpcWriteOptions(use_threads=False)


def blocks_of(clean: Clean) -> list[pa.RecordBatch]:
    """Return a block of the good rows and a block of the bad rows, leaving out an empty one."""
    note = {"kinds": json.dumps(clean.kinds)}
    tables = [table for table in (clean.rows, clean.faults) if table]
    return [_whole(table).replace_schema_metadata(note) for table in tables]


def kinds_in(block: pa.RecordBatch) -> Kinds:
    """Return the kinds that a block's metadata names."""
    return Kinds.of(json.loads(block.schema.metadata[b"kinds"]))


def cut(block: pa.RecordBatch, key: NDArray[Any]) -> Iterator[tuple[int, pa.Buffer]]:
    """Partition a block's rows by `key`, and yield (key, encoded piece). Rows keep their order."""
    if len(block) == 0:
        return
    narrow = list(map(_narrow, block.columns))
    block = pa.record_batch(narrow, block.schema.names, metadata=block.schema.metadata)
    low, high = int(key.min()), int(key.max())
    ends = [len(block)]
    if low < high:
        order = np.argsort(key, kind="stable")  # For keys of one or two bytes, a radix sort.
        block = pc.take(block, order, boundscheck=False)
        keys = np.arange(low, high + 1).astype(key.dtype)
        ends = np.searchsorted(key, keys, side="right", sorter=order).tolist()
    for number, (start, end) in enumerate(pairwise([0, *ends]), low):
        if start < end:
            for piece in _encode_within_limit(block.slice(start, end - start)):
                yield number, piece


def join(blocks: Iterable[pa.RecordBatch], rows: int) -> Iterator[pa.RecordBatch]:
    """Concatenate small blocks of the same columns into blocks of about `rows` rows at most."""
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
    """Return an IPC stream. Unlike a pickle, it holds only a slice's rows, not its whole parent."""
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, data.schema, options=_IPC) as writer:
        writer.write(data)
    return sink.getvalue()


def decode(data: bytes | pa.Buffer) -> pa.Table:
    return pa.ipc.open_stream(data).read_all()


def _whole(table: pa.Table) -> pa.RecordBatch:
    return table.combine_chunks().to_batches()[0]


def _narrow(column: pa.Array) -> pa.Array:
    """Cast integers to the smallest type that holds them, since they are copied three times."""
    if pa.types.is_dictionary(column.type):
        return pa.DictionaryArray.from_arrays(
            _narrow(column.indices), column.dictionary, safe=False
        )
    if not pa.types.is_integer(column.type) or column.null_count:
        return column
    return pa.array(narrowed(column.to_numpy()))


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
    if not column.null_count and len(column.dictionary) <= len(column):
        is_used = np.zeros(len(column.dictionary), bool)
        is_used[column.indices.to_numpy()] = True
        if is_used.all():
            return column
    used = column.indices.dictionary_encode()
    indices = used.indices.cast(column.type.index_type, safe=False)
    return pa.DictionaryArray.from_arrays(
        indices, column.dictionary.take(used.dictionary), safe=False
    )
