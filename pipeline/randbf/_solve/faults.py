"""What was wrong with a bucket's input rows. `_columns/normalise.py` lists these faults.

A few kilobytes of gzip can hold millions of bad rows, all of one graph and so of one bucket. Only
their counts by graph are therefore kept as arrays. The rows themselves wait compressed, in which
form a run of like rows takes next to no memory.
"""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from randbf._columns.casts import plain
from randbf._columns.normalise import (
    BAD_EDGE,
    BAD_SOURCE,
    HUGE_WEIGHT,
    LEFT_OUT,
    REPLACED,
    UNLISTED_VERTICES,
    UNUSED_COLUMN,
)
from randbf._solve.arrays import Ints, Mask

# Up to this many bad rows come out as one table, in the order of the input.
SORTED_ROWS = 1 << 19
_ORDER = [("file", "ascending"), ("row", "ascending")]
_COMPRESSED = pa.ipc.IpcWriteOptions(compression="zstd", use_threads=False)


class _Packed(NamedTuple):
    first: tuple[str, int]  # the file and the number of the first row
    data: pa.Buffer


class RejectedRows:
    """Bad rows, which can be iterated as tables of file, row, graph_id and reason."""

    def __init__(self) -> None:
        self._packed: list[_Packed] = []
        self._rows = 0

    def __len__(self) -> int:
        return self._rows

    def add(self, block: pa.RecordBatch) -> None:
        for start in range(0, len(block), SORTED_ROWS):
            rows = block.slice(start, SORTED_ROWS).drop_columns("fault")
            first = rows["file"][0].as_py() or "", rows["row"][0].as_py() or 0
            numbers = rows["row"].cast(pa.int64())
            if not numbers.null_count:  # The steps between the numbers compress far better.
                numbers = pa.array(np.diff(numbers.to_numpy(), prepend=0))
            rows, sink = rows.set_column(1, "row", numbers), pa.BufferOutputStream()
            with pa.ipc.new_stream(sink, rows.schema, options=_COMPRESSED) as writer:
                writer.write(rows)
            self._packed.append(_Packed(first, pa.py_buffer(sink.getvalue().to_pybytes())))
        self._rows += len(block)

    def __iter__(self) -> Iterator[pa.Table]:
        pieces = map(_unpacked, sorted(self._packed, key=lambda packed: packed.first))
        if self._rows > SORTED_ROWS:
            yield from pieces
        elif self._rows:
            decoded = (pa.table(list(map(plain, one.columns)), one.column_names) for one in pieces)
            yield pa.concat_tables(decoded, promote_options="permissive").sort_by(_ORDER)


def _unpacked(packed: _Packed) -> pa.Table:
    rows = pa.ipc.open_stream(packed.data).read_next_batch()
    columns = {name: rows[name] for name in rows.schema.names}
    if not rows["row"].null_count:
        columns["row"] = pa.array(np.cumsum(rows["row"].to_numpy()))
    return pa.table(columns)


class Faults:
    """The blocks of faults that a bucket received.

    Attributes:
        rejected: The bad rows.
        counts: The number of rows with each kind of fault.
        unlisted: For each file that declares more vertices than a graph may have rows: its
            graph_id, and those rows.
        unused: The graph_id, column and value of each note of an unused time or partition key.
    """

    def __init__(self) -> None:
        self.rejected, self.counts = RejectedRows(), Counter[int]()
        self.unlisted: list[pa.Table] = []
        self.unused: list[pa.Table] = []
        self._by_graph: list[tuple[int, pa.Array, Ints]] = []  # kind, graph ids, rows of each

    def add(self, block: pa.RecordBatch, graph_type: pa.DataType) -> None:
        kinds = block["fault"].to_numpy()
        for kind in np.flatnonzero(np.bincount(kinds)).tolist():
            rows = block if (kinds == kind).all() else block.filter(kinds == kind)
            if kind in (LEFT_OUT, REPLACED):
                self.counts[kind] += pc.sum(rows["row"]).as_py()
                continue
            graph = rows["graph_id"].cast(graph_type)
            if kind == UNLISTED_VERTICES:
                self.unlisted.append(
                    pa.table({"graph_id": graph, "rows": rows["row"].cast("int64")})
                )
                continue
            if kind == UNUSED_COLUMN:
                column, value = (rows[name].cast(pa.string()) for name in ("file", "reason"))
                self.unused.append(pa.table({"graph_id": graph, "column": column, "value": value}))
                continue
            self.counts[kind] += len(rows)
            graph_ids, counts = pc.value_counts(graph.drop_null()).flatten()
            self._by_graph += [(kind, graph_ids, counts.to_numpy())] if len(counts) else []
            if kind in (BAD_EDGE, BAD_SOURCE):
                self.rejected.add(rows)

    def graph_ids(self, graph_type: pa.DataType) -> list[pa.Array]:
        """Return the graphs that have faults, in chunks. A graph may come more than once."""
        return [graph_ids.cast(graph_type) for _, graph_ids, _ in self._by_graph]

    def by_graph(self, graph: Ints, count: int) -> tuple[Ints, Mask]:
        """Return each graph's bad rows, and whether it has a weight too large for exact sums.

        `graph` holds the number of each of `graph_ids`, and `count` is the number of graphs.
        """
        bad_rows, is_huge, start = np.zeros(count, np.int64), np.zeros(count, bool), 0
        for kind, _, rows in self._by_graph:
            own, start = graph[start : start + len(rows)], start + len(rows)
            if kind == HUGE_WEIGHT:
                is_huge[own] = True
            else:
                bad_rows[own] += rows
        return bad_rows, is_huge
