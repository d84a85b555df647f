"""A bucket's rows under `latest_by`: a *log*, in which a later row replaces an earlier one.

`Log` holds the blocks, and turns the rows that count into ordinary blocks. Which rows those are is
decided by `latest_rows.py` in a job, and by a second method in `verify`.

A bad row whose edge and version are known may be replaced like any other, but it replaces none.
"""

import json
from collections.abc import Iterable
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from randbf._columns.casts import cast_weights, flags
from randbf._columns.ids import storage_type
from randbf._columns.kinds import agree
from randbf._columns.normalise import BAD_EDGE, REPLACED, Clean, count_table
from randbf._columns.numerals import only
from randbf._columns.versions import MARKS, version_columns
from randbf._options import ReadOptions
from randbf._options.schemas import Kinds, arrow_type
from randbf._shuffle.blocks import blocks_of, kinds_in
from randbf._solve.arrays import Mask

FAULT_COLUMNS = ["file", "row", "graph_id", "reason", "fault"]


class Counting(NamedTuple):
    """Which of some rows count, in each of the two directions that a row may make."""

    forward: Mask
    back: Mask


class Settled(NamedTuple):
    """What a log comes to."""

    blocks: list[pa.RecordBatch]  # for `assemble`
    deleted_graphs: pa.Array  # Each has rows, of which none counts.


class Log:
    """Sorts blocks into the rows that may be replaced, and all others.

    Attributes:
        blocks: The rows that have an edge and a version. The caller may take replaced rows out.
        others: Sources, and the faults that no row can replace.
        kinds: Those of all blocks so far.
    """

    def __init__(self, options: ReadOptions, known: Kinds) -> None:
        self.blocks: list[pa.RecordBatch] = []
        self.others: list[pa.RecordBatch] = []
        self.options, self.kinds = options, known
        self.versions = version_columns(len(options.latest_by or ()))
        self._rows, self._declared = 0, set[bytes]()

    def add(self, block: pa.RecordBatch) -> None:
        if (declared := block.schema.metadata[b"kinds"]) not in self._declared:
            self._declared.add(declared)
            self.kinds = agree([(self.kinds, "a table"), (kinds_in(block), "another table")])
        if "fault" in block.schema.names and MARKS in block.schema.names:
            has_edge = flags(block[MARKS].is_valid())
            self.others.append(block.select(FAULT_COLUMNS).filter(~has_edge))
            block = block.filter(has_edge)
        if MARKS not in block.schema.names:
            self.others.append(block)
        elif len(block):
            self.blocks.append(block)
            self._rows += _input_rows(block)

    @property
    def schema(self) -> pa.Schema:
        """Of a table that can hold any row of the log. A good row has no `fault`."""
        return log_schema(self.kinds, self.options)

    def table(self, blocks: Iterable[pa.RecordBatch]) -> pa.Table:
        """Join some blocks, in plain types."""
        schema = self.schema

        def column(block: pa.RecordBatch, field: pa.Field) -> pa.Array:
            if field.name not in block.schema.names:
                return pa.nulls(len(block), field.type)
            if field.name.endswith("weight") and block[field.name].type != field.type:
                return cast_weights(block[field.name], self.kinds.weight)
            return block[field.name].cast(field.type)

        batches = [pa.record_batch([column(b, f) for f in schema], schema) for b in blocks]
        return pa.Table.from_batches(batches, schema).combine_chunks()

    def settle(self, rows: pa.Table, counting: Counting) -> Settled:
        """`rows` must include all that count, and some row of each graph."""
        counts, is_good = counting.forward | counting.back, flags(rows["fault"].is_null())
        names = [n for n in ("graph_id", "src", "dst", "edge_id") if n in rows.column_names]
        edges = rows.select(names)
        for name, is_kept in zip(("weight", "back_weight"), counting, strict=True):
            if name in rows.column_names:
                edges = edges.append_column(name, only(is_kept | ~counts, rows[name]))
        edges, faults = edges.filter(counts & is_good), rows.filter(counts & ~is_good)
        faults = faults.select(FAULT_COLUMNS)
        replaced = count_table(REPLACED, self._rows - len(edges) - _input_rows(faults), self.kinds)
        blocks = [
            *blocks_of(Clean(edges, faults, self.kinds)),
            *blocks_of(Clean(edges[:0], replaced, self.kinds)),
        ]
        graphs = pc.unique(rows["graph_id"])
        is_left = pc.is_in(graphs, pc.unique(rows["graph_id"].filter(counts)))
        note = {"kinds": json.dumps(self.kinds)}
        others = [block.replace_schema_metadata(note) for block in self.others if len(block)]
        return Settled([*blocks, *others], graphs.filter(pc.invert(is_left)).sort())


def log_schema(kinds: Kinds, options: ReadOptions) -> pa.Schema:
    vertex, weight = storage_type(kinds.vertex), arrow_type(kinds.weight)
    types = {"graph_id": storage_type(kinds.graph), "src": vertex, "dst": vertex, "weight": weight}
    if options.way_back or options.undirected_where:
        types["back_weight"] = weight
    if options.edge_id_column:
        types["edge_id"] = storage_type(kinds.edge)
    types |= dict.fromkeys(version_columns(len(options.latest_by or ())), pa.int64())
    types |= {MARKS: pa.int8(), "source": vertex, "target": vertex}
    return pa.schema(
        types | {"file": pa.string(), "row": pa.int64(), "reason": pa.string(), "fault": pa.int8()}
    )


def _input_rows(rows: pa.Table | pa.RecordBatch) -> int:
    """A weight that does not fit is listed as a fault, but its row is among the good ones."""
    if "fault" not in rows.schema.names:
        return len(rows)
    return int(pc.sum(pc.equal(rows["fault"], BAD_EDGE), min_count=0).as_py())
