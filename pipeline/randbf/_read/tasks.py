"""Divide the planned files into tasks of about equal size, and read a task as blocks."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from randbf import _storage as storage
from randbf._columns.blocks import BlockMetadata, in_kinds, make_block
from randbf._columns.kinds import is_text, kind_for
from randbf._options.errors import InputError
from randbf._options.schemas import Kinds, arrow_type
from randbf._read import formats
from randbf._read.files import InputFile, RowBatch, Segment, Split, version_hash
from randbf._read.opening import closing, reading
from randbf._read.parts import read_parts
from randbf._read.plan import Plan

# A block has at most about this many rows. A larger row group is read in several batches.
BLOCK_ROWS = 1 << 21
# Opening a file or a row group costs as much as reading this many rows.
_OPENING_COST = 256
# This many small files are fetched before any is parsed, so threads wait less for the GIL.
_FILES_AHEAD = 128

Bounds = tuple[Any, Any] | None  # the lowest and the highest graph id, if they are known
_Batches = list[tuple[Split, RowBatch]]


class Task(NamedTuple):
    """What one worker reads in one step: part of a large file, or many small files."""

    splits: list[Split]
    kinds: Kinds
    rows: int  # including `left_out`
    graphs: Bounds  # known only for graph ids that are integers or text
    left_out: int = 0  # rows that cannot meet the filter, and are counted without being read
    may_stop: bool = True  # as in `Plan`


class _Unit(NamedTuple):
    file: InputFile
    segment: Segment
    graphs: Bounds


def read_tasks(files: Iterable[InputFile], plan: Plan) -> list[Task]:
    """Divide files into tasks of about `plan.task_rows` rows.

    Files are taken in order of their lowest graph id. So if the input is sorted by graph, most
    graphs lie within one task, and need no shuffle.
    """
    kinds, task_rows = plan.kinds, plan.task_rows
    by_file = [
        [_Unit(file, segment, _bounds(file, segment, kinds)) for segment in file.segments]
        for file in files
    ]
    by_file.sort(
        key=lambda units: min(((0, u.graphs) for u in units if u.graphs), default=(1, None))
    )
    groups: list[list[_Unit]] = []
    room = 0
    for unit in (unit for units in by_file for unit in units):
        cost = 0 if unit.segment.is_left_out else max(unit.segment.rows, _OPENING_COST)
        if not groups or (room < cost / 2 and cost and room < task_rows):
            groups.append([])
            room = task_rows
        groups[-1].append(unit)
        room -= cost
    return [_task(group, kinds)._replace(may_stop=plan.may_stop) for group in groups]


def _bounds(file: InputFile, segment: Segment, kinds: Kinds) -> Bounds:
    python_type = int if kinds.graph == "int64" else str if kinds.graph == "string" else None
    if python_type is None or kinds.key:
        return None
    if file.constants and file.graph_column in file.constants:
        graph = file.constants[file.graph_column]
        return (python_type(graph), python_type(graph)) if isinstance(graph, int | str) else None
    return segment.graphs if segment.graphs and isinstance(segment.graphs[0], python_type) else None


def _task(group: list[_Unit], kinds: Kinds) -> Task:
    splits: list[Split] = []
    wanted = [unit for unit in group if not unit.segment.is_left_out]
    last_file = None
    for file, segment, _ in wanted:
        last = splits[-1] if file is last_file else None
        if last and last.stop == segment.start and bool(last.parts) == bool(segment.parts):
            rows, parts = last.rows + segment.rows, last.parts + segment.parts
            splits[-1] = last._replace(stop=segment.stop, rows=rows, parts=parts)
        else:
            splits.append(Split.of(file, segment))
        last_file = file
    known = [unit.graphs for unit in wanted if unit.graphs]
    graphs = None
    if known and len(known) == len(wanted):
        graphs = min(low for low, _ in known), max(high for _, high in known)
    rows = sum(unit.segment.rows for unit in group)
    return Task(splits, kinds, rows, graphs, rows - sum(split.rows for split in splits))


def read_blocks(task: Task) -> Iterator[pa.Table]:
    """Read a task as blocks, joining small batches. Each block carries its `BlockMetadata`.

    Raises InputError if a file is damaged, or has changed since the plan was made.
    """
    if task.left_out:
        yield _empty_block(task.kinds, task.left_out)
    # Batches can be joined if they have the same layout, fault, treatment by the filter and types.
    waiting: dict[tuple[Any, ...], _Batches] = {}
    count = 0
    for split, batch in read_batches(task):
        if batch.length:
            key = id(split.layout), batch.fault, batch.ignores_filter, *_types(batch)
            waiting.setdefault(key, []).append((split, batch))
        count += batch.length
        if count >= BLOCK_ROWS:
            yield from _drain(waiting, task)
            count = 0
    yield from _drain(waiting, task)


def read_batches(task: Task) -> Iterator[tuple[Split, RowBatch]]:
    for split in (one for one in task.splits if one.parts):
        yield from ((split, batch) for batch in read_parts(split, task.kinds))
    for split, file, version in _opened_ahead([one for one in task.splits if not one.parts]):
        with reading(split.location), closing(file):
            if version_hash(version) != split.version_hash:
                raise InputError(f"{split.location}: changed while the job ran; run it again")
            read = formats.FILES[split.layout.format].read
            yield from ((split, batch) for batch in read(file, split, task.kinds, BLOCK_ROWS))


def _types(batch: RowBatch) -> list[pa.DataType]:
    """The weights of one text file may come as numbers in one batch, and as text in the next."""
    return [one.type for one in batch.columns.values()] if isinstance(batch.columns, dict) else []


def _opened_ahead(splits: list[Split]) -> Iterator[tuple[Split, pa.NativeFile, str]]:
    """Yield (split, its open file, the file's version)."""
    ready = []
    for split in splits:
        with reading(split.location):
            file, version = storage.open_with_version(split.location)
        ready.append((split, file, version))
        if len(ready) == _FILES_AHEAD or not isinstance(file, pa.BufferReader):
            yield from ready
            ready = []
    yield from ready


def _empty_block(kinds: Kinds, left_out: int) -> pa.Table:
    """A block that only reports the number of rows that were left out."""
    roles = ("graph_id", "src", "dst", "weight", *(["edge_id"] if kinds.edge else []))
    table = pa.table({role: pa.nulls(0, arrow_type(kind_for(kinds, role))) for role in roles})
    if kinds.unit:
        table = table.set_column(3, "weight", pa.nulls(0, pa.duration(kinds.unit)))
    return BlockMetadata(kinds, left_out=left_out).attach_to(table)


def _drain(waiting: dict[Any, _Batches], task: Task) -> Iterator[pa.Table]:
    """Make one block of each list of batches, and free the batches as it goes."""
    while waiting:
        batches = waiting.pop(next(iter(waiting)))
        layout, ignores_filter = batches[0][0].layout, batches[0][1].ignores_filter
        # The plan has already applied the conditions on a file's constants.
        conditions = [c for c in layout.selection.conditions if c.column not in layout.constants]
        selection = layout.selection._replace(
            conditions=() if ignores_filter else tuple(conditions)
        )
        metadata = _metadata(batches, task.kinds)._replace(may_stop=task.may_stop)
        yield make_block(_columns(batches, task.kinds), selection, metadata)


def _metadata(batches: _Batches, kinds: Kinds) -> BlockMetadata:
    origins, with_gaps, length = [], [], 0
    for split, batch in batches:
        if isinstance(batch.numbers, int):
            first, run = batch.numbers, batch.length
        else:
            first, run = int(batch.numbers[0]), int(batch.numbers[-1] - batch.numbers[0]) + 1
            with_gaps.append((length, run, batch.numbers - first))
        origins.append((split.location, first, run))
        length += run
    present = np.ones(length, bool) if with_gaps else None
    for start, run, offsets in with_gaps:
        present[start : start + run] = False  # type: ignore[index]
        present[start + offsets] = True  # type: ignore[index]
    split, batch = batches[0]
    return BlockMetadata(
        kinds,
        origins,
        present,
        fault=batch.fault,
        row_noun=formats.FILES[split.layout.format].row_noun,
        aliases={split.location: split.origin for split, _ in batches if split.origin},
        places=None if batch.places is None else pa.concat_tables(b.places for _, b in batches),
        is_from_stream=batch.places is not None,
        partitions={one.location: one.unused_keys for one, _ in batches if one.unused_keys},
    )


def _columns(batches: _Batches, kinds: Kinds) -> dict[Any, Any]:
    """Join batches of one layout, add their constants as columns, and give ids their kinds."""
    split = batches[0][0]
    selection, types = split.layout.selection, dict(split.layout.types)
    lengths = [batch.length for _, batch in batches]
    columns = _joined([batch.columns for _, batch in batches])
    for name in split.constants:  # One value for each batch, until the ids have been converted.
        each = [split.constants[name] for split, _ in batches]
        values = pa.array(each, types.get(name or "", pa.string()))
        columns[name] = values.dictionary_encode() if is_text(values.type) else values
    for name in set(selection.names) - set(columns):  # It was added to a table after this file.
        columns[name] = pa.nulls(sum(lengths), types.get(name))
    columns = in_kinds(columns, selection, kinds, split.location)
    for name in split.constants:
        batch_of_row = np.repeat(np.arange(len(batches), dtype=np.int32), lengths)
        columns[name] = columns[name].take(batch_of_row)
    return columns


def _joined(parts: list[Any]) -> dict[str | None, Any]:
    tables = [part if isinstance(part, pa.Table) else pa.table(part) for part in parts]
    whole = pa.concat_tables(tables, promote_options="default")  # Only nullability may differ.
    return dict(zip(whole.column_names, whole.columns, strict=True))
