"""Addresses: the keys by which a runner groups values between two steps of a job."""

import enum
from collections.abc import Iterable
from typing import Any, NamedTuple


class To(enum.StrEnum):
    """The step that a value is on its way to."""

    READ = "read"  # Read tasks, for one worker to read.
    SORT = "sort"  # Blocks of several buckets, which a further round of the shuffle divides.
    BUCKET = "bucket"  # The blocks of one bucket.
    SHARE = "share"  # The blocks of one bucket, for a worker that solves a share of its queries.
    LATE = "late"  # Blocks that came after their window was solved.
    END = "end"  # What the finished buckets produced, such as receipts for the commit.


class Address(NamedTuple):
    """Values with the same address reach the same call of a step, as one group."""

    to: To
    number: int = 0  # the bucket; or under READ the worker's list, and under SORT a set of buckets
    lane: int = 0  # under SORT; see `Rounds`
    share: int = 0  # under SHARE: this is share number `share`, from 0, ...
    shares: int = 1  # ... out of this many

    def as_key(self) -> str:
        """The address as text, which every runner can group by, such as "bucket 7 0 0 1"."""
        return " ".join(map(str, self))

    @classmethod
    def of_key(cls, key: str) -> "Address":
        """The inverse of `as_key`."""
        to, *numbers = key.split()
        return cls(To(to), *map(int, numbers))


END = Address(To.END)

# What a step emits. A value that another step receives is always bytes.
Element = tuple[Address, Any]
# What a step receives: an address, and all the values that were sent to it.
Group = tuple[Address, Iterable[Any]]
