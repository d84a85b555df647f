"""The table `events`: a row for each time that an update has changed the status of a query.

A query that appears or goes while it is ok has no event. So only the queries that are not ok,
before or after, are held in memory.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from randbf._columns.casts import flags
from randbf._columns.texts import as_text
from randbf._incremental.files import NewFiles, read_file
from randbf._incremental.index import IndexTable
from randbf._options.errors import Flag, InputError
from randbf._options.schemas import arrow_type
from randbf._results.events import TIME, WEIGHT, event_keys, events_schema, own_columns
from randbf._results.manifest import EVENTS, FileRecord, Update
from randbf._solve.arrays import run_starts
from randbf._solve.layout import ResultLayout

# Gives the columns that name a query, and then its status, in pieces. It is called up to twice.
Statuses = Callable[[], Iterable[pa.Table]]
_QUERY = "randbf.query"


class Moment(NamedTuple):
    """The number and the time of an update."""

    number: int
    time: datetime

    @classmethod
    def after(cls, number: int, previous: Update | None) -> "Moment":
        """Each update is later than the one before, whatever the clock says. Loads rely on that."""
        time = datetime.now(UTC)
        if previous and "time" in previous:
            time = max(time, datetime.fromisoformat(previous["time"]) + timedelta(microseconds=1))
        return cls(number, time)


def find_events(
    before: Statuses, after: Statuses, cycle_files: list[str], layout: ResultLayout, moment: Moment
) -> list[pa.Table]:
    """Compare the same graphs before and after an update. `cycle_files` are the update's own.

    The events come in two tables, since a query that has gone may have ids of an earlier type.
    """
    old, new = (_with_ids(_not_ok(one) for one in side()) for side in (before, after))
    tables = []
    if new:
        earlier = _status_of(new[_QUERY], before)
        is_event = ~flags(pc.equal(earlier, new["status"]))
        rows, earlier = new.filter(is_event), earlier.filter(is_event)
        cycles = _cycles(rows[_QUERY], cycle_files, layout)
        tables.append(_events(rows, earlier, rows["status"], cycles, layout, moment))
    if old and new:
        old = old.filter(pc.invert(pc.is_in(old[_QUERY], new[_QUERY])))
    if old:
        cycles = _cycles(old[_QUERY], [], layout)
        tables.append(
            _events(old, old["status"], _status_of(old[_QUERY], after), cycles, layout, moment)
        )
    return list(filter(None, tables))


def save_events(
    new: list[pa.Table],
    earlier: list[FileRecord],
    layout: ResultLayout,
    files: NewFiles,
    may_keep: bool,
    may_drop: bool,
    has_same_transform: bool,
) -> list[FileRecord]:
    """Stage the new events, and return all files of the table.

    Without `may_keep`, no file of the previous result can stay, so its events are written again.
    Raises InputError if earlier events name their graphs by other columns, unless `may_drop`.
    """
    schema, filled = events_schema(layout), [one for one in earlier if one["rows"]]
    stored = files.schema_of(earlier[0]["path"]) if earlier else None
    if stored and filled and own_columns(stored) != own_columns(schema):
        if not may_drop:
            raise InputError(
                f"{files.stage.output}: its {EVENTS} name graphs by other columns; use a new "
                "output folder, or give those events up with ",
                Flag("overwrite", True),
            )
        filled = []
    may_keep &= stored is not None and stored.names == schema.names
    if may_keep and stored and filled and _common_schema(stored, new).types == stored.types:
        schema = stored
    else:  # As after a change of types.
        old = (read_file(files.location(one["path"])) for one in filled)
        new, filled = [*(_in_units(one, layout, has_same_transform) for one in old), *new], []
        schema = _common_schema(schema, new)
    table = IndexTable("part", files, filled, EVENTS, [TIME])
    if new:
        rows = pa.concat_tables(_converted(one, schema) for one in new)
        table.append(rows.take(pc.sort_indices(rows[TIME])))
    if records := table.save():
        return records
    if may_keep and stored and stored.types == schema.types:
        return earlier
    return [files.write(files.new_path(EVENTS, "part"), [schema.empty_table()])]


def _in_units(events: pa.Table, layout: ResultLayout, has_same_transform: bool) -> pa.Table:
    """Give earlier events this layout's columns in the user's units, as far as those are known."""
    schema, own = events_schema(layout), events.select(own_columns(events.schema))
    if events.column_names == schema.names:
        return events
    if has_same_transform and own[WEIGHT].type != pa.string():
        return layout.with_unit_columns(own)
    for field in list(schema)[own.num_columns :]:
        own = own.append_column(field, pa.nulls(len(own), field.type))
    return own


def _common_schema(wanted: pa.Schema, tables: list[pa.Table]) -> pa.Schema:
    """Each column keeps its type if that holds all values. Else it takes a table's, or is text."""

    def holds(kind: pa.DataType, name: str) -> bool:
        with suppress(pa.ArrowInvalid, pa.ArrowNotImplementedError):
            return all(_holds(kind, one[name]) for one in tables)
        return False

    fields = []
    for field in wanted:
        kinds = [field.type, *(one[field.name].type for one in tables), pa.string()]
        fields.append(field.with_type(next(kind for kind in kinds if holds(kind, field.name))))
    return pa.schema(fields)


def _holds(kind: pa.DataType, values: pa.ChunkedArray) -> bool:
    return kind in (values.type, pa.string()) or values.cast(kind).cast(values.type).equals(values)


def _converted(rows: pa.Table, schema: pa.Schema) -> pa.Table:
    columns = [
        as_text(values) if kind == pa.string() else values.cast(kind)
        for values, kind in zip(rows.columns, schema.types, strict=True)
    ]
    return pa.table(columns, schema)


def _not_ok(queries: pa.Table) -> pa.Table:
    return queries.filter(pc.not_equal(queries["status"], "ok"))


def _with_ids(pieces: Iterable[pa.Table]) -> pa.Table:
    if not (filled := list(filter(None, pieces))):
        return pa.table({})
    queries = pa.concat_tables(filled)
    return queries.append_column(_QUERY, _query_ids(queries.drop_columns("status")))


def _query_ids(names: pa.Table) -> pa.Array:
    """One text for each query, which stays the same if its ids change their type."""
    texts = list(map(as_text, names.columns))
    lengths = [pc.binary_length(one).cast(pa.string()) for one in texts]
    return pc.binary_join_element_wise(*lengths, *texts, ",", null_handling="replace")


def _status_of(ids: pa.ChunkedArray, statuses: Statuses) -> pa.Array:
    """The status of each of these queries, or null."""
    found, wanted = pa.nulls(len(ids), pa.string()), ids.combine_chunks()
    for piece in filter(None, statuses()):
        row = pc.index_in(wanted, _query_ids(piece.drop_columns("status")))
        found = pc.coalesce(found, piece["status"].combine_chunks().take(row))
    return found


def _cycles(ids: pa.ChunkedArray, locations: list[str], layout: ResultLayout) -> list[pa.Array]:
    """The text and the weight of the first negative cycle of each of these queries, or nulls."""
    names, wanted = [*layout.key_names, "source"], ids.combine_chunks()
    found = [pa.nulls(len(ids), kind) for kind in (pa.string(), arrow_type(layout.kinds.weight))]
    for rows in _first_cycles(locations if len(ids) else []):
        starts = np.flatnonzero(rows["position"].to_numpy() == 0)
        cycle = pc.index_in(wanted, _query_ids(rows.select(names).take(starts)))
        vertices = pa.ListArray.from_arrays([*starts, len(rows)], as_text(rows["src"]))
        texts = pc.binary_join_element_wise(
            pc.binary_join(vertices, " > "), vertices.values.take(starts), " > "
        )
        own = texts, _sums(rows["weight"], vertices.value_parent_indices())
        found = [pc.coalesce(one, new.take(cycle)) for one, new in zip(found, own, strict=True)]
    return found


def _first_cycles(locations: list[str]) -> Iterator[pa.Table]:
    tables = map(read_file, locations)
    return filter(None, (rows.filter(pc.equal(rows["cycle"], 0)) for rows in tables))


def _sums(weights: pa.ChunkedArray, cycle: pa.Array) -> pa.Array:
    """Null for a sum that the weights' type cannot hold."""
    if pa.types.is_floating(weights.type):
        return pa.array(np.add.reduceat(weights.to_numpy(), run_starts(cycle.to_numpy())))
    wide = weights.cast(pa.decimal128(38, getattr(weights.type, "scale", 0)))
    each = pa.table({"cycle": cycle, "weight": wide}).group_by("cycle", use_threads=False)
    sums = each.aggregate([("weight", "sum")]).sort_by("cycle")["weight_sum"].combine_chunks()
    if pa.types.is_integer(weights.type):
        sums = pc.if_else(pc.greater_equal(sums, pa.scalar(-(2**63), sums.type)), sums, None)
    return sums.cast(weights.type)


def _events(
    queries: pa.Table,
    old: pa.Array,
    new: pa.Array,
    cycles: list[pa.Array],
    layout: ResultLayout,
    moment: Moment,
) -> pa.Table:
    schema = events_schema(layout)
    first = [
        pa.repeat(pa.scalar(one, kind), len(queries))
        for one, kind in zip(moment, schema.types, strict=False)
    ]
    ids = queries.columns[: len(event_keys(layout)) + 1]
    return layout.with_unit_columns(
        pa.table([*first, *ids, old, new, *cycles], own_columns(schema))
    )
