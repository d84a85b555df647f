"""Run steps on a runner's workers, and bring what they produce back to the launcher.

The launcher is the process that the user started. A runner returns no values to it, so both
results and errors come back through the job's scratch folder.
"""

import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol, TypeVar

import pyarrow as pa

from randbf import _storage as storage
from randbf._job.chain import Step
from randbf._job.failures import Failures
from randbf._shuffle.addresses import END, Address, Element, Group, To
from randbf._shuffle.blocks import decode, encode
from randbf._shuffle.transport import pack, unpack
from randbf._spec.errors import SHARED_FOLDER, RunError

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


class Runner(Protocol):
    """What runs steps on workers. `_beam/runners.py` makes one from Beam's flags."""

    @property
    def is_local(self) -> bool:
        """Whether the workers share this machine's disk."""

    @property
    def groups_in_memory(self) -> bool:
        """Whether the runner holds all that it groups in memory, so that blocks must be spilled."""

    def hands(self, tasks: int) -> int:
        """Return how many lists to divide this many tasks into. One call runs each list."""

    def execute(self, steps: Sequence[Step], start: Sequence[Element]) -> None:
        """Run the steps in order on `start`, grouping by address before each, and wait."""


@dataclass(frozen=True)
class Workers:
    """The workers of one job. If one fails, each method raises its InputError or RunError."""

    runner: Runner
    scratch: str  # a folder that the launcher and all workers see
    output: str  # the job's output folder, for messages

    def run(self, steps: Sequence[Step], start: Sequence[Element]) -> list[bytes]:
        """Run the steps as one pipeline. Return the values that they addressed to END."""
        location = f"{self.scratch}/{uuid.uuid4().hex}.returned"
        steps = [*steps, Step("Return", To.END, partial(_hand_back, location))]
        failures = Failures(f"{self.scratch}/failures", self.output)
        with failures.raising():
            # The empty value makes the last step run even if the others produce nothing.
            self.runner.execute(list(map(failures.recording, steps)), [*start, (END, b"")])
        if not storage.look(location):
            raise RunError(
                f"{self.output}: the job ended, but its result is not here. {SHARED_FOLDER}"
            )
        return decode(storage.read_bytes(location))["value"].to_pylist()

    def map(self, function: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
        """Like `map`, as one pipeline. The function and the items must be picklable.

        The results are pickled too, and must together fit in one worker's memory.
        """
        if not items:
            return []
        numbered, hands = list(enumerate(items)), self.runner.hands(len(items))
        dealt = pack((numbered[hand::hands] for hand in range(hands)), self.scratch)
        start = [(Address(To.READ, hand), value) for hand, value in enumerate(dealt)]
        returned = self.run([Step("Map", To.READ, partial(_apply, function))], start)
        outcomes = dict(map(unpack, returned))
        return [outcomes[number] for number in range(len(items))]


def _apply(function: Callable[[Any], Any], group: Group) -> Iterator[Element]:
    for value in group[1]:
        for number, item in unpack(value):
            yield END, pack([(number, function(item))])[0]


def _hand_back(location: str, group: Group) -> Iterable[Element]:
    values = pa.array([value for value in group[1] if value], pa.large_binary())
    storage.write_bytes(location, encode(pa.table({"value": values})).to_pybytes())
    return ()
