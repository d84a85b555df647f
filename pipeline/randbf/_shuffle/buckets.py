"""Which bucket holds each graph, and in how many rounds rows travel there.

A bucket is a set of whole graphs that one worker holds and solves at one time.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from randbf._columns.ids import bucket_of
from randbf._read.plan import MAX_TASK_ROWS
from randbf._read.tasks import Task
from randbf._shuffle.elements import Key

# The graph ids above the first value and below the second. None is no bound.
Range = tuple[Any, Any]

# Below this many rows, the shuffle takes no time worth saving.
_WORTH_SAVING = 1 << 20
# A task with more rows than this is too large to be a bucket.
_MOST_LOCAL = 3 << 20
# A block is cut into at most this many, so that the pieces stay over 128 KB.
MOST_PIECES = 100


@dataclass(frozen=True)
class Division:
    """Assigns graphs to buckets.

    A graph whose id is in `ranges[i]` is in bucket `hashed + i`. Every other graph is in one of the
    first `hashed` buckets, by the hash of its id.
    """

    hashed: int
    ranges: tuple[Range, ...] = ()

    def __len__(self) -> int:
        return self.hashed + len(self.ranges)

    def bucket_of(self, graph: pa.Array) -> NDArray[Any]:
        """Return the bucket of each graph id. A null id goes to bucket 0."""
        if graph.null_count:
            bucket = np.zeros(len(graph), np.int64)
            bucket[np.asarray(graph.is_valid())] = self.bucket_of(graph.drop_null())
            return bucket
        if pa.types.is_dictionary(graph.type):
            return self._of_distinct(graph.dictionary)[graph.indices.to_numpy()]
        if pa.types.is_integer(graph.type) and len(graph):
            ids = graph.to_numpy().astype(np.int64, copy=False)
            low, high = int(ids.min()), int(ids.max())
            if high - low < len(ids) // 2:  # Many rows share a graph, so look each id up once.
                return self._of_distinct(pa.array(np.arange(high - low + 1) + low))[ids - low]
        return self._of_distinct(graph)

    def holds(self, bucket: int, graph: pa.Array) -> NDArray[np.bool_]:
        """Whether each graph id is in the range of this bucket."""
        if pa.types.is_dictionary(graph.type) and not graph.null_count:
            return self.holds(bucket, graph.dictionary)[graph.indices.to_numpy()]
        above, below = self.ranges[bucket - self.hashed]
        if pa.types.is_integer(graph.type) and not graph.null_count:  # NumPy packs no bits.
            ids = graph.to_numpy()
            inside = np.ones(len(ids), bool) if above is None else ids > above
            return inside if below is None else np.logical_and(inside, ids < below, out=inside)
        inside = graph.is_valid()
        for compare, bound in ((pc.greater, above), (pc.less, below)):
            if bound is not None:
                inside = pc.and_kleene(inside, compare(graph, bound))
        return inside.to_numpy(zero_copy_only=False)

    def _of_distinct(self, graph: pa.Array) -> NDArray[Any]:
        bucket = bucket_of(graph, self.hashed).astype(np.min_scalar_type(len(self)))
        if self.ranges and len(graph):
            low, high = pc.min_max(graph).as_py().values()
            for number, (above, below) in reversed(list(enumerate(self.ranges, self.hashed))):
                if (above is None or above < high) and (below is None or low < below):
                    bucket[self.holds(number, graph)] = number
        return bucket


def divide(tasks: Sequence[Task], hashed: int) -> tuple[Division, list[int | None]]:
    """Return the division, and for each task the bucket that it can solve without a shuffle.

    Where the input is sorted or partitioned by graph, a task has a range of graph ids that no
    other task can hold. Only the graphs that straddle two tasks are then left to shuffle.
    """
    local: list[int | None] = [None] * len(tasks)
    rows = sum(task.rows for task in tasks)
    spans: list[Any] = [task.graphs for task in tasks]
    if rows < _WORTH_SAVING or None in spans:
        return Division(hashed), local
    order = sorted(range(len(tasks)), key=spans.__getitem__)
    aboves = [None, *accumulate((spans[i][1] for i in order[:-1]), max)]
    belows = [*(spans[i][0] for i in order[1:]), None]
    ranges: list[Range] = []
    # Few rows are usually left to shuffle, so they get only as many buckets as memory may need.
    fewer = min(hashed, rows // MAX_TASK_ROWS + 1)
    for i, above, below in zip(order, aboves, belows, strict=True):
        low, high = spans[i]
        is_apart = (above is None or above <= low) and (below is None or high <= below)
        if is_apart and above != high and low != below and tasks[i].rows <= _MOST_LOCAL:
            local[i] = fewer + len(ranges)
            ranges.append((above, below))
    if 2 * sum(task.rows for task, bucket in zip(tasks, local, strict=True) if bucket) < rows:
        return Division(hashed), [None] * len(tasks)
    return Division(fewer, tuple(ranges)), local


@dataclass(frozen=True)
class Rounds:
    """How blocks reach their buckets.

    Cutting each task's rows by bucket at once would make tasks times buckets blocks, ever smaller
    as the input grows. So past MOST_PIECES buckets, as in a radix sort, each round settles one
    digit of the bucket's number, and joins the pieces of `fan` neighbouring senders. A task is a
    sender of its own at first, and after the last round the key is the bucket.
    """

    buckets: int
    senders: int

    @property
    def count(self) -> int:
        if self.senders == 1:  # There are no pieces to join.
            return 1
        return next(r for r in range(1, 64) if MOST_PIECES**r >= self.buckets)

    @property
    def fan(self) -> int:
        return math.ceil(self.buckets ** (1 / self.count))

    def prefixes(self, round: int, bucket: NDArray[Any]) -> NDArray[Any]:
        """The digits of each row's bucket that are settled once round `round`, from 0, is over."""
        left = self.count - 1 - round
        return bucket.astype(np.int64) // self.fan**left if left else bucket

    def key(self, round: int, sender: int, prefix: int) -> Key:
        """Where the rows of a sender that have this prefix go in round `round`."""
        if round == self.count - 1:
            return Key(prefix)
        return Key(prefix, sender // self.fan)
