"""Run stages on a runner's workers, and bring what they produce back to the launcher.

The launcher is the process that the user started. A runner returns no values to it, so both
outcomes and errors come back through the job's scratch folder.
"""

import uuid
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Any, Protocol, TypeVar

import pyarrow as pa

from randbf import _storage as storage
from randbf._options.errors import SHARED_FOLDER, RunError
from randbf._run.failures import Failures
from randbf._run.stages import RoutedTask, Stages
from randbf._shuffle.blocks import decode, encode
from randbf._shuffle.elements import Key, Piece, Solved
from randbf._solve.threads import in_threads
from randbf._storage.spill import pack, unpack

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
# Is called once, at the end, with the outcomes of all workers.
Collect = Callable[[Iterable[Any]], None]
MapFunction = Callable[[bytes], Iterable[bytes]]

# Dask keeps the number of partitions that a job starts with, and many queries need more than one.
_FEWEST_BATCHES_FOR_SHARDS = 16


class Runner(Protocol):
    """What runs stages on workers. `_beam/runners.py` makes one from Beam's flags."""

    @property
    def is_local(self) -> bool:
        """Whether the workers share this machine's disk."""

    @property
    def groups_in_memory(self) -> bool:
        """Whether the runner holds all that it groups in memory, so that blocks must be spilled."""

    def batches(self, tasks: int) -> int:
        """Return how many batches to divide this many tasks into. One call runs each batch."""

    def solve(self, stages: Stages, batches: Sequence[bytes], collect: Collect) -> None:
        """Run all stages on some batches of read tasks, and wait."""

    def map(
        self, name: str, function: MapFunction, batches: Sequence[bytes], collect: Collect
    ) -> None:
        """Call a function on each batch, in a step of this name, and wait."""


@dataclass(frozen=True)
class ThreadRunner:
    """A `Runner` with no Beam: for `verify`, and for work too small to be worth a pipeline."""

    threads: int | None = None
    is_local: bool = True
    groups_in_memory: bool = True

    def batches(self, tasks: int) -> int:
        return tasks

    def solve(self, stages: Stages, batches: Sequence[bytes], collect: Collect) -> None:
        elements = self._flat_map(stages.read, batches)
        for round in range(1, stages.sorter.rounds.count):
            elements = self._by_key(partial(stages.regroup, round), elements)
        for _ in range(1 + stages.has_shards):
            elements = self._by_key(stages.solve, elements)
        collect([solved.outcome for solved in elements])

    def map(
        self, name: str, function: MapFunction, batches: Sequence[bytes], collect: Collect
    ) -> None:
        collect(self._flat_map(function, batches))

    def _by_key(
        self, stage: Callable[[Key, list[bytes]], Iterable[Any]], elements: list[Piece | Solved]
    ) -> list[Any]:
        groups: dict[Key, list[bytes]] = defaultdict(list)
        for piece in elements:
            if isinstance(piece, Piece):
                groups[piece.key].append(piece.block)
        solved = [one for one in elements if isinstance(one, Solved)]
        return solved + self._flat_map(lambda key: stage(key, groups[key]), sorted(groups))

    def _flat_map(
        self, function: Callable[[Any], Iterable[Any]], items: Sequence[Any]
    ) -> list[Any]:
        return [*chain(*in_threads(lambda item: list(function(item)), items, self.threads))]


@dataclass(frozen=True)
class Workers:
    """The workers of one job. If one fails, each method raises its InputError or RunError."""

    runner: Runner
    scratch: str  # a folder that the launcher and all workers see
    output: str  # the job's output folder, for messages

    def solve(self, stages: Stages, tasks: Sequence[RoutedTask]) -> list[bytes]:
        """Run the stages as one pipeline, and return their outcomes."""
        fewest = _FEWEST_BATCHES_FOR_SHARDS if stages.has_shards else 1
        batches = in_batches(tasks, max(self.runner.batches(len(tasks)), fewest), self.scratch)
        stages = replace(stages, failures=self._failures)
        return self._outcomes(partial(self.runner.solve, stages, batches))

    def map(
        self, name: str, function: Callable[[Item], Outcome], items: Sequence[Item]
    ) -> list[Outcome]:
        """Like `map`, as one pipeline. The function and the items must be picklable.

        The results are pickled too, and must together fit in one worker's memory.
        """
        if not items:
            return []
        batches = in_batches(list(enumerate(items)), self.runner.batches(len(items)), self.scratch)
        apply = partial(self._failures.recorded, _apply, function)
        outcomes = dict(map(unpack, self._outcomes(partial(self.runner.map, name, apply, batches))))
        return [outcomes[number] for number in range(len(items))]

    @property
    def _failures(self) -> Failures:
        return Failures(self.scratch, self.output)

    def _outcomes(self, run: Callable[[Collect], None]) -> list[bytes]:
        location = f"{self.scratch}/{uuid.uuid4().hex}.returned"
        with self._failures.raising():
            run(partial(_write_outcomes, location, self._failures))
        if not storage.look(location):
            raise RunError(
                f"{self.output}: the job ended, but its result is not here. {SHARED_FOLDER}"
            )
        return decode(storage.read_bytes(location))["value"].to_pylist()


def in_batches(items: Sequence[Any], count: int, scratch: str | None = None) -> list[bytes]:
    """Spread items evenly over this many lists, and pack each."""
    return pack((items[first::count] for first in range(count)), scratch)


def _apply(function: Callable[[Any], Any], batch: bytes) -> Iterator[bytes]:
    for number, item in unpack(batch):
        yield pack([(number, function(item))])[0]


def _write_outcomes(location: str, failures: Failures, outcomes: Iterable[bytes]) -> None:
    with failures.recording():
        values = pa.array(list(filter(None, outcomes)), pa.large_binary())
        storage.write_bytes(location, encode(pa.table({"value": values})).to_pybytes())
