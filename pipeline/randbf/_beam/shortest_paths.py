"""`ShortestPaths`: the job's middle stages, between two PCollections of a user's own pipeline."""

import hashlib
import json
import logging
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import apache_beam as beam
import pyarrow as pa
from apache_beam.utils.windowed_value import PaneInfoTiming

from randbf._beam.pipeline import (
    SOLVED,
    ForEachBatch,
    Group,
    GroupByGraph,
    GroupPieces,
    SolveGraphs,
)
from randbf._beam.read_edges import memory_guard
from randbf._beam.reconcile_options import agree_on_options
from randbf._beam.rows import BatchRows, RowColumns, kinds_of_rows, likely_kinds
from randbf._beam.s3_flags import Buckets
from randbf._beam.specs import (
    EmittedResults,
    Origin,
    ResultSpec,
    declare,
    is_as_declared,
    with_spec,
)
from randbf._beam.windows import check_windowing, is_early, is_windowed, late_results
from randbf._columns.blocks import BlockMetadata
from randbf._columns.kinds import transformed
from randbf._options import SOLVING, Options, listed
from randbf._options.describe import lists_options
from randbf._options.errors import Flag, InputError, printable
from randbf._options.keywords import SolveKeywords
from randbf._options.schemas import Kinds
from randbf._read.frames.frame import as_block
from randbf._read.plan import Plan, with_queries
from randbf._read.tasks import read_tasks
from randbf._results.manifest import Job
from randbf._run.stages import RoutedTask, SolveBucket, Stages
from randbf._run.workers import in_batches
from randbf._shuffle.buckets import Division, Rounds
from randbf._shuffle.elements import Blocks, Key, Piece, Solved
from randbf._shuffle.sorter import Sorter
from randbf._solve.analyses import check_questions
from randbf._solve.layout import ResultLayout
from randbf._solve.results import Results
from randbf._solve.warnings import part_warnings, warn_caller
from randbf._storage.spill import pack

_LOG = logging.getLogger("randbf")

# For an input of unknown size: enough for about 30 million edges.
_DEFAULT_BUCKETS = 16
# Here each shard of a bucket's queries is a copy of the bucket's blocks in the runner's shuffle.
_MOST_SHARDS = 16


class ShortestPaths(beam.PTransform):
    """Solve the graphs in a PCollection of edges, window by window.

    An input element is an Arrow table or record batch, or one row: a `beam.Row`, a dict, a named
    tuple or a tuple (graph_id, src, dst, weight). A graph's edges may be spread over any elements
    of its window.

    Args:
        buckets: The number of groups that the graphs are divided into. A worker holds one group
            at a time, so ask for one for every two million edges. After `ReadEdges` the default
            fits the input, and otherwise it is 16.
        **options: The options of `randbf run` that choose columns and rows, ask questions and
            steer the search, such as `source=0`. After `ReadEdges`, give those that choose
            columns and rows to `ReadEdges`.

    Emits:
        `Results`, each with the tables of some whole queries. Rejected rows and unanswered
        questions are also logged, as warnings of the logger "randbf", by the worker that met them.

    Raises:
        InputError: An option cannot be used here, or the windowing could cut a graph in two.
    """

    @lists_options(*SOLVING, has_files=False)
    def __init__(self, *, buckets: int | None = None, **options: Unpack[SolveKeywords]) -> None:
        super().__init__()
        self._options = Options.for_call("ShortestPaths", options, *SOLVING)
        self._options.check_has_no_sql("ShortestPaths")
        check_questions(self._options)
        self._named, self._buckets = frozenset(options), buckets
        for option in self._options.read.given():
            if option.needs_files:
                raise InputError(Flag(option.name), " is an option of ReadEdges")
        if buckets is not None and (not isinstance(buckets, int) or buckets < 1):
            raise InputError(Flag("buckets"), f" must be a whole number from 1, not {buckets!r}")

    def expand(self, edges: beam.PCollection) -> beam.PCollection:
        check_windowing(edges)
        if self._options.query.query_table is not None and is_windowed(edges):
            raise InputError(
                "a table of sources has no windows; use ",
                Flag("source"),
                " or ",
                Flag("virtual_source"),
            )
        options, read = agree_on_options(edges, self._options, self._named)
        plan = read.plan if read else Plan(kinds=kinds_of_rows(edges, options))
        warned = len(plan.warnings)  # ReadEdges has issued these.
        s3 = Buckets.in_pipeline(edges.pipeline, listed(options.query.query_table))
        plan = with_queries(plan, options)
        warn_caller(plan.warnings[warned:])
        is_sized = read is not None and not is_windowed(edges)
        buckets = self._buckets or (plan.buckets if is_sized else _DEFAULT_BUCKETS)

        kinds = transformed(plan.kinds, options.read.weight_transform)
        rounds = Rounds(buckets, buckets if is_sized else 1)
        deliver = partial(_guarded, memory_guard(edges.pipeline))
        has_shards = options.query.has_many_sources
        # Results are large, so they must leave by the last stage and cross no shuffle of ours.
        solve = SolveBucket(
            options, kinds, deliver, most_shards=_MOST_SHARDS, always_shards=has_shards
        )
        sorter = Sorter(options, plan.kinds, Division(buckets), rounds)
        stages = Stages(sorter, partial(_unless_empty, solve), has_shards, set_up=s3.use)

        pieces = _split_edges(edges, sorter, has_roles=read is not None)
        if plan.sources:
            pieces = (pieces, _read_sources(edges.pipeline, stages, plan)) | beam.Flatten()
        groups = pieces | "GroupByGraph" >> GroupByGraph(stages)
        solved = groups | "SolveGraphs" >> beam.ParDo(_SolveIfOnTime(stages))
        if has_shards:
            groups = solved | "GroupByShard" >> GroupPieces()
            solved = groups | "SolveShards" >> beam.ParDo(SolveGraphs(stages))

        layout = ResultLayout.of(kinds, options)
        origin = Origin(
            job=Job.of(options, layout, sorter.division, _without_edges(plan).record()),
            inputs=plan.record() if is_sized else None,
            may_be_filtered=not is_as_declared(edges),
            places=plan.places,
        )
        described = json.dumps([solved.producer.full_label, origin.job], default=vars)
        token = hashlib.sha256(described.encode()).hexdigest()
        if plan.kinds == Kinds():
            likely = transformed(likely_kinds(edges, options), options.read.weight_transform)
            layout = ResultLayout.of(likely, options)
        spec = ResultSpec(token, layout, options.read.graph_columns, pack([origin])[0])
        emit = beam.ParDo(_Emit(spec, options, kinds, edges.is_bounded))
        return declare(solved | "Emit" >> emit, EmittedResults, spec)


def _without_edges(plan: Plan) -> Plan:
    of_queries = [snapshot for snapshot in plan.snapshots if snapshot.get("holds")]
    return replace(plan, edges=[], snapshots=of_queries, files_left_out=0)


def _split_edges(edges: beam.PCollection, sorter: Sorter, has_roles: bool) -> beam.PCollection:
    """With `has_roles`, the columns are already named for their roles."""
    if not has_roles:
        edges = edges | "BatchRows" >> beam.ParDo(BatchRows())
    split = _SplitEdges(sorter, has_roles, edges.is_bounded)
    return edges | "SplitEdges" >> beam.ParDo(split, memory_guard(edges.pipeline))


def _read_sources(pipeline: beam.Pipeline, stages: Stages, plan: Plan) -> beam.PCollection:
    """The pieces of the table of sources or pairs."""
    tasks, senders = read_tasks(plan.sources, plan), stages.sorter.rounds.senders
    routed = [RoutedTask(number % senders, task) for number, task in enumerate(tasks)]
    batches = in_batches(routed, max(len(routed), 1))
    return pipeline | "ReadSources" >> ForEachBatch(batches, stages.read)


class _SplitEdges(beam.DoFn):
    def __init__(self, sorter: Sorter, has_roles: bool, is_bounded: bool) -> None:
        self._sorter, self._has_roles, self._is_bounded = sorter, has_roles, is_bounded

    def process(self, element: Any, guard: Callable[[], None]) -> Iterable[Piece | Solved]:
        table = element if self._has_roles else self._named(element)
        if not self._is_bounded:
            table = BlockMetadata.of(table)._replace(is_from_stream=True).attach_to(table)
        # The types of rows are read off their values, so 1 and 1.5 may come in two batches.
        pieces = self._sorter.split(table, announces=isinstance(element, RowColumns))
        guard()
        return pieces

    def _named(self, element: Any) -> pa.Table:
        """The element's chosen rows, with their columns named for their roles."""
        try:
            return as_block(element, self._sorter.options.read)
        except InputError as error:
            if isinstance(element, pa.Table) and BlockMetadata.of(element).kinds != Kinds():
                advice = ". These edges were read already: to use a column of the input, "
                raise InputError(error, advice, "give it to ReadEdges") from None
            raise


class _SolveIfOnTime(SolveGraphs):
    """Pieces that come after their window was solved are only parts of graphs. They pass on."""

    def process(
        self, group: Group, pane: Any = beam.DoFn.PaneInfoParam
    ) -> Iterator[Piece | Solved]:
        return super().process((SOLVED, group[1]) if pane.timing == PaneInfoTiming.LATE else group)


def _unless_empty(
    solve: SolveBucket, key: Key, pieces: Iterable[bytes]
) -> Iterator[Piece | Solved]:
    """Pass over a bucket which has only heard of other buckets' types."""
    if any(Blocks(pieces)):
        yield from solve(key, pieces)


def _guarded(guard: Callable[[], None], results: Results) -> Results:
    guard()
    return results


class _Emit(beam.DoFn):
    """Give each `Results` its spec. Late edges go on as `Results` that have no tables."""

    def __init__(self, spec: ResultSpec, options: Options, kinds: Kinds, is_bounded: bool) -> None:
        self._spec, self._options, self._kinds, self._is_bounded = spec, options, kinds, is_bounded

    def process(self, element: Any, window: Any = beam.DoFn.WindowParam) -> Iterator[Results]:
        value = element.outcome
        if not isinstance(value, Results):
            for late in late_results(Blocks([value]), self._options, self._kinds, window):
                yield with_spec(late, self._spec)
            return
        results = with_spec(value, replace(self._spec, window=str(window)))
        for warning in part_warnings(results._part.counts, results._part.highlights):
            _LOG.warning("bucket %d: %s", results._part.bucket, printable(warning))
        if not self._is_bounded and is_early(window):
            results._part = replace(results._part, is_cut_short=True)
        yield results
