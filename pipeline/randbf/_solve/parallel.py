"""Solve blocks that are all in memory, with a thread for each core.

The rows are cleaned in slices, and divided into buckets by ranges of graph ids. The buckets'
tables, one after another, therefore have the rows and the order that a single bucket would give.
NumPy, Arrow and the compiled kernels all release Python's lock while they work.
"""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from randbf._columns.blocks import slice_block
from randbf._columns.ids import storage_type
from randbf._columns.normalise import Clean, normalise
from randbf._options import Options, ReadOptions, usable_cores
from randbf._options.schemas import Kinds
from randbf._shuffle.blocks import blocks_of, trim_dictionary
from randbf._solve.arrays import Ints
from randbf._solve.bucket import BucketSolver
from randbf._solve.results import Results
from randbf._solve.threads import in_threads

# The rows of a slice, and on average of a bucket, in `solve_table`. (A job sizes its buckets in
# _read/plan.py.) Much smaller buckets cost more in Python than they gain, and much larger ones
# leave a core idle at the end.
SOLVE_TABLE_BUCKET_ROWS = 1 << 19
# Every slice of shuffled rows is cut into a piece for each bucket, so their number is limited.
_MOST_BUCKETS = 128
_SAMPLES_FOR_A_BUCKET = 64


def clean_blocks(blocks: list[pa.Table], options: ReadOptions, kinds: Kinds) -> list[Clean]:
    """Clean blocks slice by slice. Raises InputError for the first bad row, if that is to fail."""
    slices = [piece for block in blocks for piece in slice_block(block, SOLVE_TABLE_BUCKET_ROWS)]
    return in_threads(partial(normalise, options=options, known=kinds), slices)


def solve_blocks(cleaned: list[Clean], options: Options, kinds: Kinds) -> list[Results]:
    """Return the parts of the result, by ascending graph. Empties `cleaned`, to free its rows."""
    buckets = _divide(cleaned, kinds)
    cleaned.clear()

    def solve_shard(solver: BucketSolver, shard: int, shards: int) -> list[Results]:
        parts = []
        for results in solver.solve(0, shard, shards):
            results._pieces = {name: list(pieces) for name, pieces in results._pieces.items()}
            parts.append(results)
        return parts

    def solve_bucket(number: int) -> list[Results]:
        solver = BucketSolver(buckets[number], options, kinds)
        buckets[number] = []
        # With few buckets and many queries, the cores divide each bucket's queries.
        shards = solver.shards(usable_cores(), True) if len(buckets) < usable_cores() else 1
        each = in_threads(partial(solve_shard, solver, shards=shards), range(shards))
        return [part for parts in each for part in parts]

    return [part for parts in in_threads(solve_bucket, range(len(buckets))) for part in parts]


def _divide(cleaned: list[Clean], kinds: Kinds) -> list[list[pa.RecordBatch]]:
    """Return the blocks of each bucket. There is at least one bucket."""
    blocks = [block for own in in_threads(blocks_of, cleaned) for block in own]
    bounds = _bounds([block for block in blocks if "weight" in block.schema.names], kinds)
    buckets: list[list[pa.RecordBatch]] = [[] for _ in range(len(bounds) + 1)]
    for pieces in in_threads(lambda block: list(_cut(block, bounds)), blocks):
        for number, piece in pieces:
            buckets[number].append(piece)
    return buckets


def _bounds(edges: list[pa.RecordBatch], kinds: Kinds) -> pa.Array:
    """Return the lowest graph id of each bucket but the first, from a sample of the rows."""
    rows, stored = sum(map(len, edges)), storage_type(kinds.graph)
    count = min(rows // SOLVE_TABLE_BUCKET_ROWS, _MOST_BUCKETS)
    if count < 2:
        return pa.array([], stored)
    # Rows at fixed steps could all fall on one graph, if the graphs' rows take turns.
    random, share = np.random.default_rng(0), count * _SAMPLES_FOR_A_BUCKET / rows
    samples = [
        block["graph_id"].take(random.integers(len(block), size=int(len(block) * share) + 1))
        for block in edges
    ]
    sample = pa.concat_arrays([one.cast(stored) for one in samples]).sort()
    return sample.take(np.arange(count) * len(sample) // count).unique()[1:]


def _cut(block: pa.RecordBatch, bounds: pa.Array) -> Iterator[tuple[int, pa.RecordBatch]]:
    """Yield (bucket, rows) for each bucket that has some of the block's rows."""
    if "graph_id" not in block.schema.names:  # Its sources hold for graphs of every bucket.
        yield from ((number, block) for number in range(len(bounds) + 1))
        return
    ids = block["graph_id"]
    if ids.type == pa.int64() and not ids.null_count and _is_sorted(values := ids.to_numpy()):
        cuts = np.searchsorted(values, bounds.to_numpy())
    else:
        bucket = _bucket_of(ids, bounds)
        if not _is_sorted(bucket):
            order = np.argsort(bucket, kind="stable")
            block, bucket = block.take(order), bucket[order]
        cuts = np.searchsorted(bucket, np.arange(1, len(bounds) + 1, dtype=bucket.dtype))
    for number, (start, end) in enumerate(pairwise([0, *cuts.tolist(), len(block)])):
        if start < end:
            columns = map(trim_dictionary, block.slice(start, end - start).columns)
            yield number, pa.record_batch(list(columns), schema=block.schema)


def _bucket_of(ids: pa.Array, bounds: pa.Array) -> Ints:
    """Return how many bounds lie at or below each id. A row with no graph goes to the first."""
    if pa.types.is_dictionary(ids.type):
        of_entries = np.append(_bucket_of(ids.dictionary, bounds), np.uint8(0))
        return of_entries[ids.indices.cast(pa.int32()).fill_null(-1).to_numpy()]
    if ids.type == pa.int64() and not ids.null_count:
        values, bucket = ids.to_numpy(), np.zeros(len(ids), np.uint8)
        for bound in bounds.to_pylist():  # Far faster than a binary search for each row.
            bucket += (values >= bound).view(np.uint8)
        return bucket
    # Sorting is stable, so a bound comes before the ids that equal it.
    both = pa.concat_arrays([bounds, ids.cast(bounds.type)])
    order = pc.array_sort_indices(both, null_placement="at_start").to_numpy()
    bucket = np.empty(len(both), np.uint8)
    bucket[order] = np.cumsum(order < len(bounds))
    return bucket[len(bounds) :]


def _is_sorted(values: Ints) -> bool:
    return bool((values[:-1] <= values[1:]).all())
