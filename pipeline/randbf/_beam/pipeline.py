"""The job as a Beam pipeline. `_run/stages.py` does the work of each stage.

An element is a `Piece`, some rows on their way to the worker that solves their graphs; or it is
`Solved`, a finished outcome such as the receipt of some result files. The pipeline has no branches,
because Dask's runner keeps only one. So an outcome passes through later stages beside the pieces.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any

import apache_beam as beam

from randbf._beam.metrics import counted
from randbf._run.stages import Stages
from randbf._run.workers import Collect, MapFunction
from randbf._shuffle.elements import Key, Piece, Solved

# A key as text, and all the values that have it.
Group = tuple[str, Iterable[bytes]]
SOLVED = "solved"  # the key of every receipt


def build_job(
    pipeline: beam.Pipeline, stages: Stages, tasks: Sequence[bytes], collect: Collect
) -> None:
    """Read the edges, group them by graph, solve each graph, and list the files for the commit."""
    solved = (
        pipeline
        | "ReadEdges" >> ReadEdges(stages, tasks)
        | "GroupByGraph" >> GroupByGraph(stages)
        | "SolveGraphs" >> beam.ParDo(SolveGraphs(stages))
    )
    if stages.has_shards:  # A bucket with many queries has gone on to several workers.
        solved = (
            solved
            | "GroupByShard" >> GroupPieces()
            | "SolveShards" >> beam.ParDo(SolveGraphs(stages))
        )
    solved | "WriteResults" >> WriteResults(collect)


def build_map(
    pipeline: beam.Pipeline,
    name: str,
    function: MapFunction,
    batches: Sequence[bytes],
    collect: Collect,
) -> None:
    """The pipeline of a step around the job, such as converting text."""
    outcomes = pipeline | name >> ForEachBatch(batches, function) | beam.Map(Solved)
    outcomes | "Return" >> WriteResults(collect)


class ReadEdges(beam.PTransform):
    """Read and clean the rows of a plan, and cut them into pieces by the bucket of their graph.

    Where the input is sorted by graph, a task solves its own graphs here, with no shuffle.
    """

    def __init__(self, stages: Stages, tasks: Sequence[bytes]) -> None:
        super().__init__()
        self._stages, self._tasks = stages, tasks

    def expand(self, start: beam.pvalue.PBegin) -> beam.PCollection:
        return start | "Read" >> ForEachBatch(self._tasks, partial(_read, self._stages))


class GroupByGraph(beam.PTransform):
    """Bring together the pieces of each bucket of graphs. Many buckets take several rounds."""

    def __init__(self, stages: Stages) -> None:
        super().__init__()
        self._stages = stages

    def expand(self, pieces: beam.PCollection) -> beam.PCollection:
        for round in range(1, self._stages.sorter.rounds.count):
            regroup = partial(for_each_group, partial(self._stages.regroup, round))
            groups = pieces | f"Round {round}" >> GroupPieces()
            pieces = groups | f"Regroup {round}" >> beam.FlatMap(regroup)
        return pieces | "Group" >> GroupPieces()


class SolveGraphs(beam.DoFn):
    """Solve all graphs of a bucket in one compiled call, and stage their result files."""

    def __init__(self, stages: Stages) -> None:
        self._stages = stages

    def process(self, group: Group) -> Iterator[Piece | Solved]:
        return counted(for_each_group(self._stages.solve, group))


class WriteResults(beam.PTransform):
    """Write the list of all staged files, which the launcher then commits as one result."""

    def __init__(self, collect: Collect) -> None:
        super().__init__()
        self._collect = collect

    def expand(self, solved: beam.PCollection) -> beam.PCollection:
        write = beam.Map(lambda group, collect: collect(group[1]), self._collect)
        return solved | "Gather" >> GroupPieces() | "Write" >> write


class ForEachBatch(beam.PTransform):
    """Spread batches of tasks evenly over the workers, and emit what a function makes of each."""

    def __init__(
        self, batches: Sequence[bytes], function: Callable[[bytes], Iterable[Any]]
    ) -> None:
        super().__init__()
        self._batches, self._function = batches, function

    def expand(self, start: beam.pvalue.PBegin) -> beam.PCollection:
        numbered = [(str(number), batch) for number, batch in enumerate(self._batches)]
        batches = start | "List" >> beam.Create(numbered, reshuffle=False)
        if is_on_dask(start.pipeline):  # It has made partitions of them already.
            batches = batches | "Spread" >> beam.Values()
        else:  # A reshuffle would spread them at random.
            batches = batches | "Spread" >> beam.GroupByKey() | beam.FlatMap(lambda one: one[1])
        return batches | "Run" >> beam.FlatMap(partial(self._function))


class GroupPieces(beam.PTransform):
    """Group by key, as pairs of text and bytes, which every runner can group."""

    def expand(self, elements: beam.PCollection) -> beam.PCollection:
        return elements | "Key" >> beam.Map(_keyed) | beam.GroupByKey()


def for_each_group(
    stage: Callable[[Key, Iterable[bytes]], Iterator[Piece | Solved]], group: Group
) -> Iterator[Piece | Solved]:
    key, values = group
    return map(Solved, values) if key == SOLVED else stage(Key.parse(key), values)


def is_on_dask(pipeline: beam.Pipeline) -> bool:
    return type(pipeline.runner).__name__ == "DaskRunner"


def _read(stages: Stages, tasks: bytes) -> Iterator[Piece | Solved]:
    yield from counted(stages.read(tasks))
    yield Solved(b"")  # With this, WriteResults runs even if there are no rows.


def _keyed(element: Piece | Solved) -> tuple[str, bytes]:
    if isinstance(element, Piece):
        return element.key.as_text(), element.block
    return SOLVED, element.outcome
