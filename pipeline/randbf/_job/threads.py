"""Run the chain in this process's threads, for work that needs no runner, such as `verify`."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import pyarrow as pa

from randbf._job.chain import Chain, Routing, Step, deal
from randbf._shuffle.addresses import END, Address, Element, Group
from randbf._shuffle.sorter import Sorter
from randbf._shuffle.transport import Fetched
from randbf._solve.threads import in_threads
from randbf._spec.options import Options
from randbf._spec.schemas import Kinds

Outcome = TypeVar("Outcome")


def for_each_bucket(
    routing: Routing,
    options: Options,
    kinds: Kinds,
    scratch: str,
    function: Callable[[int, Iterable[pa.RecordBatch]], Outcome],
) -> dict[int, Outcome]:
    """Read and shuffle the input as a job does, and call `function(bucket, blocks)` on each bucket.

    Returns the function's results by bucket. A bucket that gets no rows is left out. Each core
    holds one bucket at a time, and the others wait in the folder `scratch`.
    """

    def tail(group: Group) -> Iterator[Element]:
        address, values = group
        yield END, (address.number, function(address.number, Fetched(values)))

    chain = Chain(Sorter(options, kinds, routing.division, routing.rounds, scratch), tail)
    elements = deal(routing.readings, len(routing.readings))
    for step in chain.steps():
        elements = _run_step(step, elements)
    return dict(value for _, value in elements)


@dataclass(frozen=True)
class ThreadRunner:
    """A `Runner` for work so small that starting a pipeline would take most of the time."""

    threads: int | None = None
    is_local: bool = True
    groups_in_memory: bool = True

    def hands(self, tasks: int) -> int:
        return tasks

    def execute(self, steps: Sequence[Step], start: Sequence[Element]) -> None:
        elements = list(start)
        for step in steps:
            elements = _run_step(step, elements, self.threads)


def _run_step(step: Step, elements: list[Element], threads: int | None = None) -> list[Element]:
    groups: dict[Address, list[Any]] = defaultdict(list)
    for address, value in elements:
        groups[address].append(value)
    outputs = in_threads(
        lambda address: list(step((address, groups[address]))), sorted(groups), threads
    )
    return [element for output in outputs for element in output]
