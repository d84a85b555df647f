"""Decide which rows of a log count.

First the latest rows of each edge *as it is written* are found, and those that have expired go.
What is left is all that an update needs of the log. Then each direction of an edge takes the latest
of the rows that make it, and of those that tie, the one with the worst weight.
"""

from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from randbf._columns.casts import flags
from randbf._columns.ids import factorize, id_texts, storage_type
from randbf._columns.keys import graph_texts
from randbf._columns.normalise import LEFT_OUT, UNUSED_COLUMN
from randbf._columns.versions import (
    DECLARES,
    DELETES,
    GOES_BOTH_WAYS,
    MARKS,
    OFFSETS,
    in_parts,
)
from randbf._options import ReadOptions
from randbf._options.errors import Flag, InputError, Message
from randbf._options.schemas import Kinds, arrow_type
from randbf._solve.arrays import Ints, Mask
from randbf._solve.log import Counting, Log, Settled
from randbf_core import _internal as core

# Replaced rows are dropped whenever this many have come, so a long history takes little memory.
_HELD_ROWS = 1 << 22
# The column of `LatestRows.table` that says whether a row went on to the solver.
COUNTS = "counts"

Blocks = Sequence[pa.RecordBatch]


class LatestRows(NamedTuple):
    log: Log
    rows: pa.Table  # the latest of each edge as it is written
    counting: Counting

    def settle(self) -> Settled:
        return self.log.settle(self.rows, self.counting)

    def table(self) -> pa.Table:
        """All of the bucket's rows that any later rows could leave a part to play."""
        others = self.log.table(one for one in self.log.others if "graph_id" in one.schema.names)
        others = others.filter(
            ~flags(pc.is_in(others["fault"], pa.array([LEFT_OUT, UNUSED_COLUMN])))
        )
        counts = [self.counting.forward | self.counting.back, np.ones(len(others), bool)]
        return pa.concat_tables([self.rows, others]).append_column(COUNTS, [np.concatenate(counts)])


def latest_rows(blocks: Iterable[pa.RecordBatch], options: ReadOptions, known: Kinds) -> LatestRows:
    """Raises InputError if two rows of one edge have versions that cannot be compared."""
    log, held, most = Log(options, known), 0, _HELD_ROWS
    for block in blocks:
        log.add(block)
        if (held := held + len(block)) > most:
            held = _drop_replaced(log)
            most = max(most, 2 * held)
    held = _drop_replaced(log)
    rows = log.table(log.blocks)
    log.blocks.clear()
    if options.lifetime and held:
        rows = rows.filter(~_are_expired(rows, log))
    return LatestRows(log, rows, _counting(rows, log))


def _drop_replaced(log: Log) -> int:
    """Return the number of rows that stay."""
    if not log.blocks:
        return 0
    is_latest = _compare(log.blocks, log).is_latest
    ends = np.cumsum(list(map(len, log.blocks)))[:-1]
    kept = map(pa.RecordBatch.filter, log.blocks, np.split(is_latest, ends))
    # Each of many small blocks would take as long in Python as a large one.
    alike = groupby(filter(None, kept), lambda block: block.schema)
    log.blocks = [pa.concat_batches(list(blocks)) for _, blocks in alike]
    return int(is_latest.sum())


def _compare(blocks: Blocks, log: Log) -> "core.Latest":
    def arrays(name: str) -> list[Ints]:
        return [block[name].to_numpy() for block in blocks]

    def numbered(names: list[str], kind: str | None) -> list[list[Ints]]:
        chunks = [block[name] for name in names for block in blocks]
        if kind in (None, "int64") and not any(chunk.null_count for chunk in chunks):
            return list(map(arrays, names))
        codes = np.full(sum(map(len, chunks)), -1, np.int32)
        is_valid = np.concatenate([np.asarray(chunk.is_valid()) for chunk in chunks])
        codes[is_valid] = factorize([chunk.drop_null() for chunk in chunks], kind)[0]
        return [[part] for part in np.split(codes, len(names))]

    marks, kinds = np.concatenate(arrays(MARKS)), log.kinds
    key = [*numbered(["graph_id"], kinds.graph), *numbered(["src", "dst"], kinds.vertex)]
    key += numbered(["edge_id"], kinds.edge) if log.options.edge_id_column else []
    key += filter(_varies, [[marks & DECLARES]])
    version = {name: arrays(name) for name in log.versions} | {MARKS: [marks & DELETES]}
    version = {name: parts for name, parts in version.items() if _varies(parts)}
    columns = [*key, *version.values()]
    widest = np.result_type(np.int32, *{part.dtype for parts in columns for part in parts})
    matrix = np.empty((len(columns), len(marks)), widest)
    for target, parts in zip(matrix, columns, strict=True):
        np.concatenate(parts, out=target)
    is_scale = np.array([False] * len(key) + [name.startswith("scale") for name in version])
    is_good = [
        np.asarray(one["fault"].is_null())
        if "fault" in one.schema.names
        else np.ones(len(one), bool)
        for one in blocks
    ]
    latest = core.latest_rows(matrix, len(key), is_scale, np.concatenate(is_good))
    if latest.clash >= 0:
        raise _cannot_compare(log.table(blocks).slice(latest.clash, 1), log)
    return latest


def _varies(parts: list[Ints]) -> bool:
    return any((part != parts[0][0]).any() for part in parts)


def _are_expired(rows: pa.Table, log: Log) -> Mask:
    assert log.options.lifetime is not None
    whole, fraction = (rows[name].to_numpy() for name in log.versions[1:3])
    graph = rows["graph_id"].combine_chunks().dictionary_encode().indices.to_numpy()
    is_edge = rows[MARKS].to_numpy() & DECLARES == 0
    is_newest = is_edge & flags(rows["fault"].is_null())
    newest = []
    for part in (whole, fraction):
        newest.append(_greatest(graph, part, is_newest))
        is_newest &= part == newest[-1]
    most_whole, most_fraction, one = in_parts(log.options.lifetime)
    borrow, age_fraction = np.divmod(newest[1] - fraction, one)
    age = (newest[0] - whole + borrow).view(np.uint64)  # It may not fit in an int64.
    is_old = (age > most_whole) | ((age == most_whole) & (age_fraction > most_fraction))
    return is_old & is_edge & (whole <= newest[0]) & ((whole < newest[0]) | (borrow == 0))


def _greatest(group: Ints, values: Ints, among: Mask) -> Ints:
    """Return, for each row, the greatest value that its group has in the rows `among`."""
    greatest = np.full(group.max() + 1, np.iinfo(np.int64).min)
    np.maximum.at(greatest, group[among], values[among].astype(np.int64, copy=False))
    return greatest[group]


def _counting(rows: pa.Table, log: Log) -> Counting:
    if not rows:
        return Counting(np.zeros(0, bool), np.zeros(0, bool))
    (written,) = rows.to_batches()
    marks, is_good = written[MARKS].to_numpy(), flags(written["fault"].is_null())
    edge = _compare([written], log).edge
    # If one of two rows that tie has no way back, that is the worse of the two.
    has_back = (marks & GOES_BOTH_WAYS > 0) | log.options.undirected
    has_back |= _greatest(edge, has_back, is_good) > 0
    is_loop = flags(pc.equal(written["src"], written["dst"]))
    turned = np.flatnonzero(has_back & ~is_loop)
    back_weight = "back_weight" if "back_weight" in rows.column_names else "weight"
    weights, is_latest = pa.chunked_array([written["weight"]]), np.ones(len(rows), bool)
    if len(turned):
        back = written.take(turned).rename_columns({"src": "dst", "dst": "src"})
        edge, is_latest, _ = _compare([written, back], log)
        weights = pa.chunked_array([written["weight"], back[back_weight]])
        marks, is_good = (np.concatenate([one, one[turned]]) for one in (marks, is_good))
    counts = _are_worst(edge, weights, is_latest & is_good) | (is_latest & ~is_good)
    counts &= (marks & DELETES == 0) | ~is_good

    forward, back_counts = counts[: len(rows)], np.zeros(len(rows), bool)
    back_counts[turned] = counts[len(rows) :]
    if (loops := np.flatnonzero(has_back & is_loop & is_good[: len(rows)])).size:
        is_alive = marks[loops] & DELETES == 0
        back_counts[loops] = _are_worst(edge[loops], written[back_weight].take(loops), is_alive)
    return Counting(forward, back_counts)


def _are_worst(edge: Ints, weights: Any, among: Mask) -> Mask:
    """Return which of the rows `among` have the greatest weight of their edge. Null is greatest."""
    is_worst, rivals = among.copy(), np.bincount(edge[among], minlength=edge.max() + 1)
    if (tied := np.flatnonzero(among & (rivals[edge] > 1))).size:
        rank = pc.rank(weights.take(tied), tiebreaker="dense").to_numpy().astype(np.int64)
        is_worst[tied] = rank == _greatest(edge[tied], rank, np.ones(len(tied), bool))
    return is_worst


def _cannot_compare(row: pa.Table, log: Log) -> InputError:
    kinds = log.kinds
    src, dst = (id_texts(row[end].cast(arrow_type(kinds.vertex)))[0] for end in ("src", "dst"))
    graph = graph_texts(row["graph_id"].combine_chunks().cast(storage_type(kinds.graph)), kinds)[0]
    cause = Message(
        "has rows in which ",
        Flag("latest_by"),
        " finds values of different sorts, such as a number and a date; write them all in one way",
    )
    if row[log.versions[0]][0].as_py() >= OFFSETS:
        cause = Message(
            "was sent to several partitions, whose offsets cannot be compared; pass ",
            Flag("latest_by", "_timestamp,_offset"),
        )
    return InputError(f"in graph {graph}, the edge from {src} to {dst} ", cause)
