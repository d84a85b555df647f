"""What passes between the stages of a job, and the keys by which a runner groups it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import pyarrow as pa

from randbf._storage.spill import fetch


class Key(NamedTuple):
    """Pieces with the same key reach the same worker, as one group."""

    bucket: int  # In an early round of the shuffle, only the leading digits of its number.
    sender: int = 0  # in an early round: the read task, or the set of them; see `Rounds`
    shard: int = 0  # Where several workers divide a bucket's queries: which of them,
    shards: int = 0  # and how many there are.

    def as_text(self) -> str:
        """Text, such as "7 0 0 0", is what every runner can group by."""
        return " ".join(map(str, self))

    @classmethod
    def parse(cls, text: str) -> "Key":
        return cls(*map(int, text.split()))


class Piece(NamedTuple):
    """Some rows on their way to a bucket."""

    key: Key
    block: bytes  # an Arrow IPC stream, or a reference to one in a scratch file


class Solved(NamedTuple):
    """What has come of some whole graphs. It passes through any later stage as it is."""

    outcome: Any  # in a job, the receipts of the staged result files
    # For Beam's metrics, until they have been counted:
    counts: Mapping[str, int] | None = None
    iterations: Sequence[int] = ()


@dataclass(frozen=True)
class Blocks:
    """The rows of one group, loaded anew each time that they are iterated."""

    pieces: Iterable[bytes | pa.RecordBatch]

    def __iter__(self) -> Iterator[pa.RecordBatch]:
        for piece in self.pieces:
            if isinstance(piece, pa.RecordBatch):
                yield piece
            else:
                yield from pa.ipc.open_stream(fetch(piece))


class LocalBlocks(list[pa.RecordBatch]):
    """The blocks of a bucket that is solved where it was read. Clearing it frees their memory."""
