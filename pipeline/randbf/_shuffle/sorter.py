"""Send clean rows towards their buckets, round by round."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from randbf._edges.normalise import normalise
from randbf._shuffle.blocks import blocks_of, cut, encode, join
from randbf._shuffle.buckets import Division, Rounds
from randbf._shuffle.scratch import Fetched, put_away
from randbf._sources.read import Task, read_blocks
from randbf._spec.errors import InputError
from randbf._spec.options import Options
from randbf._spec.schemas import Kinds

# A key for Beam to group by, and a block or a reference to one.
Element = tuple[int, bytes]
Group = tuple[int, Iterable[bytes]]

_JOINED_ROWS = 1 << 21


@dataclass(frozen=True)
class Sorter:
    options: Options
    kinds: Kinds  # of the input, as far as they are known
    division: Division
    rounds: Rounds
    scratch: str | None = None  # where blocks wait; with none, they are the elements
    skipped: frozenset[int] = frozenset()  # buckets that an earlier run has solved

    def read(
        self, task: Task, lane: int, keep: int | None
    ) -> tuple[list[Element], list[pa.RecordBatch]]:
        """A task's rows: those sent on their way, and those of the bucket that it keeps."""
        sent, kept = [], []
        for table in read_blocks(task):
            for block in self.clean(table):
                if keep is not None:
                    own, block = _parted(block, self.division.holds(keep, block["graph_id"]))
                    kept += [own] if len(own) and keep not in self.skipped else []
                sent += self.send(block, lane)
        return sent, kept

    def clean(self, table: pa.Table) -> list[pa.RecordBatch]:
        return blocks_of(normalise(table, self.options, self.kinds))

    def send(self, block: pa.RecordBatch, lane: int, turn: int = 0) -> list[Element]:
        bucket = self.division.bucket_of(block["graph_id"])
        if bucket.max(initial=0) >= self.rounds.buckets:
            raise InputError(
                "a file holds graph ids outside the range that its own statistics give; "
                "write the input again"
            )
        if self.skipped:
            wanted = ~np.isin(bucket, list(self.skipped))
            block, bucket = block.filter(wanted), bucket[wanted]
        return put_away(cut(block, self.rounds.keys(turn, lane, bucket)), self.scratch)

    def announce(self, block: pa.RecordBatch, sent: list[Element]) -> list[Element]:
        """Tell the buckets that got nothing what the block's kinds are, so that all agree."""
        others = set(range(self.rounds.buckets)).difference(key for key, _ in sent)
        empty = encode(block.take(np.arange(0)))
        return put_away(((bucket, empty) for bucket in others), self.scratch)

    def resend(self, group: Group, turn: int) -> Iterator[Element]:
        """Take one group of the round before a step further."""
        key, values = group
        for block in join(Fetched(values), _JOINED_ROWS):
            yield from self.send(block, self.rounds.lane(key), turn)


def _parted(block: pa.RecordBatch, chosen: np.ndarray) -> tuple[pa.RecordBatch, pa.RecordBatch]:
    """The chosen rows and the others. In sorted input, the chosen are one stretch."""
    start, count = int(chosen.argmax()), np.count_nonzero(chosen)
    if chosen[start : start + count].all():
        rest = np.concatenate([np.arange(start), np.arange(start + count, len(block))])
        return block.slice(start, count), block.take(rest)
    return block.filter(chosen), block.filter(~chosen)
