"""The steps that bring each graph's rows together, for `run`, `verify` and the transforms.

    read tasks, or tables  ->  Read  ->  Sort (none or more)  ->  the tail

A step is a plain function from one group to some addressed values. Between two steps, a runner
groups the values by address. The three users of the chain differ only in these parts:

- The head: `Chain.read` for read tasks, or `Chain.split` for tables from a user's own pipeline.
- The tail: what is done with each whole bucket. It is solved and staged, solved and emitted, or
  checked.
- The transport: whether blocks are spilled to a scratch folder (`Sorter.scratch`).

Reading is one step with splitting, and the tail is one step with all that it does, because Dask
holds each step's whole output in memory. So only references and receipts pass between steps.

A *kept* bucket is one whose rows can all come from only one read task, which therefore hands it to
the tail with no shuffle. A *share* is some of a bucket's queries, solved by one worker. A *hand* is
the list of read tasks that one call of the step Read works through.
"""

import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import pyarrow as pa

from randbf._job.progress import READ, Marks
from randbf._shuffle.addresses import Address, Element, Group, To
from randbf._shuffle.buckets import Division, Rounds, divide
from randbf._shuffle.sorter import Sorter
from randbf._shuffle.transport import pack, unpack
from randbf._sources.plan import Plan
from randbf._sources.read import Task, read_tasks
from randbf._spec.options import Options

StepFunction = Callable[[Group], Iterable[Element]]


@dataclass(frozen=True)
class Step:
    """One step. The values that are addressed to a later step pass through it unchanged."""

    name: str
    takes: To
    function: StepFunction

    def __call__(self, group: Group) -> Iterable[Element]:
        address, values = group
        if address.to is self.takes:
            return self.function(group)
        return ((address, value) for value in values)


class Reading(NamedTuple):
    """A read task, with its place in the shuffle."""

    number: int  # the task's index, which is also its lane in the shuffle; see `Rounds`
    task: Task
    keeps: int | None = None  # the bucket whose rows no other task can hold, if there is one


@dataclass(frozen=True)
class Routing:
    """Which task reads each row, which bucket holds each graph, and how rows get there."""

    readings: list[Reading]
    division: Division
    rounds: Rounds

    @classmethod
    def of(cls, plan: Plan, options: Options, division: Division | None = None) -> "Routing":
        """Divide a plan's rows. Pass the `division` of a stored result to get the same buckets."""
        tasks = read_tasks(plan.edges + plan.sources, plan)
        hashed = plan.buckets if division is None else division.hashed
        keeps: Sequence[int | None] = [None] * len(tasks)
        natural = Division(hashed)
        # The workers that share a bucket's queries fetch its blocks, so those must be shuffled.
        if not options.query.has_many_sources:
            natural, kept = divide(tasks, hashed)
            if division in (None, natural):
                keeps = kept
        division = natural if division is None else division
        is_keeping = any(keep is not None for keep in keeps)
        rounds = Rounds(division.hashed if is_keeping else len(division), max(len(tasks), 1))
        return cls(list(map(Reading, range(len(tasks)), tasks, keeps)), division, rounds)


def deal(readings: Sequence[Reading], hands: int, scratch: str | None = None) -> list[Element]:
    """Deal read tasks out like cards, into `hands` lists. Return the input of the step Read."""
    packed = pack((readings[hand::hands] for hand in range(hands)), scratch)
    return [(Address(To.READ, hand), value) for hand, value in enumerate(packed)]


@dataclass(frozen=True)
class Chain:
    """The steps from read tasks to whole buckets.

    `tail` is called once for each bucket that has rows, with the bucket's address and values; its
    blocks are `Fetched(values)`. The tail addresses what it produces to `END`.
    """

    sorter: Sorter
    tail: StepFunction
    marks: Marks = field(default_factory=Marks)
    shares_buckets: bool = False  # whether the tail may send a bucket on to `To.SHARE`

    def steps(self) -> list[Step]:
        """All the steps, for input that `deal` has made."""
        return [Step("Read", To.READ, self.read), *self.steps_after_head()]

    def steps_after_head(self) -> list[Step]:
        """The steps that take what `read` or `split` emits."""
        steps = [
            Step(f"Sort {turn}", To.SORT, partial(self.sorter.resend, turn=turn))
            for turn in range(1, self.sorter.rounds.count)
        ]
        steps.append(Step("Solve", To.BUCKET, self.tail))
        if self.shares_buckets:
            steps.append(Step("Solve shares", To.SHARE, self.tail))
        return steps

    def read(self, group: Group) -> Iterator[Element]:
        """Read tasks and send their rows on. A kept bucket goes straight to the tail."""
        for value in group[1]:
            for number, task, keeps in unpack(value):
                sent, kept = self.sorter.read(task, number, keeps)
                self.marks.leave(READ, number, task.rows)
                yield from sent
                if kept:
                    yield from self.tail((Address(To.BUCKET, keeps), kept))

    def split(self, table: pa.Table, announces: bool = False) -> list[Element]:
        """Send on the rows of a table whose columns are named for their roles.

        With `announces`, every bucket learns the table's kinds, even if it gets none of its rows.
        """
        blocks = self.sorter.clean(table)
        sent = [one for block in blocks for one in self.sorter.send(block, self._lane(block))]
        if announces and blocks:
            sent += self.sorter.announce(blocks[0], sent)
        return sent

    def _lane(self, block: pa.RecordBatch) -> int:
        """Spread blocks over the lanes, by a hash of their first and last rows.

        Spark may repeat this step for only some of the keys that it sent to. Rows that took another
        lane the second time would be lost or doubled.
        """
        if self.sorter.rounds.count == 1:  # The key is the bucket alone.
            return 0
        ends = "".join(column.to_string(window=10) for column in block.columns)
        return zlib.crc32(ends.encode()) % self.sorter.rounds.lanes
