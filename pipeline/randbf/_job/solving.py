"""The tail of the chain that solves each bucket, and stages its results."""

import json
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from randbf._job.progress import ASKED, SOLVED, SOLVING, Marks
from randbf._results.staging import Receipt, Stage
from randbf._shuffle.addresses import END, Address, Element, Group, To
from randbf._shuffle.transport import Fetched, KeptBlocks
from randbf._solve.bucket import BucketSolver
from randbf._solve.results import Results
from randbf._spec.options import Options
from randbf._spec.schemas import Kinds

# The most workers that share one bucket's queries, when a share is only a list of references.
MOST_SHARES = 1024


@dataclass(frozen=True)
class Solve:
    """Solve a bucket, or one share of its queries. A bucket with many queries is shared out."""

    options: Options
    kinds: Kinds  # the types after any weight transform
    deliver: Callable[[Results], Any]  # turns each part of the results into a value for END
    marks: Marks = field(default_factory=Marks)
    most_shares: int = MOST_SHARES
    # If True, a bucket goes on to the step "Solve shares" even if it makes only one share.
    always_shares: bool = False

    def __call__(self, group: Group) -> Iterator[Element]:
        address, values = group
        if address.to is To.SHARE:
            self.marks.leave(SOLVING, 0, 0)
        solver = BucketSolver(Fetched(values), self.options, self.kinds)
        if isinstance(values, KeptBlocks):
            values.clear()  # The graphs are built, so the search can have this memory.
        if address.to is To.BUCKET and self.options.query.has_many_sources:
            if self.options.query.all_sources:
                self.marks.leave(ASKED, address.number, solver.distances)
            shares = solver.shares(self.most_shares)
            if shares > 1 or self.always_shares:
                yield from _share_out(address.number, shares, values)
                return
        for results in solver.solve(address.number, address.share, address.shares):
            yield END, self.deliver(results)
            del results  # Free this part's memory before the next part is solved.
        self.marks.leave(SOLVED, f"{address.number}-{address.share}", solver.rows // address.shares)


def _share_out(bucket: int, shares: int, values: Iterable[bytes]) -> Iterator[Element]:
    """Send all of a bucket's blocks to each share, whose worker builds the graphs again."""
    for value in values:
        for share in range(shares):
            yield Address(To.SHARE, bucket, share=share, shares=shares), value


def stage_part(stage: Stage, results: Results) -> bytes:
    """Write one part of the results to the staging area, and return its receipt as a value."""
    return encode_receipts([stage.write(results)])


def encode_receipts(receipts: Iterable[Receipt]) -> bytes:
    """Encode receipts as one value, which a step can send to the commit."""
    return json.dumps(list(receipts)).encode()


def decode_receipts(values: Iterable[bytes]) -> list[Receipt]:
    """Return all the receipts in values that `encode_receipts` made."""
    return [receipt for value in values for receipt in json.loads(value)]
