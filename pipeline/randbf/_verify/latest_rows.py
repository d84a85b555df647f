"""Which rows of a log count. The job finds them with a hash table, and this does so by sorting."""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from randbf._columns.casts import flags
from randbf._columns.versions import DECLARES, DELETES, GOES_BOTH_WAYS, MARKS, in_parts
from randbf._options import ReadOptions
from randbf._options.schemas import Kinds
from randbf._solve.log import Counting, Log, Settled
from randbf._verify.lookup import Ints, Mask


def settle(blocks: Iterable[pa.RecordBatch], options: ReadOptions, known: Kinds) -> Settled:
    log = Log(options, known)
    for block in blocks:
        log.add(block)
    rows = log.table(log.blocks)
    log.blocks.clear()
    if not rows:
        return log.settle(rows, Counting(np.zeros(0, bool), np.zeros(0, bool)))
    marks, is_good = rows[MARKS].to_numpy(), flags(rows["fault"].is_null())
    deletes, declares = marks & DELETES > 0, marks & DECLARES > 0
    age = _ranks([*(rows[name] for name in log.versions), deletes])
    others = [rows[name] for name in ("graph_id", "edge_id") if name in rows.column_names]
    written = _ranks([*others, declares, rows["src"], rows["dst"]])
    stands = age >= _most(written, age, is_good)
    if options.lifetime:
        stands &= declares | ~_are_expired(rows, log, is_good & ~declares)

    # Each row that stands makes one directed edge, or two. A loop's way back is an edge apart.
    is_two_way = (marks & GOES_BOTH_WAYS > 0) | options.undirected
    is_two_way |= _most(written, is_two_way, stands & is_good) > 0
    there, back = np.flatnonzero(stands), np.flatnonzero(stands & is_two_way)
    row, is_back = np.concatenate([there, back]), np.arange(len(there) + len(back)) >= len(there)

    def by_direction(forward: str, backward: str) -> pa.ChunkedArray:
        return pc.if_else(is_back, rows[backward].take(row), rows[forward].take(row))

    tail, head = by_direction("src", "dst"), by_direction("dst", "src")
    is_loop_back = is_back & flags(pc.equal(tail, head))
    edge = _ranks([*(one.take(row) for one in others), declares[row], is_loop_back, tail, head])
    is_latest = age[row] >= _most(edge, age[row], is_good[row])
    has_own_back = "back_weight" in rows.column_names
    weight = _ranks([by_direction("weight", "back_weight" if has_own_back else "weight")])
    is_worst = weight == _most(edge, weight, is_latest & is_good[row])
    counts = is_latest & np.where(is_good[row], is_worst & ~deletes[row], True)
    each = (row[counts & (is_back == way)] for way in (False, True))
    return log.settle(rows, Counting(*(np.bincount(one, minlength=len(rows)) > 0 for one in each)))


def _ranks(columns: list[pa.ChunkedArray | Mask]) -> Ints:
    """Number the distinct rows of some columns in ascending order, with nulls last."""
    table = pa.table(columns, list(map(str, range(len(columns))))).combine_chunks()
    order = pc.sort_indices(table, [(name, "ascending") for name in table.column_names])
    is_new = np.zeros(len(table), bool)
    for column in table.take(order).columns:
        is_null = flags(column.is_null())
        is_new[1:] |= flags(pc.not_equal(column[1:], column[:-1])) | (is_null[1:] != is_null[:-1])
    ranks = np.empty(len(table), np.int64)
    ranks[order.to_numpy()] = np.cumsum(is_new)
    return ranks


def _most(group: Ints, values: Ints, among: Mask) -> Ints:
    """For each row, the greatest value of its group in the rows `among`, or -1."""
    most = np.full(len(group), -1)
    np.maximum.at(most, group[among], values[among].astype(np.int64))
    return most[group]


def _are_expired(rows: pa.Table, log: Log, sets_the_time: Mask) -> Mask:
    assert log.options.lifetime is not None
    whole, fraction, one = in_parts(log.options.lifetime)
    wide, parts = pa.decimal256(30, 0), [rows[name] for name in log.versions[1:3]]
    time = pc.add(pc.multiply(parts[0].cast(wide), pa.scalar(one, wide)), parts[1].cast(wide))
    rank = _ranks(parts)
    newest = _most(_ranks([rows["graph_id"]]), rank, sets_the_time)
    row_of_rank = np.zeros(len(rank), np.int64)
    row_of_rank[rank] = np.arange(len(rank))
    age = pc.subtract(time.take(row_of_rank[newest]), time)
    return (newest >= 0) & flags(pc.greater(age, pa.scalar(whole * one + fraction, age.type)))
