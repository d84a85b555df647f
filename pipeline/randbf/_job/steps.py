"""What the workers of `run` do. Only references and receipts pass from one step to the next.

Each step takes a key and its values, and gives pairs for Beam to group for the next. Receipts have
a key of their own, under which every step passes them on to the commit.
"""

import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import pyarrow as pa

from randbf._job.progress import ASKED, PUBLISHING, READ, SOLVED, SOLVING, Marks
from randbf._results.commit import commit
from randbf._results.staging import Stage
from randbf._shuffle.scratch import Fetched, unstash
from randbf._shuffle.sorter import Element, Group, Sorter
from randbf._solve.bucket import BucketSolver
from randbf._solve.shares import MOST_SHARES, share_of, share_out
from randbf._spec.schemas import Kinds

RECEIPTS = -1


@dataclass(frozen=True)
class Steps:
    sorter: Sorter
    kinds: Kinds  # once the weights are transformed
    stage: Stage
    marks: Marks
    overwrite: bool
    ending: bytes  # a reference to the Job, and to the receipts that the launcher holds

    def read(self, group: Group) -> Iterator[Element]:
        """Read tasks, solve the graphs that no other task can hold, and send the rest on."""
        if group[0] == 0:  # With this, there is a commit even if there are no rows.
            yield RECEIPTS, b"[]"
        for reference in group[1]:
            number, task, keep = unstash(reference)
            sent, kept = self.sorter.read(task, number, keep)
            self.marks.leave(READ, number, task.rows)
            yield from sent
            if kept:
                work = self._work(kept)
                kept.clear()
                yield self._solve(work, keep)

    def resend(self, group: Group, turn: int) -> Iterator[Element]:
        yield from _passed(group[1]) if group[0] == RECEIPTS else self.sorter.resend(group, turn)

    def solve(self, group: Group) -> Iterator[Element]:
        """Solve a bucket; or if its queries are many, share them out."""
        bucket, values = group
        if bucket == RECEIPTS:
            yield from _passed(values)
            return
        work, options = self._work(Fetched(values)), self.sorter.options
        shares = work.shares(MOST_SHARES) if options.query.has_many_sources else 1
        if options.query.all_sources:  # Then nothing is solved until every bucket has been counted.
            self.marks.leave(ASKED, bucket, work.distances)
        if shares > 1 or options.query.all_sources:
            yield from share_out(bucket, shares, values)
        else:
            yield self._solve(work, bucket)

    def solve_share(self, group: Group) -> Iterator[Element]:
        key, values = group
        if key == RECEIPTS:
            yield from _passed(values)
        else:
            self.marks.leave(SOLVING, 0, 0)
            yield self._solve(self._work(Fetched(values)), *share_of(key))

    def commit(self, group: Group) -> str:
        self.marks.leave(PUBLISHING, 0, 0)
        job, held = unstash(self.ending)
        receipts = [receipt for value in group[1] for receipt in json.loads(value)]
        commit(self.stage, job, held + receipts, self.overwrite)
        return self.stage.output

    def _work(self, blocks: Iterable[pa.RecordBatch]) -> BucketSolver:
        return BucketSolver(blocks, self.sorter.options, self.kinds)

    def _solve(self, work: BucketSolver, bucket: int, share: int = 0, shares: int = 1) -> Element:
        receipts = list(map(self.stage.write, work.solve(bucket, share, shares)))
        self.marks.leave(SOLVED, bucket * MOST_SHARES + share, work.rows // shares)
        return RECEIPTS, json.dumps(receipts).encode()


def _passed(values: Iterable[bytes]) -> Iterator[Element]:
    return ((RECEIPTS, value) for value in values)
