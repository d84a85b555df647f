"""Clean rows, and send each one towards the bucket of its graph."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from randbf._edges.normalise import Clean, normalise
from randbf._shuffle.addresses import Address, Element, Group, To
from randbf._shuffle.blocks import blocks_of, cut, encode, join
from randbf._shuffle.buckets import Division, Rounds
from randbf._shuffle.transport import Fetched, KeptBlocks, spill
from randbf._sources.read import Task, read_blocks
from randbf._spec.errors import InputError
from randbf._spec.options import Options
from randbf._spec.schemas import Kinds

# Between two rounds, small blocks are joined up to this many rows before they are cut again.
_JOINED_ROWS = 1 << 21


@dataclass(frozen=True)
class Sorter:
    """The worker's side of the shuffle. The runner does the grouping."""

    options: Options
    kinds: Kinds  # of the input, as far as they are known
    division: Division
    rounds: Rounds
    scratch: str | None = None  # the folder that blocks are spilled to, if they are spilled
    skipped: frozenset[int] = frozenset()  # buckets whose rows are dropped, as they are solved

    def read(self, task: Task, lane: int, keep: int | None) -> tuple[list[Element], KeptBlocks]:
        """Read a task. Return the rows that it sends on, and those of the bucket `keep`."""
        sent, kept = [], KeptBlocks()
        for clean in self.read_clean(task, lane):
            for block in blocks_of(clean):
                if keep is not None:
                    own, block = _parted(block, self.division.holds(keep, block["graph_id"]))
                    if len(own) and keep not in self.skipped:
                        kept.append(own)
                sent += self.send(block, lane)
        return sent, kept

    def read_clean(self, task: Task, number: int) -> Iterator[Clean]:
        """Read and clean the rows of the task with this number. A subclass may filter them."""
        return (normalise(table, self.options.read, self.kinds) for table in read_blocks(task))

    def clean(self, table: pa.Table) -> list[pa.RecordBatch]:
        """Return a table's good rows as one block, and its bad rows as another."""
        return blocks_of(normalise(table, self.options.read, self.kinds))

    def send(self, block: pa.RecordBatch, lane: int, turn: int = 0) -> list[Element]:
        """Cut a block into pieces for round number `turn` of the shuffle, and address each."""
        bucket = self.division.bucket_of(block["graph_id"])
        if bucket.max(initial=0) >= self.rounds.buckets:
            raise InputError(
                "a file holds graph ids outside the range that its own statistics give; "
                "write the input again"
            )
        if self.skipped:
            wanted = ~np.isin(bucket, list(self.skipped))
            block, bucket = block.filter(wanted), bucket[wanted]
        pieces = cut(block, self.rounds.prefixes(turn, bucket))
        addressed = ((self.rounds.address(turn, lane, prefix), piece) for prefix, piece in pieces)
        return spill(addressed, self.scratch)

    def announce(self, block: pa.RecordBatch, sent: list[Element]) -> list[Element]:
        """Send an empty block to each bucket that got no rows, so that all learn its kinds."""
        every = {Address(To.BUCKET, number) for number in range(self.rounds.buckets)}
        others = every.difference(address for address, _ in sent)
        empty = encode(block.take(np.arange(0)))
        return spill(((address, empty) for address in sorted(others)), self.scratch)

    def resend(self, group: Group, turn: int) -> Iterator[Element]:
        """Join the pieces that the round before `turn` brought together, and cut them again."""
        address, values = group
        for block in join(Fetched(values), _JOINED_ROWS):
            yield from self.send(block, address.lane, turn)


def _parted(block: pa.RecordBatch, chosen: np.ndarray) -> tuple[pa.RecordBatch, pa.RecordBatch]:
    """Return the chosen rows and the others. In sorted input, the chosen rows are one slice."""
    start, count = int(chosen.argmax()), np.count_nonzero(chosen)
    if chosen[start : start + count].all():
        rest = np.concatenate([np.arange(start), np.arange(start + count, len(block))])
        return block.slice(start, count), block.take(rest)
    return block.filter(chosen), block.filter(~chosen)
