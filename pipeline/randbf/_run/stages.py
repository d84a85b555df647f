"""The stages of a job, which Beam or a pool of threads calls.

    read -> regroup (for over a hundred buckets) -> solve -> solve (for many queries in a bucket)

Between two stages, the runner groups the pieces by their keys. `_beam/pipeline.py` shows the whole.

A stage does all that it can with rows before it lets go of them, because Dask holds each stage's
whole output in memory. So `read` also cleans and splits, and `solve` also writes.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from randbf._options import Options
from randbf._options.schemas import Kinds
from randbf._read.plan import Plan
from randbf._read.tasks import Task, read_tasks
from randbf._run.failures import Failures
from randbf._run.progress import ASKED, READ, SOLVED, SOLVING, Marks
from randbf._shuffle.buckets import Division, Rounds, divide
from randbf._shuffle.elements import Blocks, Key, LocalBlocks, Piece, Solved
from randbf._shuffle.sorter import Sorter
from randbf._solve.bucket import BucketSolver
from randbf._solve.results import Results
from randbf._storage.spill import unpack

# The most workers that divide one bucket's queries, when a piece is only a reference.
MOST_SHARDS = 1024


class RoutedTask(NamedTuple):
    """A read task, with its place in the shuffle."""

    number: int
    task: Task
    local_bucket: int | None = None  # a bucket whose rows no other task can hold


@dataclass(frozen=True)
class Routing:
    """Which task reads each row, which bucket holds each graph, and how rows get there."""

    tasks: list[RoutedTask]
    division: Division
    rounds: Rounds

    @classmethod
    def of(cls, plan: Plan, options: Options, division: Division | None = None) -> "Routing":
        """Divide a plan's rows. Pass the `division` of a stored result to get the same buckets."""
        tasks = read_tasks(plan.edges + plan.sources, plan)
        hashed = plan.buckets if division is None else division.hashed
        local: Sequence[int | None] = [None] * len(tasks)
        natural = Division(hashed)
        # The workers that divide a bucket's queries fetch its pieces, so those must be shuffled.
        if not options.query.has_many_sources:
            natural, possible = divide(tasks, hashed)
            if division in (None, natural):
                local = possible
        division = natural if division is None else division
        has_local = any(bucket is not None for bucket in local)
        rounds = Rounds(division.hashed if has_local else len(division), max(len(tasks), 1))
        return cls(list(map(RoutedTask, range(len(tasks)), tasks, local)), division, rounds)


@dataclass(frozen=True)
class Stages:
    """All that the workers of one job do."""

    sorter: Sorter
    # Called once for each bucket that has rows. It is a `SolveBucket`, except in `verify`.
    finish_bucket: Callable[[Key, Iterable[Any]], Iterable[Piece | Solved]]
    has_shards: bool = False  # whether `finish_bucket` may send pieces on to further workers
    marks: Marks = field(default_factory=Marks)
    failures: Failures | None = None
    set_up: Callable[[], None] | None = None  # is called on the worker, before each step

    def read(self, packed_tasks: bytes) -> Iterator[Piece | Solved]:
        """Read some tasks, and cut their rows into pieces by bucket.

        If the input is sorted, a task solves at once the graphs that only it can hold.
        """
        return self._recorded(self._read, packed_tasks)

    def regroup(self, round: int, key: Key, pieces: Iterable[bytes]) -> Iterator[Piece | Solved]:
        """Join the pieces that the round before has brought together, and cut them again."""
        return self._recorded(self.sorter.resend, round, key, pieces)

    def solve(self, key: Key, pieces: Iterable[bytes]) -> Iterator[Piece | Solved]:
        """Solve one bucket, or one shard of its queries."""
        return self._recorded(self.finish_bucket, key, pieces)

    def _read(self, packed_tasks: bytes) -> Iterator[Piece | Solved]:
        for number, task, local_bucket in unpack(packed_tasks):
            pieces, local = self.sorter.read(task, number, local_bucket)
            self.marks.leave(READ, number, task.rows)
            yield from pieces
            if local:
                yield from self.finish_bucket(Key(local_bucket), local)

    def _recorded(self, stage: Callable[..., Iterable[Any]], *arguments: Any) -> Iterator[Any]:
        if self.set_up:
            self.set_up()
        if self.failures:
            return self.failures.recorded(stage, *arguments)
        return iter(stage(*arguments))


@dataclass(frozen=True)
class SolveBucket:
    """Solves a bucket. One with many queries is sent on instead, as a copy for each shard."""

    options: Options
    kinds: Kinds  # the types after any weight transform
    deliver: Callable[[Results], Any]  # turns each part of the results into an outcome
    marks: Marks = field(default_factory=Marks)
    most_shards: int = MOST_SHARDS
    always_shards: bool = False  # A bucket is sent on even if it makes only one shard.

    def __call__(self, key: Key, pieces: Iterable[Any]) -> Iterator[Piece | Solved]:
        if key.shards:
            self.marks.leave(SOLVING, 0, 0)
        solver = BucketSolver(Blocks(pieces), self.options, self.kinds)
        if isinstance(pieces, LocalBlocks):
            pieces.clear()  # The graphs are built, so the search can have this memory.
        if not key.shards and self.options.query.has_many_sources:
            if self.options.query.all_sources:
                self.marks.leave(ASKED, key.bucket, solver.distances)
            shards = solver.shards(self.most_shards)
            if shards > 1 or self.always_shards:
                keys = [key._replace(shard=shard, shards=shards) for shard in range(shards)]
                yield from (Piece(one, piece) for piece in pieces for one in keys)
                return
        shards = key.shards or 1
        for results in solver.solve(key.bucket, key.shard, shards):
            yield Solved(self.deliver(results), results._part.counts, _iterations(results))
            del results  # Free this part's memory before the next part is solved.
        self.marks.leave(SOLVED, f"{key.bucket}-{key.shard}", solver.rows // shards)


def _iterations(results: Results) -> list[int]:
    """The iterations of each query that was searched. In a comparison, those of the first trial."""
    iterations = next(iter(results._pieces["graph_stats"]))["iterations"].to_numpy()
    return iterations[iterations > 0].astype(int).tolist()
