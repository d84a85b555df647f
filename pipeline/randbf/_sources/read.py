"""Divide planned files into tasks, and read those as blocks."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from randbf import _storage as storage
from randbf._edges.blocks import BlockMetadata, make_block
from randbf._sources import formats
from randbf._sources.files import FileLayout, InputFile, RowBatch, Segment, Split, version_hash
from randbf._sources.opening import closing, reading
from randbf._sources.plan import Plan
from randbf._spec.errors import InputError
from randbf._spec.schemas import Kinds, arrow_type
from randbf._values.casts import cast_ids, plain
from randbf._values.ids import parse_ids
from randbf._values.kinds import INTEGERS, is_text, kind_for, plain_type

# A larger row group is read in pieces of this many rows.
BLOCK_ROWS = 1 << 21
# Opening a file or a row group costs as much as reading this many rows.
_OPENING = 256
_FILES_AHEAD = 128

Bounds = tuple[Any, Any] | None


class Task(NamedTuple):
    splits: list[Split]
    kinds: Kinds
    rows: int  # with those that are left out
    graphs: Bounds  # on its graph ids, if they are integers or text and that is known
    left_out: int = 0  # rows that need not be read


def read_tasks(files: Iterable[InputFile], plan: Plan) -> list[Task]:
    """Divide files into tasks of about `plan.task_rows` rows: part of a file, or many small ones.

    Files go by their lowest graph id, so that sorted input gives tasks with graphs of their own.
    """
    kinds, task_rows = plan.kinds, plan.task_rows
    each = [
        [(file, segment, _bounds(file, segment, kinds)) for segment in file.segments]
        for file in files
    ]
    each.sort(key=lambda own: min(((0, b) for *_, b in own if b), default=(1, None)))
    groups: list[list[tuple[InputFile, Segment, Bounds]]] = []
    room = 0
    for file, segment, bounds in (one for own in each for one in own):
        cost = 0 if segment.is_left_out else max(segment.rows, _OPENING)
        if not groups or (room < cost / 2 and cost and room < task_rows):
            groups.append([])
            room = task_rows
        groups[-1].append((file, segment, bounds))
        room -= cost
    return [_task(group, kinds) for group in groups]


def _bounds(file: InputFile, segment: Segment, kinds: Kinds) -> Bounds:
    kind = {"int64": int, "string": str}.get(kinds.graph or "")
    if kind is None or kinds.key:
        return None
    if file.constants and file.graph_column in file.constants:
        graph = file.constants[file.graph_column]
        return (kind(graph), kind(graph)) if isinstance(graph, int | str) else None
    return segment.graphs if segment.graphs and isinstance(segment.graphs[0], kind) else None


def _task(group: list[tuple[InputFile, Segment, Bounds]], kinds: Kinds) -> Task:
    splits: list[Split] = []
    wanted = [one for one in group if not one[1].is_left_out]
    for file, segment, _ in wanted:
        last = splits[-1] if splits else None
        if (
            last
            and last.location == file.location
            and last.layout is file.layout
            and last.stop == segment.start
        ):
            splits[-1] = last._replace(stop=segment.stop, rows=last.rows + segment.rows)
        else:
            splits.append(Split.of(file, segment))
    known = [bounds for *_, bounds in wanted if bounds]
    graphs = None
    if known and len(known) == len(wanted):
        graphs = min(low for low, _ in known), max(high for _, high in known)
    rows = sum(segment.rows for _, segment, _ in group)
    return Task(splits, kinds, rows, graphs, rows - sum(one.rows for one in splits))


def read_blocks(task: Task) -> Iterator[pa.Table]:
    """Read a task, merging small pieces. Each block notes its origin and the agreed kinds."""
    if task.left_out:
        yield _no_rows(task.kinds, task.left_out)
    held: dict[tuple[int, str | None, bool], list[tuple[Split, RowBatch]]] = {}
    count = 0
    for split, file, version in _opened_ahead(task.splits):
        with reading(split.location), closing(file):
            if version_hash(version) != split.version_hash:
                raise InputError(f"{split.location}: changed while the job ran; run it again")
            read = formats.FILES[split.layout.format].read
            for rows in read(file, split, task.kinds, BLOCK_ROWS):
                if rows.length:
                    sort = id(split.layout), rows.fault, rows.ignores_filter
                    held.setdefault(sort, []).append((split, rows))
                count += rows.length
                if count >= BLOCK_ROWS:
                    yield from _release(held, task.kinds)
                    count = 0
    yield from _release(held, task.kinds)


def _opened_ahead(splits: list[Split]) -> Iterator[tuple[Split, pa.NativeFile, str]]:
    """Small files are fetched many at a time: threads then wait less for each other's GIL."""
    ready = []
    for split in splits:
        with reading(split.location):
            file, version = storage.open_with_version(split.location)
        ready.append((split, file, version))
        if len(ready) == _FILES_AHEAD or not isinstance(file, pa.BufferReader):
            yield from ready
            ready = []
    yield from ready


def _no_rows(kinds: Kinds, left_out: int) -> pa.Table:
    roles = ("graph_id", "src", "dst", "weight", *(["edge_id"] if kinds.edge else []))
    table = pa.table({role: pa.nulls(0, arrow_type(kind_for(kinds, role))) for role in roles})
    if kinds.unit:
        table = table.set_column(3, "weight", pa.nulls(0, pa.duration(kinds.unit)))
    return BlockMetadata(kinds, left_out=left_out).attach_to(table)


def _release(held: dict[Any, list[tuple[Split, RowBatch]]], kinds: Kinds) -> Iterator[pa.Table]:
    while held:
        pieces = held.pop(next(iter(held)))
        layout, selection = pieces[0][0].layout, pieces[0][0].layout.selection
        # The plan has dealt with the conditions on a file's constants.
        conditions = tuple(c for c in selection.conditions if c.column not in layout.constants)
        conditions = () if pieces[0][1].ignores_filter else conditions
        note = _note(pieces, kinds)
        yield make_block(
            _columns(pieces, layout, kinds), selection._replace(conditions=conditions), note
        )


def _note(pieces: list[tuple[Split, RowBatch]], kinds: Kinds) -> BlockMetadata:
    origins, gapped, length = [], [], 0
    for split, rows in pieces:
        if isinstance(rows.numbers, int):
            first, run = rows.numbers, rows.length
        else:
            first, run = int(rows.numbers[0]), int(rows.numbers[-1] - rows.numbers[0]) + 1
            gapped.append((length, run, rows.numbers - first))
        origins.append((split.location, first, run))
        length += run
    present = np.ones(length if gapped else 0, bool)
    for start, run, places in gapped:
        present[start : start + run] = False
        present[start + places] = True
    split, rows = pieces[0]
    row_noun = formats.FILES[split.layout.format].ROW_NOUN
    return BlockMetadata(
        kinds, origins, present if gapped else None, fault=rows.fault, row_noun=row_noun
    )


def _columns(
    pieces: list[tuple[Split, RowBatch]], layout: FileLayout, kinds: Kinds
) -> dict[Any, Any]:
    """The pieces joined, with their constants, and with ids that were text in their own kinds."""
    split, types = pieces[0][0], dict(layout.types)
    lengths = [rows.length for _, rows in pieces]
    columns = _joined([rows.columns for _, rows in pieces])
    for name in split.constants:
        values = pa.array(
            [s.constants[name] for s, _ in pieces], types.get(name or "", pa.string())
        )
        columns[name] = values.dictionary_encode() if is_text(values.type) else values
    for name in set(layout.selection.names) - set(columns):  # added to a table after this file
        columns[name] = pa.nulls(sum(lengths), types.get(name))
    for role, name in (*layout.selection.roles, ("graph_id", None)):
        if role != "weight" and name in columns:
            columns[name] = _conformed(columns[name], kind_for(kinds, role), split.location)
    for name in split.constants:
        columns[name] = columns[name].take(
            np.repeat(np.arange(len(pieces), dtype=np.int32), lengths)
        )
    return columns


def _joined(parts: list[Any]) -> dict[str | None, Any]:
    tables = [part if isinstance(part, pa.Table) else pa.table(part) for part in parts]
    whole = pa.concat_tables(tables, promote_options="default")  # Only nullability may differ.
    return dict(zip(whole.column_names, whole.columns, strict=True))


def _conformed(ids: Any, kind: str | None, location: str) -> Any:
    """Ids in the agreed kind, where their own type would suggest another."""
    arrow = plain_type(ids.type)
    if pa.types.is_timestamp(arrow) and kind and arrow != arrow_type(kind):
        return plain(cast_ids(ids, kind))
    if not is_text(arrow) or kind in (None, "string"):
        return ids
    text = cast_ids(ids, "string")
    if kind in INTEGERS[-2:]:
        return text.dictionary.cast(arrow_type(kind)).take(text.indices)
    return parse_ids(text.dictionary.to_pylist(), kind, f"{location}: the value").take(text.indices)
