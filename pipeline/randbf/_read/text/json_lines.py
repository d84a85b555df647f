"""Files of JSON lines: one object for each edge, whose keys are the columns."""

import json
import re
from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from randbf._columns.casts import flags
from randbf._columns.roles import WEIGHT_ROLES
from randbf._columns.selection import Names, Selection, other_spellings
from randbf._columns.unused import is_written_as_time
from randbf._options.errors import Flag, InputError, Message
from randbf._read.files import FileDescription, FileLayout, FoundFile, ReadRequest
from randbf._read.parts import Conversion, Converted, Findings
from randbf._read.text import json_parser
from randbf._read.text.converter import TextConverter, describe_converted
from randbf._read.text.decoding import Coding, TextError
from randbf._read.text.json_parser import Fraction, parse_columns, parse_object
from randbf._read.text.pieces import Cells, Ints, Piece
from randbf._read.text.sniff import first_lines, text_coding

NESTED_VALUE = "an object or an array stands for a single value"
_KEY = "key"  # a finding: (_KEY, name) for one that the first lines do not have
_SAMPLE_LINES = 20
_MOST_KEYS = 1000  # A file with ever new keys has data in them, and not names.
_DOCUMENT = re.compile(rb'(\xef\xbb\xbf)?\s*(\[\s*\{\s*"|\{[ \t]*[\r\n]\s*")')
_OBJECT_LINE = re.compile(rb'(\xef\xbb\xbf)?[ \t]*\{[ \t]*"[^"\r\n]*"[ \t]*:')
_DELIMITED_ONLY = ("delimiter", "header", "comment", "skip_rows", "escape")


class JsonLines(NamedTuple):
    """The `Syntax` of one file."""

    coding: Coding
    keys: tuple[str, ...]  # all that are known
    places: tuple[tuple[str, bool], ...] = ()  # the wanted keys, and whether an option uses each
    exact: tuple[str, ...] = ()  # those whose fractions must keep all their digits
    dst: str | None = None  # the key of that role
    keeps_lists: bool = False  # as their JSON, for a query

    def last_lines(self, data: bytes, line_ends: Ints, line: int) -> None:
        return None

    def split(self, piece: Piece, findings: Findings) -> Iterator[Cells]:
        rows, lines = piece.rows(), piece.lines
        if not piece.data.isascii():  # Files that were joined keep their byte-order marks.
            rows = pc.replace_substring_regex(rows.view(pa.binary()), r"^\xef\xbb\xbf", "").view(
                pa.string()
            )
        is_filled = flags(pc.greater(pc.binary_length(pc.ascii_trim_whitespace(rows)), 0))
        if not is_filled.all():
            rows, lines = rows.filter(is_filled), lines[is_filled]
        for start in range(0, len(rows), json_parser.CHUNK_LINES):
            chunk = slice(start, start + json_parser.CHUNK_LINES)
            yield from self._split_chunk(rows[chunk], lines[chunk], findings)

    def _split_chunk(self, rows: pa.Array, lines: Ints, findings: Findings) -> Iterator[Cells]:
        wanted = dict(self.places)
        found = parse_columns(rows, wanted.__contains__)
        used = [name for name, is_used in self.places if is_used]
        meant = other_spellings(found or (), used, self.dst).values()
        if found and any(name not in found or found[name].null_count for name in meant):
            found = None
        if found and not any(pa.types.is_floating(found[n].type) for n in self.exact if n in found):
            self._note_keys(found, findings)
            columns = {name: found.get(name, pa.nulls(len(rows))) for name in wanted}
            for name, column in columns.items():
                if pa.types.is_null(column.type) or pa.types.is_boolean(column.type):
                    columns[name] = column.cast(pa.string())
            yield Cells(columns, lines, None, lambda *_: np.zeros(len(rows), bool))
            return
        by_fault: dict[str | None, tuple[list[int], list[dict[str, Any]]]] = {}
        keys: dict[str, Any] = {}
        for line, text in zip(lines.tolist(), rows.view(pa.binary()).to_pylist(), strict=True):
            values, fault = parse_object(text)
            if not fault:
                keys |= values
                if any(type(values.get(name)) in (dict, list) for name in used):
                    fault = NESTED_VALUE
                fault = fault or misspelling(values, used, self.dst)
            numbers, objects = by_fault.setdefault(fault, ([], []))
            numbers.append(line)
            objects.append(values)
        self._note_keys(keys, findings)
        for fault, (numbers, objects) in by_fault.items():
            columns = {
                name: pa.array(
                    [_as_text(one.get(name), self.keeps_lists) for one in objects], pa.string()
                )
                for name in wanted
            }
            yield Cells(columns, np.array(numbers), fault, partial(_are_bare, objects))

    def _note_keys(self, names: dict[str, Any], findings: Findings) -> None:
        known = set(self.keys)
        new = (name for name in names if name not in known)
        for name in islice(new, max(_MOST_KEYS - len(findings), 0)):
            findings.note((_KEY, name), 0)


def misspelling(values: dict[str, Any], used: list[str], dst: str | None) -> str | None:
    """The fault of an object that spells a key otherwise than the other objects do."""
    if not all(map(values.__contains__, used)):
        for key, name in other_spellings(values, used, dst).items():
            if name not in values and values[key] is not None:
                return f"the key {key!r} stands in place of {name!r}"
    return None


def recognise(start: bytes) -> bool:
    """One of the first lines starts as an object does. The very first may be a bad one."""
    if b"{" not in start:
        return False
    lines = start.split(b"\n", _SAMPLE_LINES)[:_SAMPLE_LINES]
    objects = [bool(_OBJECT_LINE.match(line)) for line in lines if line.strip()]
    return bool(_DOCUMENT.match(start) or any(objects[:1]) or 2 * sum(objects) >= len(objects) > 0)


def describe(
    file: pa.NativeFile, found: FoundFile, request: ReadRequest
) -> FileDescription | Conversion:
    coding, start = text_coding(file, request)
    if _DOCUMENT.match(start):
        raise TextError(
            "this is one JSON document, and not JSON lines; write one object on each line, "
            "as jq -c '.[]' does"
        )
    sample = [
        parse_object(line.text.encode())
        for line in islice(first_lines(file, coding), _SAMPLE_LINES)
    ]
    if not sample:
        return FileDescription(
            FileLayout("jsonl"), (), error=InputError(f"{found.label}: has no rows")
        )
    values = [pair for one, fault in sample if not fault for pair in one.items()]
    times = tuple({name for name, value in values if is_written_as_time(value)})
    keys = tuple(dict(values))

    def select(keys: tuple[str, ...]) -> Selection:
        if not keys:
            raise TextError("no line is a JSON object with a key")
        inner = tuple(name for name in keys if name.rpartition(".")[0] in keys)
        top = tuple(name for name in keys if name not in inner)
        return request.select(
            Names(top, inner, tuple(found.partition), times), found.entry.location
        )

    def conversion(keys: tuple[str, ...], selection: Selection | None) -> Conversion:
        converter = _converter(JsonLines(coding, keys), selection or Selection(), request)

        def then(converted: Converted) -> FileDescription | Conversion:
            if converted.error:
                raise converted.error
            every_key = (*keys, *(name for (name,) in converted.findings.about(_KEY)))[:_MOST_KEYS]
            if (final := select(every_key)) != selection:  # A later line has a key that matters.
                return conversion(every_key, final)
            return _described(converter, final, converted, request)

        return Conversion(converter, found.entry.location, 0, 1, then)

    try:
        return conversion(keys, select(keys))
    except (InputError, TextError):
        return conversion(keys, None)


def _converter(syntax: JsonLines, selection: Selection, request: ReadRequest) -> TextConverter:
    options = request.options
    wanted = [name for name in selection.names if name in syntax.keys]
    converter = TextConverter.of(syntax, selection, wanted, options)
    may_round = set() if request.takes_all else {*converter.compared, *selection.checked}
    if options.weight_type != "decimal" and options.decimal_mark != ",":
        may_round |= {name for role, name in selection.roles if role in WEIGHT_ROLES}
    syntax = syntax._replace(
        places=tuple((name, name in selection.used) for name in wanted),
        exact=tuple(name for name in wanted if name not in may_round),
        dst=dict(selection.roles).get("dst"),
        keeps_lists=request.takes_all,
    )
    return converter._replace(syntax=syntax, is_json=True)


def _described(
    converter: TextConverter, selection: Selection, converted: Converted, request: ReadRequest
) -> FileDescription:
    own = describe_converted("jsonl", converter, selection, converted, request.options)
    given = () if request.is_query else request.options.given()
    unused = [one.name for one in given if one.name in _DELIMITED_ONLY]
    return own._replace(
        notes=(f"read as {converter.syntax.coding.describe('JSON lines')}", *own.notes),
        warnings=(
            *own.warnings,
            *(Message(Flag(n), " has no effect on JSON lines") for n in unused),
        ),
    )


def _as_text(value: Any, keeps_lists: bool) -> str | bytes | None:
    if keeps_lists and type(value) is list:
        return json.dumps(value)
    if value is None or type(value) in (dict, list):
        return None
    if isinstance(value, str):  # Half of a surrogate pair is no letter, so it stays an escape.
        return value.encode(errors="backslashreplace")
    return str(value).lower()


def _are_bare(objects: list[dict[str, Any]], name: str, _: list[str]) -> Any:
    return np.array([type(one.get(name)) in (int, Fraction) for one in objects], bool)
