"""`ReadEdges`: the input of a job as a PCollection of Arrow tables."""

from collections.abc import Callable, Iterable, Iterator
from typing import Unpack

import apache_beam as beam
import pyarrow as pa

from randbf._beam.builder import is_on_dask, memory_guard, start_with
from randbf._beam.specs import EdgeSpec, declare
from randbf._job.chain import Reading, deal
from randbf._shuffle.transport import unpack
from randbf._solve.warnings import warn_caller
from randbf._sources.plan import Inputs, Plan, make_plan
from randbf._sources.read import read_blocks, read_tasks
from randbf._spec.errors import Flag, InputError
from randbf._spec.options import Options, ReadOptions
from randbf._spec.options.describe import lists_options
from randbf._spec.options.keywords import ReadKeywords

# The reading options that apply when rows are cleaned, which ShortestPaths does.
CLEANING_OPTIONS = ("weight_transform", "fee", "on_bad_row")


class ReadEdges(beam.PTransform):
    """Read edges as Arrow tables with the columns graph_id, src, dst and weight.

    All the files are checked at once, before the pipeline runs.

    Args:
        inputs: A file, folder, glob or table, or a list of them.
        **options: The reading options of `randbf run`, such as `weight_column="toll"` or
            `where="toll > 0"`. With `undirected=True`, each row is still emitted once, and
            `ShortestPaths` takes it both ways.

    Emits:
        Tables of up to about two million rows. A graph's rows may be in any of them.

    Warns:
        UserWarning: For each oddity in the input, such as a skipped total.

    Raises:
        InputError: The input cannot be read, an option belongs to `ShortestPaths`, or on Dask
            the edges cannot fit in the workers' memory.
    """

    @lists_options(ReadOptions, without=CLEANING_OPTIONS)
    def __init__(self, inputs: Inputs, **options: Unpack[ReadKeywords]) -> None:
        super().__init__()
        settings = Options.for_call("ReadEdges", options, ReadOptions)
        for option in settings.read.given():
            if option.name in CLEANING_OPTIONS:
                raise InputError(Flag(option.name), " is an option of ShortestPaths")
        self._plan, self._options, self._refusal = _plan(inputs, settings)
        warn_caller(self._plan.warnings)

    def expand(self, start: beam.pvalue.PBegin) -> beam.PCollection:
        plan = self._plan
        spec = EdgeSpec(plan, self._options, self._refusal)
        readings = [Reading(*numbered) for numbered in enumerate(read_tasks(plan.edges, plan))]
        if is_on_dask(start.pipeline) and not self._options.where:
            from randbf._beam.dask import check_fits

            check_fits(start.pipeline.options.get_all_options(), plan.rows, len(readings))
        groups = start_with(start, deal(readings, max(len(readings), 1)))
        element_type = declare(groups.pipeline, spec)
        read = beam.FlatMap(_read, memory_guard(groups.pipeline))
        tables = groups | "Read" >> read.with_output_types(element_type)
        spec.whole_collection = id(tables)
        return tables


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


def _read(group: tuple[str, Iterable[bytes]], guard: Callable[[], None]) -> Iterator[pa.Table]:
    for value in group[1]:
        for reading in unpack(value):
            for table in read_blocks(reading.task):
                guard()
                yield table
