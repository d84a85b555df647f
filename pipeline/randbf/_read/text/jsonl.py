"""JSON lines: one object for each edge. A segment is a stretch of bytes that holds whole lines."""

import re
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

import pyarrow as pa

from randbf._columns.selection import Names
from randbf._columns.unused import is_written_as_time
from randbf._options.errors import Flag, InputError, Message
from randbf._options.schemas import Kinds
from randbf._read.files import (
    FileDescription,
    FileLayout,
    FoundFile,
    ReadRequest,
    RowBatch,
    Split,
)
from randbf._read.text import csv, remarks
from randbf._read.text.census import Census
from randbf._read.text.coding import Coding, coding_of, head
from randbf._read.text.errors import TextError, naming
from randbf._read.text.first_pass import Order, census_of_file
from randbf._read.text.json_lines import NEW_KEY, JsonLines, Path, parse_object
from randbf._read.text.layout import TextColumns, decimal_mark, text_layout
from randbf._read.text.pieces import pieces, split_piece
from randbf._read.text.rows import read_rows
from randbf._read.text.sample import first_lines

EXTENSION = re.compile(r"(?i)(\.(jsonl|ndjson|json|txt))?" + csv.COMPRESSED)
ROW_NOUN, IS_ONE_GRAPH = "line", False

_SAMPLE_LINES = 20
_MOST_KEYS = 1000  # A file with ever new keys has data in them, and not names.
_DOCUMENT = re.compile(rb'(\xef\xbb\xbf)?\s*(\[\s*\{\s*"|\{[ \t]*[\r\n]\s*")')
_OBJECT_LINE = re.compile(rb'(?m)^(\xef\xbb\xbf)?[ \t]*\{[ \t]*"[^"\r\n]*"[ \t]*:')
_DELIMITED_ONLY = ("delimiter", "header", "comment", "skip_rows", "escape")

is_complete = csv.is_complete


def recognise(file: pa.NativeFile) -> bool:
    """One of the first lines starts as an object does. The very first may be a bad one."""
    try:
        start = head(file, coding_of(file), 1 << 12)
    except (TextError, OSError):
        return False
    lines = start.split(b"\n", _SAMPLE_LINES)[:_SAMPLE_LINES]
    objects = [bool(_OBJECT_LINE.match(line)) for line in lines if line.strip()]
    return bool(_DOCUMENT.match(start) or any(objects[:1]) or 2 * sum(objects) >= len(objects) > 0)


def describe(file: pa.NativeFile, found: FoundFile, request: ReadRequest) -> FileDescription:
    location, options = found.entry.location, request.options
    with naming(location):
        coding = csv.file_coding(file, request)
        coding = coding._replace(encoding=coding.encoding or "utf-8", spoils_bad_lines=True)
        if _DOCUMENT.match(head(file, coding, 1 << 12)):
            raise TextError(
                "this is one JSON document, and not JSON lines; write one object on each line, "
                "as jq -c '.[]' does"
            )
        sample = [line.text for line in islice(first_lines(file, coding), _SAMPLE_LINES)]
        if not sample:
            error = InputError(f"{location}: has no rows")
            return FileDescription(FileLayout("jsonl"), (), error=error)
        syntax, columns, census = _survey(file, coding, sample, found, request)
        mark = options.decimal_mark or decimal_mark(census, ",")
    layout = text_layout("jsonl", syntax, columns, census, options, mark)
    warnings = list(remarks.id_warnings(columns, census, layout.settings))
    for option in () if request.is_query else options.given():
        if option.name in _DELIMITED_ONLY:
            warnings.append(Message(Flag(option.name), " has no effect on JSON lines"))
    note = f"read as {remarks.stored_as(coding, census, 'JSON lines')}"
    notes = (note, *remarks.id_notes(columns, census, layout.settings))
    return FileDescription(layout, tuple(census.segments), notes=notes, warnings=tuple(warnings))


def read(file: pa.NativeFile, split: Split, kinds: Kinds, most: int) -> Iterator[RowBatch]:
    return read_rows(file, split, kinds)


def _survey(
    file: pa.NativeFile, coding: Coding, sample: list[str], found: FoundFile, request: ReadRequest
) -> tuple[JsonLines, TextColumns, Census]:
    """Choose the columns and take the census. The keys of the first lines may not be all."""
    paths = _paths(sample)
    times = tuple(".".join(path) for path, value in _values(sample) if is_written_as_time(value))

    def columns_among(paths: list[Path]) -> TextColumns:
        names = [".".join(path) for path in paths]
        top = tuple(name for name, path in zip(names, paths, strict=True) if len(path) == 1)
        inner = tuple(name for name in names if name not in top)
        known = Names(top, inner, tuple(found.partition), times)
        selection = request.select(known, found.entry.location)
        return TextColumns.of(selection, names)

    def census_of(paths: list[Path], columns: TextColumns) -> tuple[JsonLines, TextColumns, Census]:
        questions = columns.questions(request.options)._replace(are_quotes_types=True)
        if request.options.null is None:
            questions = questions._replace(markers=())
        unused = [at for name, at in columns.places.items() if name not in columns.selection.used]
        syntax = JsonLines(coding, tuple(paths), tuple(unused))
        order = Order(found.entry.location, syntax, 0, 1, questions)
        return syntax, columns, census_of_file(file, order, request.first_pass)

    try:
        first = columns_among(paths)
    except InputError:
        surveyed = None
    else:
        surveyed = census_of(paths, first)
        if NEW_KEY not in surveyed[2].oddities:
            return surveyed
    paths = _all_paths(file, coding, paths)
    if not paths:
        raise TextError("no line is a JSON object with a key")
    columns = columns_among(paths)
    return surveyed if surveyed and columns == surveyed[1] else census_of(paths, columns)


def _all_paths(file: pa.NativeFile, coding: Coding, paths: list[Path]) -> list[Path]:
    """Add the keys of every line. Only a line that has a new key is parsed in Python."""
    for piece in pieces(file, JsonLines(coding, ()), 0, 1):
        while len(paths) < _MOST_KEYS:
            seen = split_piece(piece, JsonLines(coding, tuple(paths)), ()).oddities
            lines = piece.line_texts([seen[NEW_KEY][1]] if NEW_KEY in seen else [])
            more = [path for path in _paths(lines) if path not in paths]
            if not more:
                break
            paths = paths + more
    return paths


def _paths(lines: Iterable[str]) -> list[Path]:
    return list(dict.fromkeys(path for path, _ in _values(lines)))


def _values(lines: Iterable[str]) -> Iterator[tuple[Path, Any]]:
    """Each key on some lines with its value, also those of the objects within, in their order."""

    def within(value: Any, path: Path) -> Iterator[tuple[Path, Any]]:
        for key in value if isinstance(value, dict) and len(path) < 8 else ():
            yield (*path, key), value[key]
            yield from within(value[key], (*path, key))

    return (found for line in lines for found in within(parse_object(line.lstrip("\ufeff")), ()))
