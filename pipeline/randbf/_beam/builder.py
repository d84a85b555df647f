"""Turn the steps of `_job/chain.py` into Beam transforms. `run` and the public transforms use this.

Between two steps, an element is a pair of text and bytes, which every runner can group: an
`Address` as its key, and a block, a reference or some receipts.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import apache_beam as beam
from apache_beam.utils.windowed_value import PaneInfoTiming

from randbf._job.chain import Step
from randbf._shuffle.addresses import Address, Element, To

Keyed = tuple[str, bytes]


def keyed(elements: Iterable[Element]) -> Iterator[tuple[str, Any]]:
    """The elements, with each address as a key for Beam."""
    return ((address.as_key(), value) for address, value in elements)


def is_on_dask(pipeline: beam.Pipeline) -> bool:
    """Whether Beam's Dask runner is to run this pipeline."""
    return type(pipeline.runner).__name__ == "DaskRunner"


def memory_guard(pipeline: beam.Pipeline) -> Callable[[], None]:
    """What a step of the public transforms calls for each large element, so that no job hangs."""
    if not is_on_dask(pipeline):
        return lambda: None
    from randbf._beam.dask import check_worker_memory

    return check_worker_memory


def start_with(pipeline: Any, elements: Sequence[Element]) -> beam.PCollection:
    """The groups for a first step, from elements that each have an address of their own."""
    created = pipeline | "List" >> beam.Create(list(keyed(elements)), reshuffle=False)
    if is_on_dask(created.pipeline):  # It has made partitions of them already.
        return created | "Deal" >> beam.MapTuple(_as_group)
    # Grouping spreads the elements evenly over the workers, where a reshuffle would be random.
    return created | "Deal" >> beam.GroupByKey()


def apply_steps(
    groups: beam.PCollection, steps: Sequence[Step], last_value: Any = bytes
) -> beam.PCollection:
    """Apply the steps in turn, grouping between each two. Return the last step's keyed values.

    `last_value` is the type of those values.
    """
    for step in steps[:-1]:
        sent = groups | step.name >> beam.ParDo(_RunStep(step)).with_output_types(Keyed)
        groups = sent | f"Group after {step.name}" >> beam.GroupByKey()
    last = beam.ParDo(_RunStep(steps[-1])).with_output_types(tuple[str, last_value])
    return groups | steps[-1].name >> last


def _as_group(key: str, value: bytes) -> tuple[str, list[bytes]]:
    return key, [value]


class _RunStep(beam.DoFn):
    def __init__(self, step: Step) -> None:
        self._step = step

    def process(self, group: Any, pane: Any = beam.DoFn.PaneInfoParam) -> Iterator[Any]:
        address, values = Address.of_key(group[0]), group[1]
        if pane.timing == PaneInfoTiming.LATE:  # These blocks are only a part of their graphs.
            address = Address(To.LATE, address.number)
        yield from keyed(self._step((address, values)))
