"""`randbf show`: print the rows of one table of a finished result."""

import argparse
import json
import shlex
import sys
from collections.abc import Callable, Iterable, Iterator
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from randbf._columns.ids import parse_ids
from randbf._columns.keys import graph_texts, parse_graph, unpack
from randbf._columns.texts import aligned_lines, as_text
from randbf._options import DELETED_GRAPHS, TABLES
from randbf._options.errors import (
    Flag,
    InputError,
    ReplacedError,
    RunError,
    counted,
    printable,
    unknown,
)
from randbf._results.events import event_keys
from randbf._results.manifest import CHANGES, EVENTS
from randbf._results.stored import Stored
from randbf._solve.layout import ResultLayout
from randbf._solve.path_lookup import rows_with
from randbf._solve.user_units import UNIT, WEIGHT_COLUMNS, converted, converted_names

_SPELLED = {"earliest_start": "earliest start", "latest_start": "latest start"}  # at a terminal
_FIRST_ROWS = 20
_BATCH_ROWS = 1 << 16  # formatted at a time
_HELD_ROWS = 1 << 21  # Such a table is read before any of it is printed, in case it is updated.
_OF_UPDATES = (CHANGES, EVENTS)
# A spreadsheet takes a cell that starts like this for a formula.
_FORMULA = r"^(\s*[=+\-@]|[\t\r\n])"
_UNPRINTABLE = r"[\p{C}\p{Zl}\p{Zp}]"  # all that a terminal might act on


def main(arguments: argparse.Namespace) -> int:
    limit = arguments.limit
    if limit is not None and limit < 0:
        raise InputError(Flag("limit"), f" must be at least 0, not {limit}")
    if arguments.csv and arguments.jsonl:
        raise InputError(Flag("csv"), " and ", Flag("jsonl"), " cannot be used together")
    stored = Stored(arguments.output)
    table = _choose_table(stored, arguments.table)
    schema, pieces = _selected_rows(stored, table, arguments.graph, arguments.source)

    shown = partial(in_user_units, layout=stored.layout)
    if arguments.csv or arguments.jsonl:
        pieces = _first(pieces, limit)
        if _row_count(stored, table) <= _HELD_ROWS:
            pieces = list(pieces)
        if arguments.csv:
            names = shown(schema.empty_table()).column_names
            _write(_csv_lines(pa.table([[name] for name in names], names)))
        try:
            for piece in pieces:
                _write((_csv_lines if arguments.csv else json_lines)(shown(piece)))
        except ReplacedError as error:  # Rows have been printed, so it is too late to start again.
            raise RunError(error) from None
        return 0

    limit = _FIRST_ROWS if limit is None else limit
    rows = pa.concat_tables([schema.empty_table(), *_first(pieces, limit + 1)])
    print("\n".join(_terminal_lines(shown(rows[:limit]))))
    if len(rows) > limit:
        is_whole_table = arguments.graph is None and arguments.source is None
        total = f" of {_row_count(stored, table):,}" if is_whole_table else ""
        print(f"The first {counted(limit, 'row')}{total}; --limit N shows more, and --csv all.")
    elif not len(rows):
        print("No rows.")
        if table == "distances":
            print(printable(f"To see why: randbf show {shlex.quote(arguments.output)} graph_stats"))
    return 0


def in_user_units(rows: pa.Table, layout: ResultLayout) -> pa.Table:
    """Put the user's units in place of the solver's. Durations get a column with their unit."""
    stored = layout.unit_columns(rows.column_names)
    rows = rows.drop_columns([name for name in stored if name in rows.column_names])
    how, unit = (layout.transform, layout.is_reverse), layout.kinds.unit
    names = converted_names(rows.column_names, *how)
    columns = [
        converted(rows, name, *how) if name in names else rows[name] for name in rows.column_names
    ]
    if layout.transform == "negate":  # It stands alone here, so it needs no other name.
        names.pop("weight", None)
    headings = [names.get(name, name) for name in rows.column_names]
    if unit and layout.transform != "neg-log" and WEIGHT_COLUMNS & set(rows.column_names):
        columns, headings = [*columns, pa.repeat(unit, len(rows))], [*headings, UNIT]
    for key in layout.key_names:  # A column of --graph-columns may have one of the new names.
        if headings.count(key) > 1 and key in rows.column_names:
            headings[rows.column_names.index(key)] = f"graph_{key}"
    return pa.table(columns, headings)


def _choose_table(stored: Stored, name: str | None) -> str:
    tables = [*stored.layout.tables, *[CHANGES] * ("update" in stored.manifest)]
    tables += [EVENTS] * stored.has_events
    if name is None:  # The default is the first table of answers, which is usually distances.
        answers = [
            table
            for table in tables
            if table not in ("graph_stats", "rejected_rows", DELETED_GRAPHS)
        ]
        return [*answers, "graph_stats"][0]
    name = name.rstrip("/")
    if name not in (*TABLES, *_OF_UPDATES):
        raise InputError(unknown("table", name, tables), f" ({', '.join(tables)})")
    if name not in tables:
        raise InputError(f"{stored.output}: has no table {name}, only {', '.join(tables)}")
    return name


def _row_count(stored: Stored, table: str) -> int:
    if table in _OF_UPDATES:
        return len(getattr(stored, table))
    return sum(file["rows"] for path, file in stored.files.items() if path.startswith(f"{table}/"))


def _selected_rows(
    stored: Stored, table: str, graph: list[str] | None, source: str | None
) -> tuple[pa.Schema, Iterable[pa.Table]]:
    """A table's schema, and its rows in pieces. Raises InputError for an unknown id."""
    may_be_gone = table in (*_OF_UPDATES, DELETED_GRAPHS)
    keys = None if graph is None else _graph_keys(stored, graph, must_exist=not may_be_gone)
    if table in _OF_UPDATES:
        rows = getattr(stored, table)
        names = event_keys(stored.layout) if table == EVENTS else stored.layout.key_names
        for name, key in zip(names, keys.columns if keys else (), strict=False):
            rows = rows.filter(pc.equal(as_text(rows[name]), as_text(key)[0]))
        schema, pieces = rows.schema, iter([rows])
    else:
        schema, pieces = stored.layout.public_schema(table), _rows(stored, table, keys)
    if source is None:
        return schema, pieces
    if "source" not in schema.names:
        raise InputError(f"{table} has no sources; leave out ", Flag("source"))
    wanted = parse_ids([source], stored.kinds.vertex, "--source")
    if table == EVENTS:
        return schema, (
            one.filter(pc.equal(as_text(one["source"]), as_text(wanted)[0])) for one in pieces
        )
    queries = (piece["source"] for piece in _rows(stored, "graph_stats", keys))
    # Under --nearest a graph has one query, with no source, and the source differs from row to row.
    if not any(
        sources.null_count or len(rows_with(pa.table([sources], ["id"]), "id", wanted))
        for sources in queries
    ):
        raise InputError(f"no query {'of this graph ' * bool(graph)}starts from {source}")
    return schema, (rows_with(piece, "source", wanted) for piece in pieces)


def _graph_keys(stored: Stored, graph: list[str], must_exist: bool) -> pa.Table:
    """The one row of key columns that the values of --graph stand for."""
    graph_id = parse_graph(graph, stored.kinds, "--graph")
    keys = pa.table(unpack(graph_id, stored.kinds), stored.layout.key_names)
    pieces = (one for name in ("graph_stats", "rejected_rows") for one in _rows(stored, name, keys))
    if must_exist and not any(map(len, pieces)):
        raise InputError(f"the result has no graph {graph_texts(graph_id, stored.kinds)[0]}")
    return keys


def _rows(stored: Stored, table: str, keys: pa.Table | None) -> Iterator[pa.Table]:
    return stored._public_pieces(table) if keys is None else stored.rows_of(table, keys)


def _first(pieces: Iterable[pa.Table], limit: int | None) -> Iterator[pa.Table]:
    """The first rows in batches. No file is read once there are enough."""
    left = sys.maxsize if limit is None else limit
    for piece in pieces if left else ():
        piece = piece[: min(left, len(piece))]
        yield from (piece[at : at + _BATCH_ROWS] for at in range(0, len(piece), _BATCH_ROWS))
        if not (left := left - len(piece)):
            return


def _terminal_lines(rows: pa.Table) -> list[str]:
    columns, numbers = {}, set()
    for field, values in zip(rows.schema, rows.columns, strict=True):
        heading = _SPELLED.get(field.name, field.name)
        kind = field.type
        if pa.types.is_floating(kind):
            columns[heading] = ["" if v is None else f"{v:.12g}" for v in values.to_pylist()]
        else:
            columns[heading] = as_text(values).fill_null("").to_pylist()
        if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind):
            numbers.add(heading)
    return aligned_lines(columns, numbers)


def _csv_lines(rows: pa.Table) -> pa.Array:
    cells = []
    for values in rows.columns:
        text = as_text(values)
        if values.type == pa.string():
            if sys.stdout.isatty():
                text = _replaced(text, _UNPRINTABLE, printable)
            is_formula = pc.match_substring_regex(text, _FORMULA)
            text = pc.if_else(is_formula, _joined("'", text), text)
            # Spreadsheets in many countries split at semicolons. "" is an empty text, not a null.
            needs_quotes = pc.match_substring_regex(text, r'[",;\t\r\n]|^$')
            text = pc.if_else(
                needs_quotes, _joined('"', pc.replace_substring(text, '"', '""'), '"'), text
            )
        cells.append(text.fill_null(""))
    return _joined(pc.binary_join_element_wise(*cells, ","), "\n")


def json_lines(rows: pa.Table) -> pa.Array:
    """Integers, floats and booleans are JSON's own. Decimals are strings, to keep every digit."""
    parts: list[pa.Array | str] = []
    for name, values in zip(rows.column_names, rows.columns, strict=True):
        kind, text = values.type, as_text(values)
        if kind == pa.string():
            text = _json_strings(text)
        elif pa.types.is_floating(kind):  # So that a reader takes 2.0 for a float, as it does 2.5.
            text = pc.replace_substring_regex(text, r"^(-?\d+)$", r"\1.0")
        elif not (pa.types.is_integer(kind) or pa.types.is_boolean(kind)):
            text = _joined('"', text, '"')
        parts += [f"{', ' if parts else '{'}{json.dumps(name)}: ", text.fill_null("null")]
    return _joined(*parts, "}\n")


def _json_strings(text: pa.Array) -> pa.Array:
    escaped = _replaced(text, rf'["\\]|{_UNPRINTABLE}', lambda one: json.dumps(one)[1:-1])
    return _joined('"', escaped, '"')


def _replaced(text: pa.Array, pattern: str, escape: Callable[[str], str]) -> pa.Array:
    """Escape the few texts that match a pattern."""
    is_special = pc.match_substring_regex(text, pattern).fill_null(False)
    escaped = pa.array(map(escape, text.filter(is_special).to_pylist()), pa.string())
    return pc.replace_with_mask(text, is_special, escaped)


def _joined(*parts: pa.Array | str) -> pa.Array:
    return pc.binary_join_element_wise(*parts, "")


def _write(lines: pa.Array) -> None:
    """Write UTF-8, whatever the locale."""
    text = pc.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), "")[0]
    sys.stdout.buffer.write(text.as_buffer())
    sys.stdout.buffer.flush()
