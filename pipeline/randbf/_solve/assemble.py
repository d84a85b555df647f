"""Join a bucket's blocks into arrays, in which graphs, vertices and edge ids are numbers."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from randbf._columns.casts import cast_weights, flags
from randbf._columns.decimals import places_needed, to_units
from randbf._columns.ids import (
    count_codes,
    factorize,
    factorize_integers,
    parse_ids,
    storage_type,
    stored_ids,
)
from randbf._columns.keys import find_key_part, key_part, unpack
from randbf._columns.kinds import agree
from randbf._options import Options, listed
from randbf._options.errors import Flag
from randbf._options.schemas import Kinds, arrow_type
from randbf._shuffle.blocks import kinds_in
from randbf._solve.arrays import Ints, Mask, concatenated, expand, offsets
from randbf._solve.faults import Faults, RejectedRows
from randbf._solve.merged_rows import check_partitions, repeated_edge, several_times
from randbf_core._internal import Method, default_tolerance

Blocks = list[pa.RecordBatch]
Chunks = list[pa.Array]

# From this many rows, NumPy's arrays need the memory that Arrow has kept since reading.
_LARGE_BUCKET = 1 << 22


@dataclass
class Bucket:
    """The rows of some whole graphs.

    Graphs are numbered from 0 by ascending id. So are vertices and edges, except that an int64 id
    is its own number: `vertex_ids` or `edge_ids` is then None.
    """

    kinds: Kinds
    graph_ids: pa.Array
    vertex_ids: pa.Array | None
    edge_ids: pa.Array | None

    # For each good row of a graph within `max_edges`, and then for each edge back that one gives:
    graph: Ints
    src: Ints
    dst: Ints
    weight: NDArray[Any]
    is_edge: Mask  # A row that is not an edge only declares its vertices.
    edge_id: Ints | None
    # If rows have an unused time: raises InputError if two rows of one edge differ in weight.
    check_times: Callable[[], None] | None

    # For each source that was asked for, by option or in a table:
    source_graph: Ints
    source: Ints
    target: Ints  # beside the sources of a table of pairs; or else the option's targets

    # For each graph:
    rows: Ints  # good rows
    bad_rows: Ints  # of edges or of sources
    huge_weight: Mask  # whether it has a weight that 64 bits cannot hold exactly
    places: Ints | None  # decimal weights count in units of 10^-places

    rejected: RejectedRows
    fault_counts: Counter[int]  # rows, by the kinds of fault that `normalise` lists
    source_rows: int  # good rows of the table of sources or pairs, unless every bucket has them
    has_shared_sources: bool  # Each row of that table holds for every matching graph.
    deleted_graphs: pa.Array | None  # under `latest_by`: the ids of those left with no edge

    def release_rows(self) -> None:
        """Free the largest arrays, once graphs have been built from them."""
        for name in ("graph", "src", "dst", "weight", "is_edge"):
            setattr(self, name, getattr(self, name)[:0].copy())
        self.edge_id = self.check_times = None


def search_method(options: Options, kinds: Kinds) -> Method:
    """Return the options' method, with the rounding errors that such weights are taken to carry."""
    is_narrow, given = kinds.weight == "float32", options.search.tolerance
    limits = np.finfo(np.float32 if is_narrow else np.float64)
    tolerance = default_tolerance(is_narrow) if given is None else given
    if options.read.weight_transform == "neg-log" and tolerance:
        # A rate's own rounding moves its logarithm by a fixed amount, however near 0 that is.
        return options.method(tolerance=tolerance, absolute_tolerance=2 * float(limits.eps))
    exact_below = 2.0 ** (limits.nmant + 1) if given is None else 0.0
    return options.method(tolerance=tolerance, exact_below=exact_below)


def assemble(
    blocks: Iterable[pa.RecordBatch],
    options: Options,
    known: Kinds,
    deleted_graphs: pa.Array | None = None,
) -> Bucket:
    """Join blocks of clean edges, of sources and of faults, which may come in any order.

    `blocks` is iterated up to three times, so that a graph past `max_edges` is never held.
    Raises InputError if an unused partition key tells rows of one graph apart.
    """
    loaded, oversized, faults = _load(blocks, options.search.max_edges)
    is_large = sum(map(len, loaded)) > _LARGE_BUCKET
    kinds = agree([(known, "a table"), *((one, "another table") for one in _kinds(loaded))])
    forward, sources = (
        [block for block in loaded if name in block.schema.names and len(block)]
        for name in ("src", "source")
    )
    shared = [block for block in sources if "graph_id" not in block.schema.names]
    faulty, row_count = faults.graph_ids(storage_type(kinds.graph)), sum(map(len, forward))
    edges = _Columns([*forward, *filter(None, map(_edges_back, forward))], is_large)
    timed: Any = None
    if faults.unused and forward:
        noted = pa.concat_tables(faults.unused, promote_options="permissive")
        check_partitions(noted, kinds, options.read)
        if timed := noted.filter(noted["value"].is_null()):
            row_weights = _weights_of(forward)
    del loaded, forward

    groups = [_chunks(sources, "graph_id"), faulty, _chunks(oversized, "graph_id")]
    (graph, source_graph, fault_graph, oversized_graph), graph_ids = _number_graphs(
        [edges.pop("graph_id"), *groups], kinds.graph
    )
    count = len(graph_ids)
    rows = count_codes(graph[:row_count], count)
    rows[oversized_graph] = concatenated(_chunks(oversized, "rows"), np.int64)
    bad_rows, huge_weight = faults.by_graph(fault_graph, count)

    vertex_kind, asked = kinds.vertex or "string", []
    for name in ("source", "target"):
        if given := listed(getattr(options.query, name)):
            asked.append([stored_ids(parse_ids(given, vertex_kind, Flag(name)))])
        else:
            asked.append(_chunks(sources, name))
    (src, dst, source, target), vertex_ids = _number_groups(
        [edges.pop("src"), edges.pop("dst"), *asked], vertex_kind
    )
    if shared:
        source_graph, row = _matching_graphs(shared, graph_ids, kinds)
        source, target = source[row], target[row] if options.query.has_pairs else target
    if options.query.source is not None:
        source_graph, source = np.repeat(np.arange(count), len(source)), np.tile(source, count)
    edge_id = edge_ids = None
    if options.read.edge_id_column is not None:
        edge_id, edge_ids = _number_edge_ids(edges.pop("edge_id"), kinds.edge)

    def check_times() -> None:
        edge = [one[:row_count] for one in (graph, src, dst, edge_id) if one is not None]
        is_timed = flags(pc.is_in(graph_ids, timed["graph_id"].combine_chunks()))
        if (row := repeated_edge(edge, row_weights, is_timed[edge[0]])) >= 0:
            ends, own = pa.array([src[row], dst[row]]), graph_ids[graph[row] :][:1]
            name = timed["column"].filter(pc.equal(timed["graph_id"], own[0]))[0].as_py()
            ends = ends if vertex_ids is None else vertex_ids.take(ends)
            raise several_times(name, own, ends, kinds, options.read)

    weight, is_edge, places = _weights(edges.pop("weight"), kinds, graph, huge_weight)
    edges.release()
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
        check_times=check_times if timed else None,
        source_graph=source_graph,
        source=source,
        target=target,
        rows=rows,
        bad_rows=bad_rows,
        huge_weight=huge_weight,
        places=places,
        rejected=faults.rejected,
        fault_counts=faults.counts,
        source_rows=0 if shared else sum(map(len, sources)),
        has_shared_sources=bool(shared),
        deleted_graphs=deleted_graphs,
    )


class _Columns:
    """The columns of some blocks. Each is given out once, so that it can be freed after use."""

    def __init__(self, blocks: Blocks, is_large: bool) -> None:
        names = {name for block in blocks for name in block.schema.names}
        self._chunks, self._is_large = {name: _chunks(blocks, name) for name in names}, is_large

    def pop(self, name: str) -> Chunks:
        self._trim()
        return self._chunks.pop(name, [])

    def release(self) -> None:
        self._chunks.clear()
        self._trim()

    def _trim(self) -> None:
        if self._is_large:
            pa.default_memory_pool().release_unused()


def _matching_graphs(shared: Blocks, graph_ids: pa.Array, kinds: Kinds) -> tuple[Ints, Ints]:
    """Return (graph, row) for each graph and each row of sources whose part of a key it has."""
    ((name, places),) = filter(None, [find_key_part(shared[0].schema.names)])
    columns = unpack(graph_ids, kinds) if places else []
    own = key_part([columns[place] for place in places], places, kinds, len(graph_ids))
    codes, parts = factorize([own, *_chunks(shared, name)], "binary", np.int64)
    of_graphs, of_rows = codes[: len(own)], codes[len(own) :]
    counts = np.bincount(of_rows, minlength=len(parts))
    graph, nth = expand(counts[of_graphs])
    return graph, np.argsort(of_rows, kind="stable")[offsets(counts)[of_graphs[graph]] + nth]


def _edges_back(block: pa.RecordBatch) -> pa.RecordBatch | None:
    """Return the edges from dst to src that a block's back weights give."""
    if "back_weight" not in block.schema.names:
        return None
    if block["back_weight"].null_count:
        block = block.filter(block["back_weight"].is_valid())
    roles = {"src": "dst", "dst": "src", "back_weight": "weight"}
    return block.drop_columns("weight").rename_columns(roles)


def _load(blocks: Iterable[pa.RecordBatch], max_edges: int) -> tuple[Blocks, Blocks, Faults]:
    """Return (the blocks without oversized graphs' edges, those graphs' ids and rows, the faults).

    A block of faults is left empty, and only says what the kinds are.
    """
    loaded, faults, emptied, rows = [], Faults(), [], 0
    for block in blocks:
        if "fault" in block.schema.names:
            faults.add(block, storage_type(kinds_in(block).graph))
            emptied.append(pa.RecordBatch.from_pylist([], block.schema))
        elif (rows := rows + len(block)) <= max_edges:
            loaded.append(block)
    if rows <= max_edges and not faults.unlisted:
        return loaded + emptied, [], faults

    loaded = emptied
    counted = faults.unlisted + [
        pa.table(pc.value_counts(_plain_graph_ids(block)).flatten(), ["graph_id", "rows"])
        for block in blocks
        if "src" in block.schema.names
    ]
    if not counted:
        return loaded + [block for block in blocks if "source" in block.schema.names], [], faults
    totals = pa.concat_tables(counted).group_by("graph_id", use_threads=False)
    oversized = totals.aggregate([("rows", "sum")]).rename_columns({"rows_sum": "rows"})
    oversized = oversized.filter(pc.greater(oversized["rows"], max_edges))
    for block in blocks:
        if "src" in block.schema.names:
            is_oversized = pc.is_in(_plain_graph_ids(block), oversized["graph_id"])
            block = block.filter(pc.invert(is_oversized))
        if "fault" not in block.schema.names:
            loaded.append(block)
    return loaded, oversized.to_batches(), faults


def _kinds(blocks: Blocks) -> list[Kinds]:
    """Return the distinct kinds that the blocks declare."""
    examples = {block.schema.metadata[b"kinds"]: block for block in blocks}
    return [kinds_in(block) for block in examples.values()]


def _plain_graph_ids(block: pa.RecordBatch) -> pa.Array:
    return block["graph_id"].cast(storage_type(kinds_in(block).graph))


def _chunks(blocks: Blocks, column: str) -> Chunks:
    return [block[column] for block in blocks if len(block) and column in block.schema.names]


def _number_groups(groups: list[Chunks], kind: str | None) -> tuple[list[Ints], pa.Array | None]:
    """Return (each group's int64 numbers, the ids that the numbers stand for)."""
    if kind in (None, "int64"):
        return [concatenated(group, np.int64) for group in groups], None
    codes, ids = factorize([chunk for group in groups for chunk in group], kind, np.int64)
    return _regrouped(codes, groups), ids


def _number_edge_ids(chunks: Chunks, kind: str | None) -> tuple[Ints, pa.Array | None]:
    """A null id gets the last number, so that of two equal edges, the one with an id counts."""
    if not any(chunk.null_count for chunk in chunks):
        (numbers,), ids = _number_groups([chunks], kind)
        return numbers, ids
    codes, ids = factorize([chunk.drop_null() for chunk in chunks], kind)
    numbers = np.full(sum(map(len, chunks)), len(ids))
    numbers[np.concatenate([np.asarray(chunk.is_valid()) for chunk in chunks])] = codes
    return numbers, pa.concat_arrays([ids, pa.nulls(1, ids.type)])


def _weights_of(blocks: Blocks) -> pa.Table:
    """Return each row's weight, and its weight back if it has one."""
    names = ("weight", "back_weight")
    tables = (pa.table(one).select([n for n in names if n in one.schema.names]) for one in blocks)
    return pa.concat_tables(tables, promote_options="permissive")


def _number_graphs(groups: list[Chunks], kind: str | None) -> tuple[list[Ints], pa.Array]:
    codes, ids = factorize([chunk for group in groups for chunk in group], kind)
    if kind != "int64":  # A dictionary's unused entry is not a graph.
        codes, used = factorize_integers(codes)
        ids = ids.take(used)
    return _regrouped(codes, groups), ids


def _regrouped(values: Ints, groups: list[Chunks]) -> list[Ints]:
    """Split values into groups. The small ones are copied, so that the large can be freed."""
    parts = np.split(values, np.cumsum([sum(map(len, group)) for group in groups[:-1]], dtype=int))
    return [part.copy() if 4 * len(part) < len(values) else part for part in parts]


def _weights(
    chunks: Chunks, kinds: Kinds, graph: Ints, huge_weight: Mask
) -> tuple[NDArray[Any], Mask, Ints | None]:
    """Return (int64 or float64 weights, which rows are edges, each graph's decimal places).

    A graph with a decimal that does not fit is marked in `huge_weight`.
    """
    kind = arrow_type(kinds.weight)
    is_edge = np.ones(len(graph), bool)
    if any(chunk.null_count for chunk in chunks):
        is_edge = np.concatenate([np.asarray(chunk.is_valid()) for chunk in chunks])
        chunks = [chunk.fill_null(pa.scalar(0, chunk.type)) for chunk in chunks]
    if kind == pa.int64():
        return concatenated(chunks, np.int64), is_edge, None
    cast = [chunk if chunk.type == kind else cast_weights(chunk, kinds.weight) for chunk in chunks]
    if kind == pa.float64():
        return concatenated(cast, np.float64), is_edge, None
    decimals = pa.concat_arrays([pa.array([], kind), *cast])
    places = places_needed(decimals, graph, len(huge_weight))
    units, fits = to_units(decimals, places[graph])
    huge_weight[graph[~fits]] = True
    return units, is_edge, places
