"""Clean rows, and send each one towards the bucket of its graph."""

import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from randbf._columns.normalise import Clean, normalise
from randbf._options import Options
from randbf._options.errors import InputError
from randbf._options.schemas import Kinds
from randbf._read.tasks import Task, read_blocks
from randbf._shuffle.blocks import blocks_of, cut, encode, join
from randbf._shuffle.buckets import Division, Rounds
from randbf._shuffle.elements import Blocks, Key, LocalBlocks, Piece
from randbf._storage.spill import spill

# Between two rounds, small blocks are joined up to this many rows before they are cut again.
_JOINED_ROWS = 1 << 21
_BUCKET = "bucket"  # the column that says where a row with no graph id is to go


@dataclass(frozen=True)
class Sorter:
    """The worker's side of the shuffle. The runner does the grouping."""

    options: Options
    kinds: Kinds  # of the input, as far as they are known
    division: Division
    rounds: Rounds
    scratch: str | None = None  # the folder that blocks are spilled to, if they are spilled
    skipped: frozenset[int] = frozenset()  # buckets whose rows are dropped, as they are solved

    def read(
        self, task: Task, number: int, local_bucket: int | None
    ) -> tuple[list[Piece], LocalBlocks]:
        """Read a task. Return the rows that it sends on, and those of its local bucket."""
        pieces, local = [], LocalBlocks()
        for clean in self.read_clean(task, number):
            for block in blocks_of(clean):
                if local_bucket is not None:
                    is_local = self.division.holds(local_bucket, block["graph_id"])
                    own, block = _parted(block, is_local)
                    if len(own) and local_bucket not in self.skipped:
                        local.append(own)
                pieces += self._send(block, number)
        return pieces, local

    def read_clean(self, task: Task, number: int) -> Iterator[Clean]:
        """Read and clean the rows of the task with this number. A subclass may filter them."""
        return (normalise(table, self.options.read, self.kinds) for table in read_blocks(task))

    def split(self, table: pa.Table, announces: bool = False) -> list[Piece]:
        """Cut a table of a user's own pipeline, whose columns are named for their roles.

        With `announces`, every bucket learns the table's kinds, even if it gets none of its rows.
        """
        blocks = blocks_of(normalise(table, self.options.read, self.kinds))
        pieces = [one for block in blocks for one in self._send(block, self._sender(block))]
        if announces and blocks:
            others = {*map(Key, range(self.rounds.buckets))} - {piece.key for piece in pieces}
            empty = encode(blocks[0].take(np.arange(0)))
            pieces += self._spilled((key, empty) for key in sorted(others))
        return pieces

    def resend(self, round: int, key: Key, pieces: Iterable[bytes]) -> Iterator[Piece]:
        """Join the pieces that the round before has brought together, and cut them again."""
        for block in join(Blocks(pieces), _JOINED_ROWS):
            yield from self._send(block, key.sender, round)

    def _sender(self, block: pa.RecordBatch) -> int:
        """Spread blocks evenly, by a hash of their first and last rows.

        Spark may repeat a step for only some of the keys that it sent to. Rows that got another
        key the second time would be lost or doubled.
        """
        if self.rounds.count == 1:  # The key is the bucket alone.
            return 0
        ends = "".join(column.to_string(window=10) for column in block.columns)
        return zlib.crc32(ends.encode()) % self.rounds.senders

    def _send(self, block: pa.RecordBatch, sender: int, round: int = 0) -> list[Piece]:
        """Cut a block into pieces for one round of the shuffle."""
        if "graph_id" in block.schema.names:
            bucket = self.division.bucket_of(block["graph_id"])
        elif _BUCKET in block.schema.names:
            bucket = block[_BUCKET].to_numpy()
        else:  # Its sources hold for graphs of every bucket, so each gets a copy.
            numbers = (pa.repeat(number, len(block)) for number in range(self.rounds.buckets))
            copies = (block.append_column(_BUCKET, one) for one in numbers)
            return [piece for copy in copies for piece in self._send(copy, sender)]
        if bucket.max(initial=0) >= self.rounds.buckets:
            raise InputError(
                "a file holds graph ids outside the range that its own statistics give; "
                "write the input again"
            )
        if self.skipped:
            wanted = ~np.isin(bucket, list(self.skipped))
            block, bucket = block.filter(wanted), bucket[wanted]
        pieces = cut(block, self.rounds.prefixes(round, bucket))
        return self._spilled((self.rounds.key(round, sender, at), rows) for at, rows in pieces)

    def _spilled(self, buffers: Iterable[tuple[Key, pa.Buffer]]) -> list[Piece]:
        return list(map(Piece._make, spill(buffers, self.scratch)))


def _parted(block: pa.RecordBatch, chosen: np.ndarray) -> tuple[pa.RecordBatch, pa.RecordBatch]:
    """Return the chosen rows and the others. In sorted input, the chosen rows are one slice."""
    start, count = int(chosen.argmax()), np.count_nonzero(chosen)
    if chosen[start : start + count].all():
        rest = np.concatenate([np.arange(start), np.arange(start + count, len(block))])
        return block.slice(start, count), block.take(rest)
    return block.filter(chosen), block.filter(~chosen)
