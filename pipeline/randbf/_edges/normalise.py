"""Turn a block as it was read into clean rows of the agreed kinds, and a list of its faults."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from randbf._edges.blocks import BlockMetadata
from randbf._spec.errors import InputError
from randbf._spec.options import Options
from randbf._spec.schemas import Kinds
from randbf._values.casts import cast_ids, cast_weights, flags, plain
from randbf._values.ids import storage_type
from randbf._values.kinds import agree, is_text, kind_for, kinds_of, plain_type, transformed
from randbf._values.numerals import only, parse_doubles

__all__ = ["BAD_EDGE", "BAD_SOURCE", "HUGE_WEIGHT", "LEFT_OUT", "Clean", "normalise"]

# What a fault is: a bad row of either table; a good row whose weight is beyond exact sums; or
# all the rows that --where left out, with their count in place of a row's number.
BAD_EDGE, BAD_SOURCE, HUGE_WEIGHT, LEFT_OUT = range(4)

Mask = NDArray[np.bool_]


class Clean(NamedTuple):
    # graph_id, src, dst, weight and perhaps edge_id, where a null weight is no edge;
    # or graph_id, source and perhaps target.
    rows: pa.Table
    faults: pa.Table | None  # file, row, graph_id, reason, fault
    kinds: Kinds


def normalise(block: pa.Table, options: Options, known: Kinds) -> Clean:
    """Clean a block of edges or of sources. Raises InputError if a bad row is to fail the job."""
    metadata = BlockMetadata.of(block)
    kinds = transformed(_block_kinds(block, metadata, known), options.read.weight_transform)
    faults = _Faults(len(block))
    if metadata.fault:
        faults.add(np.ones(len(block), bool), metadata.fault)
    is_sources = "source" in block.column_names
    columns = {
        role: _ids(block, role, kinds, faults)
        for role in block.column_names
        if role not in ("weight", "edge_id")
    }
    huge = None
    if not is_sources:
        columns["weight"], huge = _weights(block, kinds, options.read.weight_transform, faults)
        columns["dst"] = _or_else(columns["dst"], columns["src"])
    if "edge_id" in block.column_names:
        columns["edge_id"] = _edge_ids(block, columns["weight"], kinds, faults)

    rows = pa.table(columns)
    listed = [_left_out(metadata.left_out, kinds)] if metadata.left_out else []
    if faults.reasons or huge is not None:
        bad = faults.first >= 0
        if huge is not None:
            faults.add(huge, "weight does not fit")
        sort = np.where(bad, BAD_SOURCE if is_sources else BAD_EDGE, HUGE_WEIGHT)
        listed.insert(0, faults.listed(metadata, columns["graph_id"], sort, kinds))
        if options.read.on_bad_row == "fail" and bad.any():
            raise _failure(listed[0], metadata)
        rows = rows.filter(~bad)
    return Clean(rows, pa.concat_tables(listed) if listed else None, kinds)


def _block_kinds(block: pa.Table, metadata: BlockMetadata, known: Kinds) -> Kinds:
    """The noted kinds; or wider ones, if a user's own transform has changed a column's type."""
    types = {field.name: field.type for field in block.schema}
    if metadata.kinds.weight and is_text(types.get("weight", pa.null())):
        del types["weight"]  # The plan has read that text, and knows better.
    each = [(known, "the other input"), (metadata.kinds, "its file")]
    return agree([*each, (kinds_of(types, "a table"), "a table")], rescale=True)


class _Faults:
    """The first thing that is wrong with each row."""

    def __init__(self, rows: int) -> None:
        self.first = np.full(rows, -1, np.int8)
        self.reasons: list[str] = []

    def add(self, rows: Mask, reason: str) -> None:
        if rows.any():
            self.first[rows & (self.first < 0)] = len(self.reasons)
            self.reasons.append(reason)

    def listed(
        self, metadata: BlockMetadata, graph: pa.Array, sort: NDArray[Any], kinds: Kinds
    ) -> pa.Table:
        at = np.flatnonzero(self.first >= 0)
        graphs = graph.take(at).cast(storage_type(kinds.graph))
        reasons = pa.array(self.reasons).take(self.first[at])
        return _fault_table(*metadata.locate(at), graphs, reasons, sort[at])


def _fault_table(*columns: Any) -> pa.Table:
    return pa.table(list(columns), ["file", "row", "graph_id", "reason", "fault"])


def _left_out(rows: int, kinds: Kinds) -> pa.Table:
    nowhere, no_graph = pa.nulls(1, pa.string()), pa.nulls(1, storage_type(kinds.graph))
    return _fault_table(nowhere, [rows], no_graph, ["left out"], [LEFT_OUT])


def _failure(listed: pa.Table, metadata: BlockMetadata) -> InputError:
    bad = listed.drop_columns("graph_id").filter(pc.not_equal(listed["fault"], HUGE_WEIGHT))
    first = bad.slice(0, 1).to_pylist()[0]
    return InputError(
        f"{first['file'] or 'the table'}: in {metadata.row_noun} {first['row']}, "
        f"{first['reason']}; mend it, or pass --on-bad-row skip-graph or drop-row"
    )


def _nulls(column: pa.Array | pa.ChunkedArray) -> Mask:
    return np.asarray(column.is_null())


def _ids(block: pa.Table, role: str, kinds: Kinds, faults: _Faults, needed: Any = True) -> pa.Array:
    kind = kind_for(kinds, role)
    ids = cast_ids(block[role], kind)
    if ids.null_count:
        absent = _nulls(block[role])
        needed = ~_nulls(block["weight"]) if role == "dst" else needed
        what = "a part of the graph's key" if role == "graph_id" and kinds.key else role
        unfit = "out of range" if "timestamp" in str(kind) else "not a whole number in range"
        faults.add(absent & needed, f"{what} is null")
        faults.add(_nulls(ids) & ~absent, f"{role} is {unfit}")
    return ids


def _edge_ids(block: pa.Table, weights: pa.Array, kinds: Kinds, faults: _Faults) -> pa.Array:
    """A row that is no edge needs no id, and gets one that is never shown."""
    ids = _ids(block, "edge_id", kinds, faults, needed=~_nulls(weights))
    if ids.null_count == 0:
        return ids
    if not pa.types.is_dictionary(ids.type):
        return ids.fill_null(0)
    blank = pa.nulls(1, ids.type.value_type)  # Without its mask, it is a value of all zeros.
    filler = pa.Array.from_buffers(blank.type, 1, [None, *blank.buffers()[1:]])
    return pa.DictionaryArray.from_arrays(ids.indices.fill_null(0), ids.dictionary or filler)


def _or_else(ids: pa.Array, others: pa.Array) -> pa.Array:
    if ids.null_count == 0:
        return ids
    if not pa.types.is_dictionary(ids.type):
        return pc.coalesce(ids, others)
    return pc.coalesce(ids.dictionary_decode(), others.dictionary_decode()).dictionary_encode()


def _weights(
    block: pa.Table, kinds: Kinds, transform: str, faults: _Faults
) -> tuple[pa.Array, Mask | None]:
    """The transformed weights, and the rows, if any, whose weight is too large or too fine."""
    weights = cast_weights(block["weight"], kinds.weight, kinds.unit, exact=transform != "neg-log")
    huge = np.zeros(0, bool)
    if pa.types.is_integer(weights.type) and transform == "negate":
        weights = only(pc.not_equal(weights, -(2**63)), weights)
    if weights.null_count:
        absent = _nulls(block["weight"])
        faults.add(absent & ~_nulls(block["dst"]), "weight is null")
        if is_text(plain_type(block["weight"].type)):
            no_number = _nulls(parse_doubles(plain(block["weight"])))
            faults.add(no_number & ~absent, "weight is not a number")
            absent = no_number
        huge = _nulls(weights) & ~absent
    if (
        pa.types.is_floating(weights.type)
        and not pc.all(pc.is_finite(weights), min_count=0).as_py()
    ):
        faults.add(flags(pc.is_nan(weights)), "weight is NaN")
        if transform != "negate":  # The longest path never takes such an edge.
            faults.add(flags(pc.equal(weights, -np.inf)), "weight is -infinity")
        weights = only(pc.is_finite(weights), weights)
    if transform == "negate":
        weights = pc.negate(weights)
    elif transform == "neg-log" and kinds.weight:
        faults.add(flags(pc.less_equal(weights, 0)), "rate is not above 0")
        weights = pc.negate(pc.ln(weights))
    return weights, huge if huge.any() else None
