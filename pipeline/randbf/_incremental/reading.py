"""The two ways in which an incremental run reads: to digest rows, and to keep changed graphs."""

import bisect
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from randbf._columns.kinds import transformed
from randbf._columns.normalise import HUGE_WEIGHT, LEFT_OUT, Clean, normalise
from randbf._incremental.digests import entries_of, entry_schema, is_among, left_out_of
from randbf._incremental.log_update import LatestFile
from randbf._options import ReadOptions
from randbf._options.schemas import Kinds
from randbf._read.files import InputFile, Segment
from randbf._read.plan import Plan
from randbf._read.tasks import Task, read_blocks
from randbf._results.commit import rows_lost
from randbf._results.parquet import write_file
from randbf._shuffle.sorter import Sorter
from randbf._storage.spill import unpack


@dataclass(frozen=True)
class Digester:
    """Reads tasks, and stages the entries of each task as one file."""

    options: ReadOptions
    kinds: Kinds
    output: str
    prefix: str  # of the staged files' locations
    inputs: bytes  # the fingerprints by location, packed because there may be very many

    def location(self, number: int) -> str:
        """Where the entries of the task with this number are staged."""
        return f"{self.prefix}-{number}"

    def digest(self, numbered: tuple[int, Task]) -> None:
        for _ in self.read_clean(*numbered):
            pass

    def read_clean(self, number: int, task: Task) -> Iterator[Clean]:
        """Yield the task's clean rows. Its entries are staged once the last have been taken."""
        inputs: Mapping[str, int] = unpack(self.inputs)
        tables, left_out = [entry_schema(self.kinds).empty_table()], 0
        for block in read_blocks(task):
            clean = normalise(block, self.options, self.kinds)
            tables += entries_of(block, clean, inputs)
            left_out += left_out_of(clean) + len(clean.rows) * _is_shared(clean.rows)
            del block
            yield clean
        entries = pa.concat_tables(tables)
        counted = entries["rows"].filter(pc.not_equal(entries["kind"], HUGE_WEIGHT))
        if pc.sum(counted, min_count=0).as_py() + left_out != task.rows:
            raise rows_lost(self.output)
        write_file(self.location(number), [entries], [], checksums=True)


@dataclass(frozen=True, kw_only=True)
class DigestingSorter(Sorter):
    """The shuffle of a run that solves everything, which digests the rows on their way."""

    digester: Digester

    def read_clean(self, task: Task, number: int) -> Iterator[Clean]:
        return self.digester.read_clean(number, task)


@dataclass(frozen=True, kw_only=True)
class SelectingSorter(Sorter):
    """The shuffle of an update, which drops the rows of all graphs but some."""

    graphs: bytes = field(repr=False)  # their ids, packed

    def read_clean(self, task: Task | LatestFile, number: int) -> Iterator[Clean]:
        wanted = unpack(self.graphs)
        if isinstance(task, LatestFile):
            kinds = transformed(self.kinds, self.options.read.weight_transform)
            yield from task.read_clean(wanted, kinds)
            return
        for clean in super().read_clean(task, number):
            rows, faults = clean.rows, clean.faults
            if not _is_shared(rows) and not (is_wanted := is_among(rows["graph_id"], wanted)).all():
                rows = rows.filter(is_wanted)
            if faults:
                faults = faults.filter(pc.not_equal(faults["fault"], LEFT_OUT))
                faults = faults.filter(is_among(faults["graph_id"], wanted))
            yield Clean(rows, faults, clean.kinds)


def _is_shared(rows: pa.Table) -> bool:
    """Whether these are sources that hold for every matching graph."""
    return "graph_id" not in rows.column_names


def only_files(plan: Plan, locations: set[str], graphs: pa.Array | None = None) -> Plan:
    """Return a plan for some of the files, less the segments that cannot hold any of `graphs`."""
    ids = None if graphs is None or graphs.null_count or plan.kinds.key else sorted_ids(graphs)

    def may_hold(segment: Segment) -> bool:
        return not segment.is_left_out and overlaps(segment.graphs, ids)

    def chosen(files: list[InputFile]) -> list[InputFile]:
        files = [file for file in files if file.location in locations]
        if graphs is None:
            return files
        return [file._replace(segments=tuple(filter(may_hold, file.segments))) for file in files]

    return replace(plan, edges=chosen(plan.edges), sources=chosen(plan.sources))


def sorted_ids(graphs: pa.Array) -> list[Any] | None:
    """Return graph ids for `overlaps`, or None if bounds say nothing of such ids, or too little."""
    is_ordered = graphs.type in (pa.int64(), pa.string())
    return graphs.drop_null().sort().to_pylist() if is_ordered and len(graphs) < 1 << 18 else None


def overlaps(bounds: Any, ids: list[Any] | None) -> bool:
    """Whether one of the sorted ids may lie between a lowest and a highest graph id."""
    if bounds is None or ids is None or (ids and type(ids[0]) is not type(bounds[0])):
        return True
    return bisect.bisect_left(ids, bounds[0]) < bisect.bisect_right(ids, bounds[1])
