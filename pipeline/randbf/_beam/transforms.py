"""The job as three transforms, for users' own pipelines.

Where one is applied directly to the output of another, it asks that transform what it knows: the
size and types of the input, and what the manifest is to say. Nothing else passes between them.
"""

import json
import random
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import apache_beam as beam
from apache_beam.utils.windowed_value import PaneInfoTiming

from randbf import _storage as storage
from randbf._beam import unstable
from randbf._beam.coders import Block, Packed
from randbf._beam.rows import Batch, Columns, kinds_of_rows
from randbf._beam.windows import (
    check_windowing,
    commit_window,
    is_early,
    is_windowed,
    late_results,
    stage_window,
)
from randbf._results.claim import check_output, check_overlap
from randbf._results.commit import commit
from randbf._results.manifest import Job
from randbf._results.staging import Stage
from randbf._shuffle.buckets import Division, Rounds
from randbf._shuffle.scratch import Fetched
from randbf._shuffle.sorter import Element, Group, Sorter
from randbf._solve.bucket import BucketSolver
from randbf._solve.results import Results
from randbf._solve.shares import share_of, share_out
from randbf._sources.frames import as_block
from randbf._sources.plan import Inputs, Plan, make_plan, with_queries
from randbf._sources.read import Task, read_blocks, read_tasks
from randbf._spec.errors import Flag, InputError
from randbf._spec.options import FORMAT_1, SOLVING, Options, ReadOptions
from randbf._spec.schemas import Kinds, ResultLayout
from randbf._spec.spelling import naming_arguments
from randbf._values.kinds import transformed

# For blocks of unknown total size: enough for about 30 million edges.
_DEFAULT_BUCKETS = 16
# Here each share of a bucket's queries is a copy of its blocks in the shuffle.
_MOST_SHARES = 16
# The reading options that apply when rows are cleaned, which ShortestPaths does.
_MEANING = ("undirected", "weight_transform", "on_bad_row")


class ReadEdges(beam.PTransform):
    """Read edges as Arrow tables with the columns graph_id, src, dst and weight.

    Takes the reading options of `randbf run`. Checks all files at once, and raises InputError.
    """

    @naming_arguments()
    def __init__(self, inputs: Inputs, **options: Any) -> None:
        super().__init__()
        self._options = Options.for_call("ReadEdges", options, ReadOptions)
        _refuse(self._options, _MEANING, "is an option of ShortestPaths")
        self._plan = make_plan(inputs, self._options)

    def expand(self, start: beam.pvalue.PBegin) -> beam.PCollection:
        return _read(start, read_tasks(self._plan.edges, self._plan))


@dataclass(frozen=True)
class Setup:
    """What ShortestPaths makes of its options and its input."""

    plan: Plan
    options: Options
    buckets: int

    @property
    def layout(self) -> ResultLayout:
        return ResultLayout.of(
            transformed(self.plan.kinds, self.options.read.weight_transform), self.options
        )


class ShortestPaths(beam.PTransform):
    """Solve the graphs in a PCollection of edges, window by window.

    An element is an Arrow table or record batch, or one row: a `beam.Row`, a named tuple or a
    dict. A graph's edges may be spread over any elements of its window. Emits `Results`, each for
    some whole queries. Takes the reading and solving options of `randbf run`. A worker holds one
    of `buckets` at a time: ask for one for every two million edges, unless the input comes
    straight from `ReadEdges`, which knows its size.
    """

    @naming_arguments()
    def __init__(self, *, buckets: int | None = None, **options: Any) -> None:
        super().__init__()
        self._options = Options.for_call("ShortestPaths", options, *SOLVING)
        self._buckets = buckets
        self._setups: dict[beam.PCollection, Setup] = {}
        of_files = [option.name for option in ReadOptions.declared() if option.needs_files]
        _refuse(self._options, of_files, "is an option of ReadEdges")
        if buckets is not None and (not isinstance(buckets, int) or buckets < 1):
            raise InputError(f"buckets must be a whole number from 1, not {buckets!r}")

    def expand(self, edges: beam.PCollection) -> beam.PCollection:
        check_windowing(edges)
        with naming_arguments():
            setup = self._setup(edges)
        options, plan = setup.options, setup.plan
        if options.query.query_table is not None and is_windowed(edges):
            raise InputError("a table of sources has no windows; use source or virtual_source")
        rounds = Rounds(setup.buckets, setup.buckets if plan.edges else 1)
        sorter = Sorter(options, plan.kinds, Division(setup.buckets), rounds)
        if plan.edges:  # Their columns are named already.
            sent = edges | "Split edges" >> beam.FlatMap(_split, sorter, None)
        else:
            blocks = edges | "Batch rows" >> beam.ParDo(Batch())
            sent = blocks | "Split edges" >> beam.FlatMap(_split, sorter, options)
        if plan.sources:
            sources = _read(edges.pipeline, read_tasks(plan.sources, plan))
            more = sources | "Split sources" >> beam.FlatMap(_split, sorter, None)
            sent = (sent, more) | beam.Flatten()
        grouped = sent | beam.GroupByKey()
        for turn in range(1, rounds.count):
            sent = grouped | f"Sort {turn}" >> beam.FlatMap(sorter.resend, turn)
            grouped = sent | f"Group {turn}" >> beam.GroupByKey()
        if options.query.has_many_sources:
            sent = grouped | "Share out" >> beam.FlatMap(_share, options, setup.layout.kinds)
            grouped = sent | "Group shares" >> beam.GroupByKey()
        solve = _Solve(options, setup.layout.kinds, edges.is_bounded)
        return grouped | "Solve" >> beam.ParDo(solve).with_output_types(Results)

    def _setup(self, edges: beam.PCollection) -> Setup:
        if edges in self._setups:
            return self._setups[edges]
        reader, options = unstable.made_by(edges)[0], self._options
        if isinstance(reader, ReadEdges):
            read = {n: v for n, v in reader._options.read.values().items() if n not in _MEANING}
            others = [n for n in read if n not in FORMAT_1 and getattr(options.read, n) != read[n]]
            _refuse(options, others, "must be given to ReadEdges, which chooses rows and columns")
            options, plan = options.replace(**read), reader._plan
        else:
            plan = Plan(kinds=kinds_of_rows(edges, options))
        plan = with_queries(plan, options)
        buckets = self._buckets or (plan.buckets if plan.edges else _DEFAULT_BUCKETS)
        return self._setups.setdefault(edges, Setup(plan, options, buckets))


class WriteResults(beam.PTransform):
    """Write what `ShortestPaths` emits to a folder, whole or not at all, and emit that folder.

    Each window of a windowed input gets a folder of its own, `window=<start>-<end>`.
    """

    def __init__(self, output: storage.Location, *, overwrite: bool = False) -> None:
        super().__init__()
        self._output, self._overwrite = storage.absolute(output), overwrite

    @naming_arguments()
    def expand(self, results: beam.PCollection) -> beam.PCollection:
        setup = setup_of(results)
        if setup is None:
            raise InputError("WriteResults must be applied directly to the output of ShortestPaths")
        output, overwrite = self._output, self._overwrite
        check_overlap(output, setup.plan.places)
        job = Job(
            setup.options.record(), setup.layout, Division(setup.buckets), setup.plan.record()
        )
        if is_windowed(results):
            staged = results | "Stage" >> beam.FlatMap(stage_window, output)
            ending = beam.FlatMap(commit_window, output, Packed(job), overwrite)
            return staged | beam.GroupByKey() | "Commit" >> ending

        check_output(output, overwrite)
        stage = Stage(output)
        staged = results | "Stage" >> beam.Map(_stage, stage)
        # With this, there is a commit even if there is nothing to stage.
        start = results.pipeline | "Start" >> beam.Create([None], reshuffle=False)
        ticket = start | "Ticket" >> beam.Map(_stage, stage)
        grouped = (staged, ticket) | beam.Flatten() | beam.GroupByKey()
        return grouped | "Commit" >> beam.Map(_commit, stage, Packed(job), overwrite)


def setup_of(results: beam.PCollection) -> Setup | None:
    """That of the ShortestPaths whose direct output this is."""
    solver, edges = unstable.made_by(results)
    return solver._setup(edges) if isinstance(solver, ShortestPaths) else None


def _refuse(options: Options, names: Iterable[str], reason: str) -> None:
    for option in options.read.given():
        if option.name in names:
            raise InputError(Flag(option.name), f" {reason}")


def _read(start: Any, tasks: list[Task]) -> beam.PCollection:
    # Grouping numbered tasks deals them out evenly, where Create's own reshuffle is random.
    return (
        start
        | "List" >> beam.Create(_in_packs(tasks), reshuffle=False)
        | "Unpack" >> beam.FlatMap(_unpack).with_output_types(tuple[int, Any])
        | "Deal" >> beam.GroupByKey()
        | "Read" >> beam.FlatMap(_read_tasks).with_output_types(Block)
    )


def _in_packs(tasks: list[Task]) -> list[Packed]:
    """Tasks compress better together, but Dask makes no more partitions than there are packs."""
    numbered, size = list(enumerate(tasks)), len(tasks) // 64 + 1
    return [Packed(numbered[first : first + size]) for first in range(0, len(tasks) + 1, size)]


def _unpack(pack: Packed) -> list[tuple[int, Packed]]:
    return [(number, Packed(task)) for number, task in pack.open()]


def _read_tasks(group: tuple[int, Iterable[Any]]) -> Iterator[Any]:
    with naming_arguments():
        for task in group[1]:
            yield from read_blocks(task.open())


@naming_arguments()
def _split(element: Any, sorter: Sorter, naming: Options | None) -> list[Element]:
    table = element if naming is None else as_block(element, naming)
    blocks = sorter.clean(table)
    lane = random.randrange(sorter.rounds.lanes)  # Any will do, as long as blocks spread out.
    sent = [one for block in blocks for one in sorter.send(block, lane)]
    # The types of rows are read off their values, so 1 and 1.5 may come in different batches.
    is_guessed = isinstance(element, Columns) and blocks
    return sent + sorter.announce(blocks[0], sent) if is_guessed else sent


def _share(
    group: Group, options: Options, kinds: Kinds, pane: Any = beam.DoFn.PaneInfoParam
) -> Iterator[Element]:
    bucket, values = group
    if pane.timing == PaneInfoTiming.LATE:
        return ((-1 - bucket, value) for value in values)
    return share_out(
        bucket, BucketSolver(Fetched(values), options, kinds).shares(_MOST_SHARES), values
    )


class _Solve(beam.DoFn):
    def __init__(self, options: Options, kinds: Kinds, is_bounded: bool) -> None:
        self._options, self._kinds, self._is_bounded = options, kinds, is_bounded

    def process(
        self,
        group: Group,
        pane: Any = beam.DoFn.PaneInfoParam,
        window: Any = beam.DoFn.WindowParam,
    ) -> Iterator[Results]:
        key, blocks = group[0], Fetched(group[1])
        if key < 0 or pane.timing == PaneInfoTiming.LATE:
            yield from late_results(blocks, self._options, self._kinds, window)
            return
        if not any(blocks):
            return
        is_cut_short = not self._is_bounded and is_early(window)
        with naming_arguments():
            work = BucketSolver(blocks, self._options, self._kinds)
        for results in work.solve(
            *(share_of(key) if self._options.query.has_many_sources else [key])
        ):
            results._part = replace(results._part, is_cut_short=is_cut_short)
            yield results


def _stage(results: Results | None, stage: Stage) -> Element:
    return 0, json.dumps(stage.ticket() if results is None else stage.write(results)).encode()


@naming_arguments()
def _commit(group: Group, stage: Stage, job: Packed, overwrite: bool) -> str:
    commit(stage, job.open(), list(map(json.loads, group[1])), overwrite)
    return stage.output
