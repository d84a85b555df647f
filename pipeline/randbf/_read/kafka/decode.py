"""Turn messages into rows. A message is one JSON edge, JSON lines, or an Arrow IPC stream.

Nothing here raises for a bad message: its row gets a fault, which `rejected_rows` then reports.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import types

from randbf._columns.kinds import has_wide_values, is_text, kind_for, kinds_of, plain_type
from randbf._columns.numerals import EXACT_DOUBLES
from randbf._columns.roles import WEIGHT_ROLES
from randbf._options.errors import InputError, for_command
from randbf._options.schemas import arrow_type
from randbf._read.kafka.columns import (
    ADDED_SCHEMA,
    FAULT,
    KEY,
    OFFSET,
    PARTITION,
    PLACE_SCHEMA,
    TIMESTAMP,
    WIDE,
    TopicColumns,
    Unusable,
)
from randbf._read.kafka.json_messages import looks_like_object, parse_lines
from randbf._read.kafka.topic import Messages
from randbf._read.text.json_parser import is_one_value

_ARROW_STREAM = b"\xff\xff\xff\xff"  # how every Arrow IPC stream starts


def decode(messages: Messages, columns: TopicColumns) -> Iterator[pa.Table]:
    """Yield the rows of some messages. The pieces differ in their types; see `joined`."""
    values = messages.values.fill_null(b"")
    is_arrow = pc.starts_with(values, _ARROW_STREAM).to_numpy(zero_copy_only=False)

    def placed(rows: pa.Table, numbers: Any) -> pa.Table:
        rows = rows.append_column(KEY, messages.keys.take(numbers))
        rows = rows.append_column(TIMESTAMP, pa.array(messages.timestamps[numbers]))
        rows = rows.append_column(PARTITION, pa.array(messages.partitions[numbers]))
        return rows.append_column(OFFSET, pa.array(messages.offsets[numbers]))

    for number in np.flatnonzero(is_arrow):
        try:
            rows = _arrow_rows(values[number].as_py(), columns)
        except Unusable as reason:
            rows = pa.table({FAULT: [str(reason)]})
        yield placed(rows, np.full(len(rows), number))
    numbers = np.flatnonzero(~is_arrow)
    lines, message_of_line = _lines(values.take(numbers) if is_arrow.any() else values)
    start = 0
    for rows in parse_lines(lines, columns):
        yield placed(rows, numbers[message_of_line[start : start + len(rows)]])
        start += len(rows)


def joined(pieces: Sequence[pa.Table], columns: TopicColumns) -> tuple[pa.Table, pa.Table]:
    """Return (rows in the topic's present types, the places of the rows that have no graph)."""
    kinds = dict(columns.types)
    for name, kind in kinds.items():
        # As in a file, a number that a float would round stays text, and is found out later.
        if kind == pa.float64() and any(_may_be_rounded(one, name) for one in pieces):
            kinds[name] = pa.string()
    schema = pa.schema([*pa.schema(kinds), *ADDED_SCHEMA])
    rows = pa.concat_tables([schema.empty_table(), *(_conformed(one, schema) for one in pieces)])
    faults = rows[FAULT]
    # With a single graph, only a row that has none of an edge's values is no part of it.
    if not (needed := columns.graph_columns):
        is_blank = np.ones(len(rows), bool)
        for name in columns.roles.values():
            is_blank &= rows[name].is_null().to_numpy()
        is_stray = is_blank
        faults = pc.coalesce(faults, pc.if_else(is_blank, "the message holds no edge", None))
    else:
        is_stray = np.zeros(len(rows), bool)
        for name in needed:
            if rows[name].null_count:
                is_stray |= (is_missing := rows[name].is_null().to_numpy())
                faults = pc.coalesce(faults, pc.if_else(is_missing, f"{name} is missing", None))
    if not is_stray.any():
        return rows, PLACE_SCHEMA.empty_table()
    places = pa.table([rows[PARTITION], rows[OFFSET], faults], schema=PLACE_SCHEMA)
    return rows.filter(~is_stray), places.filter(is_stray)


def _may_be_rounded(rows: pa.Table, name: str) -> bool:
    if name not in rows.column_names or types.is_null(kind := rows[name].type):
        return False
    if types.is_floating(kind) or is_text(kind):
        return is_text(kind)
    return bool(
        pc.any(
            pc.greater_equal(pc.abs(rows[name].cast(pa.float64(), safe=False)), EXACT_DOUBLES)
        ).as_py()
    )


def _conformed(rows: pa.Table, schema: pa.Schema) -> pa.Table:
    """A type has only widened since the rows were decoded, so no cast can fail."""
    present = set(rows.column_names)
    arrays = [
        rows[f.name].cast(f.type, safe=False) if f.name in present else pa.nulls(len(rows), f.type)
        for f in schema
    ]
    return pa.table(arrays, schema=schema)


def _lines(values: pa.Array) -> tuple[pa.Array, Any]:
    """Return the lines of JSON messages, and for each line the number of its message."""
    if pc.all(looks_like_object(values)).as_py() is not False and not _has_newline(values).any():
        return values, np.arange(len(values))
    values = _trimmed(values)
    lines, numbers = _split(values)
    is_odd = ~looks_like_object(lines).to_numpy(zero_copy_only=False)
    suspects = np.intersect1d(numbers[is_odd], np.flatnonzero(_has_newline(values)))
    spread = [number for number in suspects if is_one_value(values[number].as_py())]
    if spread:  # These messages are each one value, spread over several lines.
        is_spread = np.isin(np.arange(len(values)), spread)
        lines, numbers = _split(
            pc.if_else(is_spread, pc.replace_substring(values, "\n", " "), values)
        )
    return lines, numbers


def _split(values: pa.Array) -> tuple[pa.Array, Any]:
    """Blank lines are dropped, but an empty message stays, to be rejected."""
    split = pc.split_pattern(values, "\n")
    lines, numbers = split.flatten(), pc.list_parent_indices(split).to_numpy()
    if not pc.all(looks_like_object(lines)).as_py():
        lines = _trimmed(lines)
    is_kept = (pc.binary_length(lines).to_numpy() > 0) | (
        pc.binary_length(values).to_numpy()[numbers] == 0
    )
    return lines.filter(is_kept), numbers[is_kept]


def _trimmed(values: pa.Array) -> pa.Array:
    return pc.ascii_trim_whitespace(values.view(pa.large_string())).view(pa.large_binary())


def _has_newline(values: pa.Array) -> Any:
    return pc.match_substring(values, "\n").to_numpy(zero_copy_only=False)


def _arrow_rows(value: bytes, columns: TopicColumns) -> pa.Table:
    """Raises Unusable if any part of the message is, and then leaves the types as they were."""
    trial = columns.copy()
    try:
        rows = pa.ipc.open_stream(value).read_all()
        rows.validate(full=True)
        while any(map(types.is_struct, rows.schema.types)):
            rows = rows.flatten()
        selection = trial.select(rows.column_names)
        if not rows:
            return pa.table({})
        if not trial.roles:
            trial.roles = dict(selection.roles)
            trial.keep(selection.used)
            for name in (*selection.graph_columns, trial.roles["src"]):
                if name not in rows.column_names or rows[name].null_count == len(rows):
                    raise Unusable(f"{name} is missing")
        single = (field.name for field in rows.schema if not types.is_nested(field.type))
        trial.types |= dict.fromkeys(trial.unchecked(single), pa.null())
        own_names = {trial.roles[role]: name for role, name in selection.roles}
        arrays = {
            name: _arrow_column(rows[own], name, trial)
            for name in trial.types
            if (own := own_names.get(name, name)) in rows.column_names
        }
    except InputError as error:
        raise Unusable(for_command(error)) from None
    except (pa.ArrowException, OSError, KeyError, UnicodeError) as error:
        raise Unusable(f"the message is not a usable Arrow stream: {error}") from None
    columns.take_from(trial)
    return pa.table(arrays)


def _arrow_column(values: pa.ChunkedArray, name: str, columns: TopicColumns) -> pa.ChunkedArray:
    role, values = columns.role_of(name), values.cast(plain_type(values.type))
    kind = pa.string() if is_text(values.type) else values.type
    if role and not types.is_null(kind) and not types.is_duration(kind):
        kind = arrow_type(kind_for(kinds_of({role: kind}, "the message"), role))
        if role in WEIGHT_ROLES and columns.options.weight_type == "float":
            kind = pa.float64()
        elif role not in WEIGHT_ROLES and has_wide_values(values):
            kind = WIDE
    elif role:
        kinds_of({role: kind}, "the message")  # This refuses a duration as an id.
    elif types.is_nested(kind):
        raise Unusable(f"{name} is a {kind}")
    columns.widen(name, kind)
    wider = columns.types[name]
    return values.cast(kind) if wider == pa.float64() else values.cast(kind).cast(wider)
