"""`ShortestPaths`: the chain of `run`, with a user's PCollection as its head and as its tail."""

import hashlib
import json
import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Unpack

import apache_beam as beam
import pyarrow as pa

from randbf._beam.builder import Keyed, apply_steps, keyed, memory_guard, start_with
from randbf._beam.reconcile_options import agree_on_options
from randbf._beam.rows import BatchRows, RowColumns, kinds_of_rows, likely_kinds
from randbf._beam.specs import Origin, ResultSpec, declare, with_spec
from randbf._beam.windows import check_windowing, is_early, is_windowed, late_results
from randbf._edges.blocks import BlockMetadata
from randbf._job.chain import Chain, Reading, deal
from randbf._job.solving import Solve
from randbf._results.manifest import Job
from randbf._shuffle.addresses import Address, Element, Group, To
from randbf._shuffle.buckets import Division, Rounds
from randbf._shuffle.sorter import Sorter
from randbf._shuffle.transport import Fetched, pack
from randbf._solve.analyses import check_questions
from randbf._solve.layout import ResultLayout
from randbf._solve.results import Results
from randbf._solve.warnings import part_warnings, warn_caller
from randbf._sources.frames import as_block
from randbf._sources.plan import Plan, with_queries
from randbf._sources.read import read_tasks
from randbf._spec.errors import Flag, InputError, printable
from randbf._spec.options import SOLVING, Options
from randbf._spec.options.describe import lists_options
from randbf._spec.options.keywords import SolveKeywords
from randbf._spec.schemas import Kinds
from randbf._values.kinds import transformed

_LOG = logging.getLogger("randbf")

# For an input of unknown size: enough for about 30 million edges.
_DEFAULT_BUCKETS = 16
# Here each share of a bucket's queries is a copy of the bucket's blocks in the runner's shuffle.
_MOST_SHARES = 16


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
        plan = with_queries(plan, options)
        warn_caller(plan.warnings[warned:])
        is_sized = read is not None and not is_windowed(edges)
        buckets = self._buckets or (plan.buckets if is_sized else _DEFAULT_BUCKETS)

        kinds = transformed(plan.kinds, options.read.weight_transform)
        rounds = Rounds(buckets, buckets if is_sized else 1)
        deliver = partial(_guarded, memory_guard(edges.pipeline))
        has_shares = options.query.has_many_sources
        # Results are large, so they must leave by the last step and cross no shuffle of ours.
        solve = Solve(options, kinds, deliver, most_shares=_MOST_SHARES, always_shares=has_shares)
        sorter = Sorter(options, plan.kinds, Division(buckets), rounds)
        chain = Chain(sorter, _UnlessEmpty(solve), shares_buckets=has_shares)

        sent = _split_edges(edges, chain, has_roles=read is not None)
        if plan.sources:
            sent = (sent, _read_sources(edges.pipeline, chain, plan)) | beam.Flatten()
        solved = apply_steps(sent | beam.GroupByKey(), chain.steps_after_head(), Any)

        layout = ResultLayout.of(kinds, options)
        origin = Origin(
            job=Job(options.record(), layout, sorter.division, _without_edges(plan).record()),
            inputs=plan.record() if is_sized else None,
            may_be_filtered=read is None or read.whole_collection != id(edges),
            places=plan.places,
        )
        described = json.dumps([solved.producer.full_label, origin.job], default=vars)
        token = hashlib.sha256(described.encode()).hexdigest()
        if plan.kinds == Kinds():
            likely = transformed(likely_kinds(edges, options), options.read.weight_transform)
            layout = ResultLayout.of(likely, options)
        spec = ResultSpec(token, layout, options.read.graph_columns, pack([origin])[0])
        emit = beam.ParDo(_Emit(spec, options, kinds, edges.is_bounded))
        return solved | "Emit" >> emit.with_output_types(declare(edges.pipeline, spec))


def _without_edges(plan: Plan) -> Plan:
    of_queries = [snapshot for snapshot in plan.snapshots if snapshot.get("holds")]
    return replace(plan, edges=[], snapshots=of_queries, files_left_out=0)


def _split_edges(edges: beam.PCollection, chain: Chain, has_roles: bool) -> beam.PCollection:
    """The head of the chain. With `has_roles`, the columns are already named for their roles."""
    if not has_roles:
        edges = edges | "Batch rows" >> beam.ParDo(BatchRows())
    split = beam.ParDo(_Split(chain, has_roles, edges.is_bounded), memory_guard(edges.pipeline))
    return edges | "Split edges" >> split.with_output_types(Keyed)


def _read_sources(pipeline: beam.Pipeline, chain: Chain, plan: Plan) -> beam.PCollection:
    """A second head, for the table of sources or pairs."""
    tasks, lanes = read_tasks(plan.sources, plan), chain.sorter.rounds.lanes
    readings = [Reading(number % lanes, task) for number, task in enumerate(tasks)]
    groups = start_with(pipeline, deal(readings, max(len(readings), 1)))
    return apply_steps(groups, chain.steps()[:1])


class _Split(beam.DoFn):
    def __init__(self, chain: Chain, has_roles: bool, is_bounded: bool) -> None:
        self._chain, self._has_roles, self._is_bounded = chain, has_roles, is_bounded

    def process(self, element: Any, guard: Callable[[], None]) -> Iterator[Keyed]:
        table = element if self._has_roles else self._named(element)
        if not self._is_bounded:
            table = BlockMetadata.of(table)._replace(is_from_stream=True).attach_to(table)
        # The types of rows are read off their values, so 1 and 1.5 may come in two batches.
        sent = self._chain.split(table, announces=isinstance(element, RowColumns))
        guard()
        return keyed(sent)

    def _named(self, element: Any) -> pa.Table:
        """The element's chosen rows, with their columns named for their roles."""
        try:
            return as_block(element, self._chain.sorter.options.read)
        except InputError as error:
            if isinstance(element, pa.Table) and BlockMetadata.of(element).kinds != Kinds():
                advice = ". These edges were read already: to use a column of the input, "
                raise InputError(error, advice, "give it to ReadEdges") from None
            raise


@dataclass(frozen=True)
class _UnlessEmpty:
    """A tail that passes over a bucket which has only heard of other buckets' types."""

    solve: Solve

    def __call__(self, group: Group) -> Iterator[Element]:
        if any(Fetched(group[1])):
            yield from self.solve(group)


def _guarded(guard: Callable[[], None], results: Results) -> Results:
    guard()
    return results


class _Emit(beam.DoFn):
    """Give each `Results` its spec. Late edges go on as `Results` that have no tables."""

    def __init__(self, spec: ResultSpec, options: Options, kinds: Kinds, is_bounded: bool) -> None:
        self._spec, self._options, self._kinds, self._is_bounded = spec, options, kinds, is_bounded

    def process(self, element: Any, window: Any = beam.DoFn.WindowParam) -> Iterator[Results]:
        key, value = element
        if Address.of_key(key).to is To.LATE:
            for late in late_results(Fetched([value]), self._options, self._kinds, window):
                yield with_spec(late, self._spec)
            return
        results = with_spec(value, replace(self._spec, window=str(window)))
        for warning in part_warnings(results._part.counts, results._part.highlights):
            _LOG.warning("bucket %d: %s", results._part.bucket, printable(warning))
        if not self._is_bounded and is_early(window):
            results._part = replace(results._part, is_cut_short=True)
        yield results
