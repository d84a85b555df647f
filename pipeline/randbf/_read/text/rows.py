"""Read a split of a text file on a worker, as its layout says."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from randbf._columns.casts import cast_ids
from randbf._columns.ids import parse_ids
from randbf._columns.kinds import INTEGERS, WEIGHT_ROLES, kind_for
from randbf._columns.numerals import PLAIN_INTEGER, only
from randbf._options.errors import InputError
from randbf._options.schemas import WIDE_INTEGER, Kinds
from randbf._read.files import RowBatch, Split
from randbf._read.text.cells import Column, Rows
from randbf._read.text.errors import naming
from randbf._read.text.footers import without_footers
from randbf._read.text.ids import as_integers, with_nulls
from randbf._read.text.layout import Settings
from randbf._read.text.numbers import standard
from randbf._read.text.parsed import TextNotKeptError, parsed_pieces
from randbf._read.text.pieces import pieces, split_piece


def read_rows(file: pa.NativeFile, split: Split, kinds: Kinds) -> Iterator[RowBatch]:
    """The rows of each piece. `kinds` are those that all files of the input agree on."""
    settings: Settings = split.layout.settings
    selection, nulls = split.layout.selection, dict(settings.nulls)
    roles = {name: role for role, name in selection.roles}
    places = sorted({*dict(settings.places).values(), *([0] if settings.ends else [])})

    def converted(name: str, place: int, column: Column, is_faulty: bool) -> pa.Array:
        role = roles.get(name)
        if is_faulty and name not in selection.graph_columns:
            column = column.emptied(np.ones(len(column), bool))
        column = with_nulls(column, nulls.get(place, ()))
        if place in settings.numbers:
            are_floats = role in WEIGHT_ROLES and kinds.weight == "float64"
            return _numbers(column, settings.decimal_mark, are_floats)
        if role is None:
            return column.text
        return _ids(column, kind_for(kinds, role), place in settings.whole_floats, is_faulty)

    def batches_of(rows: Rows) -> Iterator[RowBatch]:
        for fault, part in rows.by_fault():
            columns = {
                name: converted(name, place, part.columns[place], fault is not None)
                for name, place in settings.places
            }
            yield RowBatch(columns, len(part), part.line_numbers(), fault)

    start, line = split.start, split.first_row
    with suppress(TextNotKeptError):
        for parsed in parsed_pieces(split.parsed, start, split.stop) if split.parsed else ():
            yield from list(batches_of(parsed.rows(line)))  # All of a piece, or none of it.
            start, line = parsed.stop, line + parsed.lines
    if start >= split.stop:
        return
    with naming(split.location):
        for piece in pieces(file, settings.syntax, start, line, split.stop):
            rows = split_piece(piece, settings.syntax, places)
            yield from batches_of(without_footers(rows, settings.ends) if settings.ends else rows)


def _numbers(column: Column, decimal_mark: str, are_floats: bool) -> pa.Array:
    """Numbers if the tokenizer has read them all, and otherwise text in the standard form."""
    if (integers := column.integers()) is not None:
        return integers
    if are_floats and decimal_mark == "." and column.is_simple:
        return column.doubles()
    return standard(column.text, decimal_mark)


def _ids(column: Column, kind: str | None, has_floats: bool, is_faulty: bool) -> pa.Array:
    if kind == "int64" and (integers := column.integers()) is not None:
        return integers
    text = as_integers(column.text, has_floats and kind in INTEGERS)
    if is_faulty:
        text = _fitting(text, kind)
    return text.cast(pa.int64()) if kind == "int64" else text


def _fitting(text: pa.Array, kind: str | None) -> pa.Array:
    """The graph ids of faulty rows, which the census did not see. Null for what cannot be one."""
    if kind in (None, "string"):
        return text if kind else pa.nulls(len(text), text.type)
    if kind in ("int64", WIDE_INTEGER):
        text = only(pc.match_substring_regex(text, PLAIN_INTEGER), text)
        return only(cast_ids(text.cast(pa.decimal128(38, 0)), kind).is_valid(), text)
    fitting = [one for one in pc.unique(text).drop_null().to_pylist() if _is_id(one, kind)]
    return only(pc.is_in(text, pa.array(fitting, text.type)), text)


def _is_id(text: str, kind: str | None) -> bool:
    try:
        parse_ids([text], kind, "")
    except InputError:
        return False
    return kind not in INTEGERS or text.lstrip("-").isdecimal()
