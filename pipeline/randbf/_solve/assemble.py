"""Put a bucket's blocks together as arrays in which graphs and vertices are numbers."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from randbf._edges.normalise import BAD_EDGE, BAD_SOURCE, HUGE_WEIGHT, LEFT_OUT
from randbf._shuffle.blocks import kinds_in
from randbf._spec.options import Options, listed
from randbf._spec.schemas import Kinds, arrow_type
from randbf._values.casts import cast_weights
from randbf._values.decimals import places_needed, to_units
from randbf._values.ids import (
    integers,
    number_ids,
    number_integers,
    parse_ids,
    storage_type,
    stored_ids,
)
from randbf._values.kinds import agree
from randbf_core._internal import Method, default_tolerance

Ints = NDArray[Any]
Blocks = list[pa.RecordBatch]

# From this many rows, NumPy's arrays need the memory that Arrow has kept since reading.
_LARGE_BUCKET = 1 << 22


@dataclass
class Bucket:
    """Graphs are numbered from 0 by ascending id. So are vertices and edges, unless int64."""

    kinds: Kinds
    graph_ids: pa.Array
    vertex_ids: pa.Array | None
    edge_ids: pa.Array | None

    # For each good row of a graph within --max-edges:
    graph: Ints
    src: Ints
    dst: Ints
    weight: NDArray[Any]
    is_edge: NDArray[np.bool_]
    edge_id: Ints | None

    # For each source that was asked for, by option or in a table:
    source_graph: Ints
    source: Ints
    target: Ints  # beside those in a table of pairs, or else each --target

    # For each graph:
    rows: Ints  # good rows
    bad_rows: Ints  # of edges or sources
    huge_weight: NDArray[np.bool_]
    places: Ints | None  # decimal weights count in units of 10^-places

    rejected: pa.Table | None  # file, row, graph_id, reason, fault
    source_rows: int  # good rows of the sources table
    left_out: int  # rows, by --where

    def release_rows(self) -> None:
        """Free the largest arrays, once graphs have been built from them."""
        for name in ("graph", "src", "dst", "weight", "is_edge"):
            setattr(self, name, getattr(self, name)[:0].copy())
        self.edge_id = None

    def rejected_count(self, fault: int) -> int:
        return (
            0 if self.rejected is None else int((self.rejected["fault"].to_numpy() == fault).sum())
        )


def search_method(options: Options, kinds: Kinds) -> Method:
    """The options' method, with the errors that float weights of this kind are taken to carry."""
    narrow = kinds.weight == "float32"
    limits = np.finfo(np.float32 if narrow else np.float64)
    tolerance = (
        default_tolerance(narrow) if options.search.tolerance is None else options.search.tolerance
    )
    if options.read.weight_transform == "neg-log" and tolerance:
        # A rate's own rounding moves its logarithm by a fixed amount, however near 0 that is.
        return options.method(tolerance=tolerance, slack=2 * float(limits.eps))
    exact_below = 2.0 ** (limits.nmant + 1) if options.search.tolerance is None else 0.0
    return options.method(tolerance=tolerance, exact_below=exact_below)


def assemble(blocks: Iterable[pa.RecordBatch], options: Options, known: Kinds) -> Bucket:
    """`blocks` is iterated up to three times, so that a graph past the limit is never held."""
    loaded, limited = _load(blocks, options.search.max_edges)
    if sum(map(len, loaded)) > _LARGE_BUCKET:
        pa.default_memory_pool().release_unused()
    kinds = agree([(known, "a table"), *((one, "another table") for one in _kinds(loaded))])
    edges, sources, faults = (
        [block for block in loaded if name in block.schema.names]
        for name in ("src", "source", "fault")
    )
    fault = _faults(faults, storage_type(kinds.graph))
    named = fault.filter(fault["graph_id"].is_valid()).to_batches() if fault else []
    (graph, source_graph, fault_graph, limited_graph), graph_ids = _number_graphs(
        [_chunks(group, "graph_id") for group in (edges, sources, named, limited)], kinds.graph
    )
    count = len(graph_ids)

    vertex_kind = kinds.vertex or "string"
    ends = [_chunks(edges, "src"), _chunks(edges, "dst")]
    for name in ("source", "target"):
        if given := listed(getattr(options.query, name)):
            ends.append([stored_ids(parse_ids(given, vertex_kind, f"--{name}"))])
        else:
            ends.append(_chunks(sources, name))
    (src, dst, source, target), vertex_ids = _number_groups(ends, vertex_kind)
    if options.query.source is not None:
        source_graph, source = np.repeat(np.arange(count), len(source)), np.tile(source, count)
    edge_id = edge_ids = None
    if options.read.edge_id_column is not None:
        (edge_id,), edge_ids = _number_groups([_chunks(edges, "edge_id")], kinds.edge)

    rows = np.bincount(graph, minlength=count)
    rows[limited_graph] = integers(_chunks(limited, "rows"))
    which = integers(_chunks(named, "fault"))
    huge = np.bincount(fault_graph[which == HUGE_WEIGHT], minlength=count) > 0
    weight, is_edge, places = _weights(_chunks(edges, "weight"), kinds, graph, huge)
    left_out = fault and fault.filter(pc.equal(fault["fault"], LEFT_OUT))
    return Bucket(
        kinds=kinds,
        graph_ids=graph_ids,
        vertex_ids=vertex_ids,
        edge_ids=edge_ids,
        graph=graph,
        src=src,
        dst=dst,
        weight=weight,
        is_edge=is_edge,
        edge_id=edge_id,
        source_graph=source_graph,
        source=source,
        target=target,
        rows=rows,
        bad_rows=np.bincount(fault_graph[which != HUGE_WEIGHT], minlength=count),
        huge_weight=huge,
        places=places,
        source_rows=sum(map(len, sources)),
        left_out=pc.sum(left_out["row"]).as_py() if left_out else 0,
        rejected=fault and fault.filter(np.isin(fault["fault"].to_numpy(), (BAD_EDGE, BAD_SOURCE))),
    )


def _load(blocks: Iterable[pa.RecordBatch], max_edges: int) -> tuple[Blocks, Blocks]:
    """The blocks, less the edges of graphs past the limit; and graph_id and rows of those."""
    loaded, rows = [], 0
    for block in blocks:
        loaded.append(block)
        rows += len(block)
        if rows > max_edges:
            break
    else:
        return loaded, []

    loaded.clear()
    counted = [
        pa.table(pc.value_counts(_plain_graph_ids(block)).flatten(), ["graph_id", "rows"])
        for block in blocks
        if "src" in block.schema.names
    ]
    if not counted:
        return list(blocks), []
    totals = pa.concat_tables(counted).group_by("graph_id", use_threads=False)
    oversized = totals.aggregate([("rows", "sum")]).rename_columns({"rows_sum": "rows"})
    oversized = oversized.filter(pc.greater(oversized["rows"], max_edges))
    for block in blocks:
        if "src" in block.schema.names:
            is_oversized = pc.is_in(_plain_graph_ids(block), oversized["graph_id"])
            block = block.filter(pc.invert(is_oversized))
        loaded.append(block)
    return loaded, oversized.to_batches()


def _kinds(blocks: Blocks) -> list[Kinds]:
    """Each that occurs, once."""
    return list(
        map(kinds_in, {block.schema.metadata[b"kinds"]: block for block in blocks}.values())
    )


def _plain_graph_ids(block: pa.RecordBatch) -> pa.Array:
    return block["graph_id"].cast(storage_type(kinds_in(block).graph))


def _faults(blocks: Blocks, stored: pa.DataType) -> pa.Table | None:
    if not blocks:
        return None
    at = blocks[0].schema.get_field_index("graph_id")
    cast = [block.set_column(at, "graph_id", block[at].cast(stored)) for block in blocks]
    return pa.concat_tables(map(pa.table, cast), promote_options="permissive")


def _chunks(blocks: Blocks, column: str) -> list[pa.Array]:
    return [block[column] for block in blocks if len(block) and column in block.schema.names]


def _number_groups(groups: list[list[pa.Array]], kind: str | None) -> tuple[list[Ints], Any]:
    """The ids of several groups of chunks as int64: themselves, or their places in an array."""
    if kind in (None, "int64"):
        return list(map(integers, groups)), None
    places, ids = number_ids([chunk for group in groups for chunk in group], kind)
    return _regrouped(places.astype(np.int64), groups), ids


def _number_graphs(groups: list[list[pa.Array]], kind: str | None) -> tuple[list[Ints], pa.Array]:
    places, ids = number_ids([chunk for group in groups for chunk in group], kind)
    if kind != "int64":  # A dictionary's unused entry is no graph.
        places, used = number_integers(places)
        ids = ids.take(used)
    return _regrouped(places, groups), ids


def _regrouped(values: Ints, groups: list[list[pa.Array]]) -> list[Ints]:
    return np.split(values, np.cumsum([sum(map(len, group)) for group in groups[:-1]], dtype=int))


def _weights(
    chunks: list[pa.Array], kinds: Kinds, graph: Ints, huge: NDArray[np.bool_]
) -> tuple[NDArray[Any], NDArray[np.bool_], Ints | None]:
    """Weights as int64 or float64, the rows that are edges, and decimal places. Adds to `huge`."""
    kind = arrow_type(kinds.weight)
    is_edge = np.ones(len(graph), bool)
    if any(chunk.null_count for chunk in chunks):
        is_edge = np.concatenate([np.asarray(chunk.is_valid()) for chunk in chunks])
        chunks = [chunk.fill_null(pa.scalar(0, chunk.type)) for chunk in chunks]
    if kind == pa.int64():
        return integers(chunks), is_edge, None
    cast = [cast_weights(pa.chunked_array([chunk]), kinds.weight) for chunk in chunks]
    values = pa.concat_arrays([pa.array([], kind), *cast])
    if kind == pa.float64():
        return values.to_numpy().copy(), is_edge, None
    places = places_needed(values, graph, len(huge))
    units, fits = to_units(values, places[graph])
    huge[graph[~fits]] = True
    return units, is_edge, places
