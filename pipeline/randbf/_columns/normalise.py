"""Turn a block, as it was read, into clean rows of the agreed kinds and a list of its faults.

Clean weights are final: they have been transformed, and any fee has been added.
"""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from randbf._columns.blocks import IS_MARKED, BlockMetadata
from randbf._columns.casts import cast_ids, cast_weights, flags, plain
from randbf._columns.ids import MOST_ID_BYTES, storage_type
from randbf._columns.keys import find_key_part
from randbf._columns.kinds import agree, is_text, kind_for, kinds_of, plain_type, transformed
from randbf._columns.numerals import only, parse_doubles
from randbf._columns.roles import ROLES, WEIGHT_ROLES, IfNull
from randbf._columns.unused import check_doubts
from randbf._columns.versions import (
    DECLARES,
    DELETES,
    MARKS,
    NO_VALUE,
    OFFSETS,
    log_columns,
    suits,
    version_columns,
    version_of,
    written_column,
)
from randbf._options import ReadOptions
from randbf._options.errors import Flag, InputError
from randbf._options.schemas import Kinds

# The fault codes, as they stand in the `fault` column of a table of faults.
BAD_EDGE = 0
BAD_SOURCE = 1  # a bad row of the table of sources or pairs
HUGE_WEIGHT = 2  # a good row, whose weight is too large or too fine for exact sums
LEFT_OUT = 3  # all rows that the filter removed, with their count in place of a row number
# The vertices that a file declares, if they are more than a graph may have rows. One row stands for
# them all: its block has UNLISTED as its fault, and their count is in place of its row number.
UNLISTED_VERTICES = 4
UNLISTED = "the vertices are too many to list"
# No fault either: the graph has rows with an unused time column or partition key. The column's name
# is in place of a file, and the key's value in place of a reason.
UNUSED_COLUMN = 5
# No fault: so many rows of a log were replaced, have expired, or delete. They count as LEFT_OUT do.
REPLACED = 6

Mask = NDArray[np.bool_]


class Clean(NamedTuple):
    """A block's good rows, in their order, and its faults."""

    # Edges have graph_id, src, dst, weight, and perhaps back_weight and edge_id. A null weight
    # means that there is no edge that way. Queries have graph_id, source, and perhaps target;
    # or in place of graph_id, a part of its key.
    rows: pa.Table
    faults: pa.Table | None  # file, row, graph_id, reason, fault
    kinds: Kinds
    faulty: NDArray[np.int64] | None = None  # the index in the block of each faulty row


def normalise(block: pa.Table, options: ReadOptions, known: Kinds) -> Clean:
    """Clean a block of edges or of queries.

    Raises InputError if a bad row is to fail the job, or if a row can mean two things.
    """
    metadata, is_marked = BlockMetadata.of(block), np.zeros(len(block), bool)
    if IS_MARKED in block.column_names:
        is_marked, block = flags(plain(block[IS_MARKED])), block.drop_columns(IS_MARKED)
    shared = {name: block[name] for name, _ in filter(None, [find_key_part(block.column_names)])}
    block = block.drop_columns(list(shared))
    log = block.select(log_columns(block.column_names))
    block = block.drop_columns(log.column_names)
    if log.num_columns and not options.latest_by:
        raise InputError(
            *("these edges were read with ", Flag("latest_by"), ", so give ShortestPaths that "),
            *("option too, and any ", Flag("expire_after")),
        )
    kinds = transformed(_block_kinds(block, metadata, known), options.weight_transform)
    faults = _Faults(len(block))
    if metadata.fault:
        faults.add(np.ones(len(block), bool), metadata.fault)
        # A topic's bad message keeps only the values that are sure. A line's may be misplaced.
        faults.has_any[:] = metadata.places is None

    is_sources = "source" in block.column_names
    weight_roles = [role for role in WEIGHT_ROLES if role in block.column_names]
    _check_way_back(weight_roles, options)
    read_weights = [block[role] for role in weight_roles]
    columns = {
        role: _ids(
            block,
            role,
            kinds,
            faults,
            read_weights if ROLES[role].if_null is IfNull.VERTEX else None,
        )
        for role in block.column_names
        if role not in WEIGHT_ROLES
    }
    for part in shared.values():
        faults.add(_nulls(part), "a part of the graph's key is null")
    graph = pa.nulls(len(block)) if shared else columns["graph_id"]
    edge_ids, huge, versions = columns.pop("edge_id", None), None, {}
    if log.num_columns:
        deletes = log[MARKS].to_numpy() & DELETES > 0
        faults.add((deletes | bool(metadata.fault)) & _nulls(columns["dst"]), "dst is null")
        versions, is_marked = _versions(log, metadata, options, faults), is_marked | deletes
    is_replaceable = ~faults.has_any  # Its edge and its version are known.
    for role in weight_roles:
        weights, too_large = _weights(block, role, kinds, options, faults, is_marked)
        columns["weight" if role == "weight" else "back_weight"] = weights
        if too_large is not None:
            huge = too_large if huge is None else huge | too_large
    if not is_sources:
        columns["dst"] = _or_else(columns["dst"], columns["src"])
    rows = pa.table(
        columns | ({} if edge_ids is None else {"edge_id": edge_ids}) | versions | shared
    )

    listed = [count_table(LEFT_OUT, metadata.left_out, kinds)] if metadata.left_out else []
    if metadata.may_stop:
        check_doubts(metadata.doubts, options)
        _check_id_lengths(rows, metadata)
        _check_undirected_rates(block, metadata, options)
        listed += _unused_columns(graph, metadata, kinds)
    if faults.reasons or huge is not None:
        bad = faults.first >= 0
        if metadata.may_stop and metadata.fault != UNLISTED:
            _check_bad_rows(faults, graph, metadata, options)
        if huge is not None:
            faults.add(huge, "weight does not fit")
        sort = np.where(bad, BAD_SOURCE if is_sources else BAD_EDGE, HUGE_WEIGHT)
        if metadata.fault == UNLISTED:
            sort[:] = UNLISTED_VERTICES
        listed.insert(0, faults.listed(metadata, graph, sort, kinds))
        if versions:
            listed[0] = _with_edges(listed[0], rows, faults.first >= 0, is_replaceable)
        rows = rows.filter(~bad)
    faulty = np.flatnonzero(faults.first >= 0) if faults.reasons else None
    all_listed = pa.concat_tables(listed, promote_options="default") if listed else None
    return Clean(rows, all_listed, kinds, faulty)


def _versions(
    log: pa.Table, metadata: BlockMetadata, options: ReadOptions, faults: "_Faults"
) -> dict[str, Any]:
    """Return the columns that a clean row of a log has beyond those of an edge."""
    names, marks, columns = options.latest_by or [], log[MARKS].to_numpy(), list[Any]()
    may_stop, needs_one = metadata.may_stop and not metadata.is_from_stream, marks & DECLARES == 0
    for number, name in enumerate(names):
        written = log[written_column(number)]
        version = version_of(written, name, may_stop)
        if (is_unusable := (version.scale == NO_VALUE) & needs_one).any():
            faults.add(is_unusable & _nulls(written), f"{name} is null")
            faults.add(is_unusable, f"{name} is no number, and no clear date or time")
        if (number, name) == (0, "_offset") and metadata.places is not None:
            files = metadata.places["file"].combine_chunks()
            partitions = [int(one.rpartition("/")[2]) for one in files.dictionary.to_pylist()]
            version = version._replace(scale=OFFSETS + np.take(partitions, files.indices))
        columns += version
    if (lifetime := options.lifetime) and not (is_fit := suits(lifetime, columns[0])).all():
        advice = "a number in its own unit" if lifetime.is_time else "a unit, as in 30s"
        raise InputError(
            f"{metadata.place_of(int(is_fit.argmin()))}, {names[0]} is ",
            f"{'no time' if lifetime.is_time else 'no plain number'}, so it does not go with ",
            *(Flag("expire_after", options.expire_after), f"; give that {advice}"),
        )
    return dict(zip(version_columns(len(names)), columns, strict=True)) | {MARKS: marks}


def _with_edges(
    listed: pa.Table, rows: pa.Table, is_listed: Mask, is_replaceable: Mask
) -> pa.Table:
    """Give the faults of a log their edges and versions, where a later row could replace them."""
    at = np.flatnonzero(is_listed)
    own = rows.drop_columns([n for n in rows.column_names if n in ("graph_id", *WEIGHT_ROLES)])
    own = own.take(pa.array(at, mask=~is_replaceable[at]))
    for name, column in zip(own.column_names, own.columns, strict=True):
        listed = listed.append_column(name, column.cast(plain_type(column.type)))
    return listed


def _check_way_back(weight_roles: list[str], options: ReadOptions) -> None:
    """In a user's own pipeline, the columns were chosen by a transform with other options."""
    named: dict[str, Any] = {str(ROLES[role].option): role for role in weight_roles[1:]}
    if named and not options.undirected_where:
        replace(options, **named).check_meaning()


def _block_kinds(block: pa.Table, metadata: BlockMetadata, known: Kinds) -> Kinds:
    """Return the block's declared kinds, widened if a user's transform has changed a type."""
    types = {
        field.name: field.type
        for field in block.schema
        # For weights held as text, the plan has read the text and knows better.
        if not (metadata.kinds.weight and field.name in WEIGHT_ROLES and is_text(field.type))
    }
    each = [(known, "the other input"), (metadata.kinds, "its file")]
    return agree([*each, (kinds_of(types, "a table"), "a table")], rescale=True)


class _Faults:
    """The first thing that is wrong with each row."""

    def __init__(self, rows: int) -> None:
        self.first = np.full(rows, -1, np.int8)  # an index into `reasons`, or -1
        self.reasons: list[str] = []
        self.has_any = np.zeros(rows, bool)  # whether the row has any fault so far

    def add(self, rows: Mask, reason: str) -> None:
        if rows.any():
            self.first[rows & (self.first < 0)] = len(self.reasons)
            self.reasons.append(reason)
            self.has_any |= rows

    def listed(
        self, metadata: BlockMetadata, graph: pa.Array, sort: NDArray[Any], kinds: Kinds
    ) -> pa.Table:
        at = np.flatnonzero(self.first >= 0)
        graphs = graph.take(at).cast(storage_type(kinds.graph))
        reasons = pa.DictionaryArray.from_arrays(
            self.first[at], pa.array(self.reasons, pa.string())
        )
        return _fault_table(*metadata.locate(at), graphs, reasons, sort[at].astype(np.int8))


def _fault_table(*columns: Any) -> pa.Table:
    """The texts are dictionaries, since millions of rows may have the same file and reason."""
    table = pa.table(list(columns), ["file", "row", "graph_id", "reason", "fault"])
    texts = {name: pa.dictionary(pa.int32(), pa.string()) for name in ("file", "reason")}
    types = dict(zip(table.column_names, table.schema.types, strict=True))
    return table.cast(pa.schema(types | texts | {"fault": pa.int8()}))


def count_table(fault: int, rows: int, kinds: Kinds) -> pa.Table:
    """A table of faults that only says how many rows were LEFT_OUT or REPLACED."""
    nowhere, no_graph = pa.nulls(1, pa.string()), pa.nulls(1, storage_type(kinds.graph))
    return _fault_table(nowhere, [rows], no_graph, ["left out"], [fault])


def _unused_columns(graph: pa.Array, metadata: BlockMetadata, kinds: Kinds) -> list[pa.Table]:
    """For each graph, the notes that `UNUSED_COLUMN` describes."""
    if not (metadata.partitions or metadata.time_column) or graph.null_count == len(graph):
        return []
    codes = graph.indices if pa.types.is_dictionary(graph.type) else graph
    values = codes.fill_null(0).to_numpy()
    # In sorted rows, only a few start a new graph or a new file.
    is_start = np.concatenate([[True], values[1:] != values[:-1], [False]])
    is_start[metadata.first_rows()] = True
    rows = np.flatnonzero(graph.is_valid() if graph.null_count else is_start[:-1])
    files = metadata.locate(rows)[0].dictionary_encode()
    starts = pa.table({"graph": values[rows], "file": files.indices, "row": rows})
    firsts = starts.group_by(["graph", "file"], use_threads=False).aggregate([("row", "min")])
    graphs = graph.take(firsts["row_min"].to_numpy()).cast(storage_type(kinds.graph))

    keys = [(metadata.partitions or {}).get(file, {}) for file in files.dictionary.to_pylist()]
    noted = {metadata.time_column: (graphs, pa.nulls(len(graphs), pa.string()))}
    for name in {name for own in keys for name in own}:
        texts = pa.array([own.get(name) for own in keys], pa.string()).take(firsts["file"])
        noted[name] = graphs.filter(texts.is_valid().combine_chunks()), texts.drop_null()
    return [
        _fault_table(
            *(pa.repeat(name, len(ids)), pa.nulls(len(ids), pa.int64()), ids, texts),
            np.full(len(ids), UNUSED_COLUMN),
        )
        for name, (ids, texts) in noted.items()
        if name is not None
    ]


def _check_bad_rows(
    faults: _Faults, graph: pa.Array, metadata: BlockMetadata, options: ReadOptions
) -> None:
    """Raise InputError if a bad row is to fail the job, or if no graph can be blamed for it."""
    stops, cause, remedy = faults.first >= 0, "", "skip-graph"
    if options.on_bad_row == "skip-graph" and not metadata.is_from_stream:
        stops, cause = stops & _nulls(graph), ", and any graph may lack that row"
    elif options.on_bad_row != "fail":
        return
    if stops.any():
        row = int(stops.argmax())
        remedy = "drop-row" if graph[row : row + 1].null_count else remedy
        raise InputError(
            f"{metadata.place_of(row)}, {faults.reasons[faults.first[row]]}{cause}; mend it, or "
            "pass ",
            *(Flag("on_bad_row", remedy), " or drop-row" * (remedy != "drop-row")),
        )


def _check_id_lengths(rows: pa.Table, metadata: BlockMetadata) -> None:
    for role, column in zip(rows.column_names, rows.columns, strict=True):
        if plain_type(column.type) not in (pa.string(), pa.binary()):
            continue
        ids = column.combine_chunks().dictionary_encode()
        is_long = pc.greater(pc.binary_length(ids.dictionary), MOST_ID_BYTES)
        if is_long.true_count and (is_long := flags(is_long.take(ids.indices))).any():
            raise InputError(
                f"{metadata.place_of(int(is_long.argmax()))}, {role} is longer than the "
                f"{MOST_ID_BYTES:,} bytes that an id may have; use a shorter id, such as a hash"
            )


def _check_undirected_rates(block: pa.Table, metadata: BlockMetadata, options: ReadOptions) -> None:
    """A rate above 1 that held both ways would gain on every round trip."""
    role = "weight" if options.undirected else "back_weight" if options.undirected_where else None
    if options.weight_transform != "neg-log" or role not in block.column_names:
        return
    rates = cast_weights(block[role], "float64")
    if (gains := flags(pc.and_(pc.greater(rates, 1), pc.is_finite(rates)))).any():
        row = int(gains.argmax())
        flag = Flag("undirected", True) if options.undirected else Flag("undirected_where")
        raise InputError(
            *(f"{metadata.place_of(row)}, the rate {rates[row]} is above 1, and ", flag),
            " would give the way back the same rate, not its inverse. Give the way back a row of "
            "its own, or name its price with ",
            Flag("ask_column"),
        )


def _nulls(column: pa.Array | pa.ChunkedArray) -> Mask:
    return np.asarray(column.is_null())


def _any_valid(columns: Iterable[pa.Array | pa.ChunkedArray]) -> Mask:
    return np.logical_or.reduce([~_nulls(column) for column in columns])


def _ids(
    block: pa.Table, role: str, kinds: Kinds, faults: _Faults, weights: list[Any] | None
) -> pa.Array:
    """Return a column of ids. If `weights` are given, a row that has none needs no id."""
    kind = kind_for(kinds, role)
    ids = cast_ids(block[role], kind)
    if ids.null_count:
        absent = _nulls(block[role])
        what = "a part of the graph's key" if role == "graph_id" and kinds.key else role
        unfit = "out of range" if "timestamp" in str(kind) else "not a whole number in range"
        if ROLES[role].if_null is not IfNull.NO_ID:
            faults.add(absent & _any_valid(weights) if weights else absent, f"{what} is null")
        faults.add(_nulls(ids) & ~absent, f"{role} is {unfit}")
    return ids


def _or_else(ids: pa.Array, others: pa.Array) -> pa.Array:
    if ids.null_count == 0:
        return ids
    if not pa.types.is_dictionary(ids.type):
        return pc.coalesce(ids, others)
    return pc.coalesce(ids.dictionary_decode(), others.dictionary_decode()).dictionary_encode()


def _weights(
    block: pa.Table, role: str, kinds: Kinds, options: ReadOptions, faults: _Faults, is_marked: Mask
) -> tuple[pa.Array, Mask | None]:
    """Return one column's final weights, and any rows whose weight is too large or too fine.

    In the rows that are `is_marked`, a null weight stands for no edge.
    """
    column, transform, name = block[role], options.weight_transform, role.replace("_", " ")
    weights = cast_weights(column, kinds.weight, kinds.unit, exact=transform != "neg-log")
    huge, doubles = np.zeros(0, bool), weights
    if role == "max_lag":  # The edge back has the weight -lag, which the transform negates again.
        transform = "none"
    if pa.types.is_integer(weights.type) and transform == "negate":
        weights = only(pc.not_equal(weights, -(2**63)), weights)
    if weights.null_count:
        absent = _nulls(column)
        if ROLES[role].if_null is not IfNull.ONE_WAY:
            # A quote may have only an ask, and a deadline only a maximum lag.
            backs = [block[one] for one in block.column_names if ROLES[one].weight_beside]
            may_lack = is_marked | _any_valid(backs) if backs else is_marked
            faults.add(absent & ~_nulls(block["dst"]) & ~may_lack, "weight is null")
        if is_text(plain_type(column.type)):
            doubles = parse_doubles(plain(column))
            faults.add(_nulls(doubles) & ~absent, f"{name} is not a number")
            absent = ~flags(pc.is_finite(doubles))
            if pa.types.is_integer(weights.type):
                is_fraction = flags(pc.not_equal(pc.floor(doubles), doubles))
                faults.add(is_fraction, f"{name} is not a whole number")
        huge = _nulls(weights) & ~absent
    if pa.types.is_floating(doubles.type) and not _all_finite(doubles):
        faults.add(flags(pc.is_nan(doubles)), f"{name} is NaN")
        # An infinitely bad edge is no edge. An infinitely good one has no meaning.
        if transform != "negate":
            faults.add(flags(pc.equal(doubles, -np.inf)), f"{name} is -infinity")
        if transform != "none" and role != "ask":
            faults.add(flags(pc.equal(doubles, np.inf)), f"{name} is +infinity")
        weights = only(pc.is_finite(doubles), weights)
    if transform == "negate":
        weights = pc.negate(weights)
    elif transform == "neg-log" and kinds.weight:
        rate = name.replace("weight", "rate")
        if "ask" in block.column_names:  # A price of 0 beside the other price is no quote.
            other = cast_weights(block["weight" if role == "ask" else "ask"], "float64")
            is_no_quote = flags(pc.equal(weights, 0)) & flags(pc.greater(other, 0))
            weights = only(~is_no_quote, weights)
        faults.add(flags(pc.less_equal(weights, 0)), f"{rate} is not above 0")
        # The rate of an ask is its inverse. A bid that equals the ask cancels it exactly.
        weights = pc.ln(weights) if role == "ask" else pc.negate(pc.ln(weights))
        if options.fee:
            weights = pc.subtract(weights, math.log1p(-options.fee))
    return weights, huge if huge.any() else None


def _all_finite(weights: pa.Array) -> bool:
    """A sum is far quicker than a test of each value, and is finite only if every value is."""
    total = pc.sum(weights, min_count=0).as_py()
    return math.isfinite(total) or bool(pc.all(pc.is_finite(weights), min_count=0).as_py())
