"""Windowed pipelines: which windowings keep graphs whole, and how each window is published."""

import logging
import time
import uuid
from collections.abc import Iterable, Iterator
from itertools import chain, count
from typing import Any

import apache_beam as beam
import pyarrow as pa
import pyarrow.compute as pc
from apache_beam.transforms import trigger
from apache_beam.transforms.window import GlobalWindows

from randbf import _storage as storage
from randbf._beam.metrics import NAMESPACE
from randbf._beam.pipeline import is_on_dask
from randbf._columns.ids import storage_type
from randbf._columns.kinds import agree, kind_for
from randbf._columns.normalise import BAD_EDGE
from randbf._columns.versions import DELETES, MARKS, Version, as_decimals, version_columns
from randbf._options import Options
from randbf._options.errors import InputError
from randbf._options.schemas import LATE, LATE_EDGES, Kinds
from randbf._results.commit import commit, discard, is_published, run_of
from randbf._results.manifest import Job, is_finished
from randbf._results.parquet import write_file
from randbf._results.staging import Receipt, Stage, parts_among
from randbf._shuffle.blocks import kinds_in
from randbf._solve.layout import ResultLayout
from randbf._solve.results import Part, Results

PARTIAL = "_partial"
# Seconds by which a worker's clock may lag behind the source's.
_CLOCK_SKEW = 2

_LOG = logging.getLogger("randbf")


def is_windowed(collection: beam.PCollection) -> bool:
    """Whether the collection has any windows other than the one global window."""
    return not isinstance(collection.windowing.windowfn, GlobalWindows)


def check_windowing(edges: beam.PCollection) -> None:
    """Raise InputError unless each window is first grouped when it is complete."""
    windowing = edges.windowing
    fires = windowing.triggerfn
    on_time = isinstance(fires, trigger.DefaultTrigger) or (
        isinstance(fires, trigger.AfterWatermark) and not fires.early
    )
    accumulates = windowing.accumulation_mode == trigger.AccumulationMode.ACCUMULATING
    if not on_time:
        cause = f"the trigger {fires} can fire with half a graph; use the default trigger"
    elif windowing.allowed_lateness > 0 and accumulates:
        cause = "accumulating panes would repeat a window's edges as late ones; discard them"
    elif windowing.windowfn.is_merging():
        cause = "merging windows can cut a graph in two; use fixed or sliding windows"
    elif not edges.is_bounded and not is_windowed(edges):
        cause = "an unbounded input never closes the global window; add beam.WindowInto"
    elif is_windowed(edges) and is_on_dask(edges.pipeline):
        cause = "the Dask runner drops windows, which would merge their graphs; use another"
    else:
        return
    raise InputError(f"ShortestPaths needs whole graphs, but {cause}")


def is_early(window: Any) -> bool:
    """Whether a window has closed before its end by the clock, as when its job is drained."""
    return float(window.end) > time.time() + _CLOCK_SKEW


def late_results(
    blocks: Iterable[pa.RecordBatch], options: Options, known: Kinds, window: Any
) -> Iterator[Results]:
    """Count and log the edges that came after their window was solved.

    They go on to `WriteResults` inside `Results` whose public tables are all empty.
    """
    for block in filter(None, map(_without_notes, blocks)):
        beam.metrics.Metrics.counter(NAMESPACE, LATE_EDGES).inc(len(block))
        _LOG.warning("%s: solved without %d late rows", window_folder(window), len(block))
        if "weight" in block.schema.names:
            layout = ResultLayout.of(
                agree([(known, "a table"), (kinds_in(block), "a block")]), options
            )
            kinds, schema = layout.kinds, layout.schema(LATE)
            of_log = _log_columns(block, layout.versions)
            columns = [
                block[field.name].cast(storage_type(kind_for(kinds, field.name))).cast(field.type)
                for field in list(schema)[: len(schema) - len(of_log)]
            ] + of_log
            yield Results({LATE: [pa.table(columns, schema=schema)]}, layout, Part())


def _log_columns(block: pa.RecordBatch, count: int) -> list[pa.Array]:
    """Under `latest_by`: whether each row deletes its edge, and then its versions."""
    if not count:
        return []
    parts, width = [block[name].to_numpy() for name in version_columns(count)], len(Version._fields)
    versions = (Version(*parts[first : first + width]) for first in range(0, len(parts), width))
    return [pa.array(block[MARKS].to_numpy() & DELETES > 0), *map(as_decimals, versions)]


def _without_notes(block: pa.RecordBatch) -> pa.RecordBatch:
    """Of a table of faults, only the bad rows are rows of the input that come in no other block."""
    if "fault" not in block.schema.names:
        return block
    return block.filter(pc.equal(block["fault"], BAD_EDGE))


def write_late_edges(results: Results, output: str, window: Any) -> None:
    """Keep the edges that `late_results` passed on, beside the windows' folders."""
    folder = f"{output}/{LATE}/{window_folder(window)}"
    storage.make_folder(folder)
    write_file(f"{folder}/{uuid.uuid4().hex}.parquet", results._public_pieces(LATE), [])


def commit_window(
    output: str, window: Any, job: Job, receipts: list[Receipt], overwrite: bool
) -> list[str]:
    """Publish a window's parts. Return its folder, or nothing if the window is withheld."""
    name = window_folder(window)
    stage, partial = Stage(f"{output}/{name}"), f"{output}/{PARTIAL}/{name}"
    run = run_of(receipts)

    def holds_another_run(folder: str) -> bool:
        return is_finished(folder) and not is_published(folder, run)

    # After a restart from a savepoint, the earlier job may have published some of these parts.
    if holds_another_run(stage.output) and not (overwrite and stage.holds(receipts)):
        _LOG.warning("%s: is finished already, and stays as it is", stage.output)
        discard(stage, receipts)
        return [stage.output]
    if any(part["is_cut_short"] for part in parts_among(receipts)):
        cause = "this window closed before its end"
    elif is_finished(partial):
        cause = f"an earlier job stopped within this window and left {partial}"
    else:
        commit(stage, job, receipts, overwrite)
        return [stage.output]
    folders = chain([partial], (f"{partial}.{number}" for number in count(2)))
    folder = next(one for one in folders if not holds_another_run(one))
    _LOG.warning("%s: %s, so its graphs may not be whole", folder, cause)
    commit(stage, job, receipts, False, folder)
    storage.remove_if_empty(stage.output)
    return []


def window_folder(span: Any) -> str:
    """Name a window's folder by its start and end in UTC: window=20260101T000000Z-20260101T..."""

    def spell(moment: Any) -> str:
        time = moment.to_utc_datetime()
        return f"{time:%Y%m%dT%H%M%S}{f'.{time.microsecond:06}' if time.microsecond else ''}Z"

    return f"window={spell(span.start)}-{spell(span.end)}"
