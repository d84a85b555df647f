"""`ReadEdges`: the input of a job as a PCollection of Arrow tables."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Unpack

import apache_beam as beam
import pyarrow as pa

from randbf._beam.pipeline import ForEachBatch, is_on_dask
from randbf._beam.s3_flags import Buckets
from randbf._beam.specs import EdgeSpec, EdgeTable, declare
from randbf._options import Options, ReadOptions
from randbf._options.describe import lists_options
from randbf._options.errors import Flag, InputError
from randbf._options.keywords import ReadKeywords
from randbf._read.plan import Inputs, Plan, make_plan
from randbf._read.streams import listed_inputs
from randbf._read.tasks import read_blocks, read_tasks
from randbf._run.workers import in_batches
from randbf._solve.warnings import warn_caller
from randbf._storage.spill import unpack

# The reading options that apply when rows are cleaned, which ShortestPaths does.
CLEANING_OPTIONS = ("weight_transform", "fee", "on_bad_row")


class ReadEdges(beam.PTransform):
    """Read edges as Arrow tables with the columns graph_id, src, dst and weight.

    All the files are checked before the pipeline runs.

    Args:
        inputs: A file, folder, glob or table, or a list of them.
        **options: The reading options of `randbf run`, such as `weight_column="toll"` or
            `where="toll > 0"`. With `undirected=True`, each row is still emitted once, and
            `ShortestPaths` takes it both ways.

    Emits:
        Tables of up to about two million rows. A graph's rows may be in any of them.

    Warns:
        UserWarning: For what is odd in the input, such as an empty file.

    Raises:
        InputError: The input cannot be read, an option belongs to `ShortestPaths`, or on Dask
            the edges cannot fit in the workers' memory.
    """

    @lists_options(ReadOptions, without=CLEANING_OPTIONS)
    def __init__(self, inputs: Inputs, **options: Unpack[ReadKeywords]) -> None:
        super().__init__()
        settings = Options.for_call("ReadEdges", options, ReadOptions)
        settings.check_has_no_sql("ReadEdges")
        for option in settings.read.given():
            if option.name in CLEANING_OPTIONS:
                raise InputError(Flag(option.name), " is an option of ShortestPaths")
        self._inputs, self._settings = listed_inputs(inputs), settings
        # How to reach S3 is known only from the pipeline's options.
        self._spec = None if Buckets.of({}, self._inputs).names else self._planned()

    def _planned(self) -> EdgeSpec:
        spec = EdgeSpec(*_plan(self._inputs, self._settings))
        warn_caller(spec.plan.warnings, stacklevel=3)
        return spec

    def expand(self, start: beam.pvalue.PBegin) -> beam.PCollection:
        buckets = Buckets.in_pipeline(start.pipeline, self._inputs)
        spec = self._spec or self._planned()
        plan = spec.plan
        tasks = read_tasks(plan.edges, plan)
        if is_on_dask(start.pipeline) and not spec.options.where:
            from randbf._beam.dask import check_fits

            check_fits(start.pipeline.options.get_all_options(), plan.rows, len(tasks))
        read = partial(buckets.call, _read, memory_guard(start.pipeline))
        tables = start | "Read" >> ForEachBatch(in_batches(tasks, max(len(tasks), 1)), read)
        return declare(tables, EdgeTable, spec)


def memory_guard(pipeline: beam.Pipeline) -> Callable[[], None]:
    """What a step of the public transforms calls for each large element, so that no job hangs."""
    if not is_on_dask(pipeline):
        return lambda: None
    from randbf._beam.dask import check_worker_memory

    return check_worker_memory


def _plan(inputs: Inputs, options: Options) -> tuple[Plan, ReadOptions, InputError | None]:
    """Return the plan, the options that it was made with, and the error if those had to differ.

    A file that says it is undirected is refused without that option. But the user may be about to
    give the option to ShortestPaths, so the refusal waits until then.
    """
    try:
        return make_plan(inputs, options), options.read, None
    except InputError as refusal:
        if options.read.undirected or not refusal.names_option("undirected"):
            raise
        options = options.replace(undirected=True)
        return make_plan(inputs, options), options.read, refusal


def _read(guard: Callable[[], None], tasks: bytes) -> Iterator[pa.Table]:
    for task in unpack(tasks):
        for table in read_blocks(task):
            guard()
            yield table
