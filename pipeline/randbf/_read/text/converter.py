"""Give the cells of a text file their types, and describe the file once all its rows were seen.

No type is settled from a sample: the last row of a file may be the only one with a fraction.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from randbf._columns.casts import flags, plain
from randbf._columns.ids import narrowed
from randbf._columns.kinds import from_slots, kind_for
from randbf._columns.numerals import only
from randbf._columns.roles import WEIGHT_ROLES, slot_of
from randbf._columns.selection import Selection
from randbf._columns.weight_types import named_weight_kind
from randbf._options import ReadOptions
from randbf._options.errors import Message
from randbf._options.schemas import Kinds
from randbf._read.files import FileDescription, FileLayout, RowBatch, Segment
from randbf._read.parts import Converted, ConvertedPiece, Findings
from randbf._read.text import ids, numbers
from randbf._read.text.pieces import Cells, Piece, Syntax, as_type, pieces

_MOST_THREADS = 8  # One thread cuts the pieces, and cannot feed more.
_SIMPLE_NUMBER = r"^-?\d+(\.\d+)?$"
Outcome = TypeVar("Outcome")


class TextConverter(NamedTuple):
    """The `Converter` of delimited text and of JSON lines."""

    syntax: Syntax
    roles: tuple[tuple[str, str], ...]  # (name, role) of the columns that hold ids or weights
    compared: tuple[str, ...]  # the other columns that a condition compares with a number
    graph_columns: tuple[str, ...]
    named_nulls: tuple[str, ...] | None  # the markers of the option `null`
    null_weights: tuple[str, ...]  # those of them that are left for `make_block` in weights
    has_decimals: bool  # Weights must stay exact.
    decimal_mark: str | None
    is_json: bool = False  # There, quotes make an id text, and no word but null stands for null.
    quoted_nulls: tuple[tuple[str, str], ...] = ()  # (column, marker); known once all was seen

    @classmethod
    def of(
        cls, syntax: Syntax, selection: Selection, columns: Iterable[str], options: ReadOptions
    ) -> "TextConverter":
        """`columns` are those of the selection that the file holds, and not its path."""
        own = set(columns)
        roles = {name: role for role, name in selection.roles if name in own}
        compared = {one.column for one in selection.comparisons if one.is_number}
        return cls(
            syntax,
            tuple(roles.items()),
            tuple(sorted((compared & own).difference(roles))),
            tuple(selection.graph_columns),
            None if options.null is None else tuple(one for one in options.null if one != "none"),
            tuple(options.null_weights),
            options.weight_type == "decimal",
            options.decimal_mark,
        )

    @property
    def can_start_midway(self) -> bool:
        return self.syntax.coding.can_seek

    def convert(
        self, file: pa.NativeFile, start: int, stop: int | None, line: int
    ) -> Iterator[ConvertedPiece]:
        found = pieces(file, self.syntax, start, stop, line)
        return (map if self.can_start_midway else map_ahead)(self._convert_piece, found)

    def widened(self, part: RowBatch, kinds: Kinds) -> RowBatch:
        roles, columns = dict(self.roles), dict(part.columns)
        for name, marker in self.quoted_nulls:
            if pa.types.is_dictionary(columns[name].type):
                text = plain(columns[name]).cast(pa.string())
                columns[name] = only(pc.not_equal(text, marker), text).dictionary_encode()
        for name, column in columns.items():
            if name in roles and roles[name] not in WEIGHT_ROLES:
                kind = kind_for(kinds, roles[name])
                columns[name] = ids.ids_in_kind(column, kind, part.fault is not None)
            elif pa.types.is_integer(column.type):
                columns[name] = as_type(column, pa.int64())
            elif (name in roles or name in self.compared) and pa.types.is_dictionary(column.type):
                written = numbers.standard(column.dictionary, self.decimal_mark or ".")
                columns[name] = written.take(column.indices)
        return part._replace(columns=columns)

    def parts(self, cells: Cells, findings: Findings) -> Iterator[RowBatch]:
        """Give some cells their types."""
        roles = dict(self.roles)
        if cells.fault:  # The fields may be in the wrong columns, so they decide nothing.
            nothing = pa.nulls(len(cells.lines), pa.int8())
            columns = dict.fromkeys(cells.columns, nothing)
            for name in set(self.graph_columns).intersection(columns):
                cells.columns[name] = cells.columns[name].cast(pa.string())
                markers = self.named_nulls or (ids.DUMP_NULL,) * (not self.is_json)
                columns[name] = ids.with_nulls(cells, name, markers, Findings())[
                    0
                ].dictionary_encode()
            yield _part(columns, cells)
            return
        columns, own = {}, Findings()
        for name in sorted(cells.columns, key=lambda name: roles.get(name) in WEIGHT_ROLES):
            if name in roles and roles[name] not in WEIGHT_ROLES:
                columns[name] = self._ids(cells, name, own)
            else:
                columns[name] = self._values(cells, name, columns, own)
        weights = [name for name, role in self.roles if role in WEIGHT_ROLES]
        written = [name for name in weights if pa.types.is_string(columns[name].type)]
        if written and not self.has_decimals and len(cells.lines) > 1 << 10:
            # A few odd weights must not send all the others the slow way.
            each = [pc.match_substring_regex(columns[name], _SIMPLE_NUMBER) for name in written]
            is_simple = np.logical_and.reduce([flags(one.fill_null(True)) for one in each])
            if 1 / 2 < is_simple.mean() < 1:
                for rows in (is_simple, ~is_simple):
                    yield from self.parts(cells.where(rows), findings)
                return
        findings.add(own)
        for name, column in columns.items():
            if pa.types.is_string(column.type):
                columns[name] = column = column.dictionary_encode()
                if name in roles or name in self.compared:
                    counts_places = self.has_decimals and name in roles
                    numbers.note_spelling(column, cells.lines, name, counts_places, findings)
        yield _part({name: columns[name] for name in cells.columns}, cells)

    def _convert_piece(self, piece: Piece) -> ConvertedPiece:
        findings = Findings()
        parts = [
            part for one in self.syntax.split(piece, findings) for part in self.parts(one, findings)
        ]
        graph = next((name for name, role in self.roles if role == "graph_id"), None)
        stop, rows = piece.start + len(piece.data), sum(part.length for part in parts)
        bounds = _bounds(parts, graph, findings) if graph else None
        segment = Segment(piece.start, stop, int(piece.lines[0]), rows, bounds)
        return ConvertedPiece(segment, piece.line_count, parts, findings)

    def _ids(self, cells: Cells, name: str, findings: Findings) -> pa.Array:
        column = cells.columns[name]
        if not self.named_nulls:  # No usual marker is a number.
            is_text = pa.types.is_string(column.type)
            if is_text and not self.is_json:
                integers = numbers.parse_integers(column, as_printed=True)
            else:
                integers = None if is_text else as_type(column, pa.int64())
            if integers is not None:
                if count := len(column) - column.null_count:
                    findings.note((ids.KIND, name, "int64"), cells.lines[0], times=count)
                return _narrow(integers)
        cells.columns[name] = as_type(column, pa.string())
        is_guessed = self.named_nulls is None and not self.is_json
        markers = ids.USUAL_NULLS if is_guessed else self.named_nulls or ()
        keeps = ids.DOUBTFUL_NULL if is_guessed else ""
        text, is_marker = ids.with_nulls(cells, name, markers, findings, keeps)
        if self.is_json and cells.bare and pa.types.is_string(column.type):
            is_quoted = ~cells.bare(name, []) & flags(text.is_valid())
            if (is_quoted if is_marker is None else is_quoted & ~is_marker).any():
                findings.note((ids.KIND, name, "string"), cells.lines[0], "0", len(text))
                return text.dictionary_encode()
        return _narrow(ids.typed_ids(text, cells.lines, name, is_marker, findings))

    def _values(
        self, cells: Cells, name: str, done: dict[str, Any], findings: Findings
    ) -> pa.Array:
        """Return weights, or a column that is compared: as numbers if possible, or else as text."""
        roles, column = dict(self.roles), cells.columns[name]
        is_weight = name in roles
        markers = self.named_nulls or ()
        markers = tuple(one for one in markers if not (is_weight and one in self.null_weights))
        if pa.types.is_floating(column.type) and is_weight:
            findings.note((numbers.FRACTION, name, "."), cells.lines[0])
            findings.note((numbers.PROOF, "."), cells.lines[0], column[0].as_py())
            return column
        if (
            pa.types.is_integer(column.type)
            and (is_weight or name in self.compared)
            and not markers
        ):
            return _narrow(column)
        text = cells.columns[name] = as_type(column, pa.string())

        def as_numbers(text: pa.Array) -> pa.Array | None:
            if not is_weight and name not in self.compared:
                return None
            as_floats = is_weight and not self.has_decimals
            return numbers.typed_numbers(
                text, cells.lines, name, self.decimal_mark, as_floats, findings
            )

        if not markers and (typed := as_numbers(text)) is not None:
            return _narrow(typed)
        if self.named_nulls is None and not self.is_json:
            markers = (ids.DUMP_NULL,)
        text = ids.with_nulls(cells, name, markers, findings if self.named_nulls else Findings())[0]
        dst = done.get(next((name for name, role in self.roles if role == "dst"), ""))
        if is_weight and self.named_nulls is None and dst is not None and dst.null_count:
            # As in `5,NULL,NULL`, which declares a vertex.
            text = only(
                pc.invert(pc.and_(dst.is_null(), pc.is_in(text, pa.array(ids.USUAL_NULLS)))), text
            )
        return text if (typed := as_numbers(text)) is None else _narrow(typed)


def describe_converted(
    format: str,
    converter: TextConverter,
    selection: Selection,
    converted: Converted,
    options: ReadOptions,
) -> FileDescription:
    """Settle the kinds of a file's columns, and whatever else only all its rows can tell.

    Raises TextError if the decimal mark is unclear.
    """
    findings, roles = converted.findings, dict(converter.roles)
    goes_with_points = getattr(converter.syntax, "delimiter", ",") == ","
    mark = converter.decimal_mark or numbers.decimal_mark(findings, goes_with_points)
    id_roles = {name: role for name, role in roles.items() if role not in WEIGHT_ROLES}
    kinds: dict[str, str | None] = dict.fromkeys(map(slot_of, id_roles.values()))
    for name, kind in findings.about(ids.KIND):
        slot = slot_of(roles[name])
        kinds[slot] = max(kind, kinds[slot], key=ids.ID_KINDS.index)
    markers, quoted_nulls = findings.about(ids.MARKER), []
    text_columns = {
        name for name, role in id_roles.items() if kinds[slot_of(role)] in (None, "string")
    }
    bare = {text for _, text, is_quoted in markers if not is_quoted}
    for name, text, is_quoted in markers:
        # Quotes make a marker plain text, as PostgreSQL and R mean them to. But not among integers,
        # nor if the user names a marker that the file never has without quotes.
        if converter.named_nulls is not None:
            is_null = text not in bare or not is_quoted
        else:
            is_null = text != ids.DOUBTFUL_NULL and not (is_quoted and name in text_columns)
        if is_null and is_quoted:
            quoted_nulls.append((name, text))
        elif not is_null and name in id_roles:
            kinds[slot_of(roles[name])] = "string"

    if weights := roles.keys() - id_roles.keys():
        has_fractions = any((numbers.FRACTION, name, mark) in findings for name in weights)
        weight_type = options.weight_type or ("float" if has_fractions else "integer")
        places = max((n for own, n in findings.about(numbers.PLACES) if own == mark), default=0)
        kinds["weight"] = named_weight_kind(weight_type, places)
    # Text has no types, so a condition on a number compares numbers.
    conditions = tuple(one._replace(is_untyped=True) for one in selection.conditions)
    both_ways = selection.both_ways and selection.both_ways._replace(is_untyped=True)
    deleted = selection.deleted and selection.deleted._replace(is_untyped=True)
    own = dict(converter.syntax.places)
    layout = FileLayout(
        format,
        selection._replace(conditions=conditions, both_ways=both_ways, deleted=deleted),
        constants=tuple(name for name in selection.names if name not in own),
        inferred_kinds=from_slots(kinds),
        settings=converter._replace(decimal_mark=mark, quoted_nulls=tuple(sorted(quoted_nulls))),
    )
    nulls = {
        text for name, text, is_quoted in markers if not is_quoted or (name, text) in quoted_nulls
    }
    nulls -= set() if converter.named_nulls else {ids.DOUBTFUL_NULL}
    notes: list[str | Message] = [f"read {' and '.join(sorted(nulls))} as null"] * bool(nulls)
    notes += [
        f"the ids in {name!r} are whole numbers, though some are written as {example.text}"
        for (name,), example in findings.about(ids.WHOLE_FLOAT).items()
        if name not in text_columns
    ]
    is_null_named = converter.named_nulls is not None
    is_mark_sure = converter.decimal_mark or goes_with_points or (numbers.PROOF, mark) in findings
    doubts = ids.doubts_about_ids(
        findings, text_columns, is_null_named, mark if is_mark_sure else None
    )
    return FileDescription(
        layout,
        tuple(converted.segments),
        notes=tuple(notes),
        warnings=tuple(ids.warnings_about_ids(findings)),
        doubts=tuple(doubts),
    )


def map_ahead(function: Callable[[Piece], Outcome], found: Iterable[Piece]) -> Iterator[Outcome]:
    """Map in order, in threads, with few pieces in memory. It is for a file that has one reader."""
    threads = min(pa.cpu_count(), _MOST_THREADS)
    waiting: deque[Future[Outcome]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for piece in found:
            waiting.append(pool.submit(function, piece))
            if len(waiting) > 2 * threads:
                yield waiting.popleft().result()
        yield from (future.result() for future in waiting)


def _part(columns: dict[str, pa.Array], cells: Cells) -> RowBatch:
    lines = cells.lines
    is_consecutive = lines[-1] - lines[0] == len(lines) - 1
    return RowBatch(columns, len(lines), int(lines[0]) if is_consecutive else lines, cells.fault)


def _narrow(column: pa.Array) -> pa.Array:
    """Integers take the least room that they can, since a part is written to a scratch file."""
    if not pa.types.is_integer(column.type) or column.null_count or len(column) < 1 << 10:
        return column
    return pa.array(narrowed(column.to_numpy()))


def _bounds(parts: list[RowBatch], name: str, findings: Findings) -> tuple[Any, Any] | None:
    """The lowest and the highest graph id, if that is sure whatever the other parts hold."""
    columns = [part.columns[name] for part in parts]
    if any(one.null_count for one in columns) or any(part.fault for part in parts):
        return None
    if any(column == name for column, *_ in findings.about(ids.MARKER)):
        return None
    is_text = (ids.KIND, name, "string") in findings
    if not columns or any(pa.types.is_dictionary(one.type) != is_text for one in columns):
        return None
    each = [pc.min_max(one.dictionary if is_text else one).as_py() for one in columns]
    return min(one["min"] for one in each), max(one["max"] for one in each)
