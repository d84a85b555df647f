"""Delimited text. A segment is a stretch of bytes that holds whole rows."""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import pyarrow as pa

from randbf._options import ReadOptions
from randbf._options.errors import Flag, InputError, Message, UserError, counted
from randbf._options.schemas import Kinds
from randbf._read.files import (
    Ambiguity,
    FileDescription,
    FileLayout,
    FoundFile,
    ReadRequest,
    RowBatch,
    Split,
)
from randbf._read.text import coding, remarks
from randbf._read.text.census import Census
from randbf._read.text.coding import Coding, check_is_text, coding_of, head, is_binary
from randbf._read.text.containers import compression_of, other_format
from randbf._read.text.declarations import below_banner, check_declarations, refuse_other_formats
from randbf._read.text.dialect import (
    BACKSLASH,
    STRAY_QUOTE,
    TOO_FEW,
    TOO_MANY,
    Dialect,
    named_delimiter,
)
from randbf._read.text.edge_lists import EdgeList
from randbf._read.text.errors import QuoteError, TextError, naming
from randbf._read.text.first_pass import Order, census_of_file
from randbf._read.text.ids import DUMP_NULL, Marker
from randbf._read.text.layout import TextColumns, check_encoding, decimal_mark, text_layout
from randbf._read.text.rows import read_rows
from randbf._read.text.sample import first_lines
from randbf._read.text.sniff import Given, Reading, comment_block, sniff, take_sample

COMPRESSED = r"(\.(gz|bz2|zst|zstd|xz|lz4|zip))?$"
EXTENSION = re.compile(r"(?i)(\.(csv|tsv|psv|txt|gr|edges))?" + COMPRESSED)
ROW_NOUN, IS_ONE_GRAPH = "line", False

is_complete = coding.is_complete


class _Attempt(NamedTuple):
    """A whole file, read under one dialect."""

    reading: Reading
    columns: TextColumns
    census: Census
    warnings: list[Message]

    @property
    def troubles(self) -> int:
        return self.census.times(TOO_FEW, TOO_MANY, STRAY_QUOTE)


def recognise(file: pa.NativeFile) -> bool:
    """Also takes the binary formats that `describe` can refuse by name."""
    try:
        start = head(file, coding_of(file), 1024)
    except TextError:
        return True
    except OSError:
        if compression_of(file):  # It is damaged, and reading it will say so.
            return True
        raise
    return not is_binary(start) or other_format(start) is not None


def describe(file: pa.NativeFile, found: FoundFile, request: ReadRequest) -> FileDescription:
    location, options = found.entry.location, request.options
    with naming(location):
        attempt = _best_attempt(file, EdgeList(found, request))
        if attempt is None:
            error = InputError(f"{location}: has no header and no rows")
            return FileDescription(FileLayout("csv"), (), error=error)
        reading, columns, census, warnings = attempt
        _check_widths(attempt)
        check_encoding(census)
        mark = options.decimal_mark or decimal_mark(census, reading.dialect.delimiter)
    layout = text_layout("csv", reading.dialect, columns, census, options, mark)
    warnings += remarks.line_warnings(reading, census, options)
    warnings += remarks.id_warnings(columns, census, layout.settings)
    notes = (
        *remarks.dialect_notes(reading, columns, census, mark),
        *remarks.id_notes(columns, census, layout.settings),
    )
    return FileDescription(layout, tuple(census.segments), notes=notes, warnings=tuple(warnings))


def read(file: pa.NativeFile, split: Split, kinds: Kinds, most: int) -> Iterator[RowBatch]:
    return read_rows(file, split, kinds)


def _best_attempt(file: pa.NativeFile, table: EdgeList) -> _Attempt | None:
    """Read the file with no escapes, and again with them if its backslashes then make no sense.

    A backslash is plain text in most files, such as those with Windows paths.
    """
    options = table.request.options
    dialect = _given_dialect(file, table.request)
    if options.escape is not None:
        return _attempt(file, table, dialect)
    in_quotes = dialect._replace(escape="\\", escapes_only_in_quotes=True)
    try:
        best = _attempt(file, table, dialect)
    except (TextError, InputError) as error:
        if isinstance(error, QuoteError) or b'\\"' in head(file, dialect.coding, 1 << 16):
            with suppress(UserError):
                return _attempt(file, table, in_quotes)
        raise
    if best is None or BACKSLASH not in best.census.oddities:
        return best
    # PostgreSQL and MySQL write a null as \N, and use escapes everywhere.
    has_nulls = any(Marker(DUMP_NULL, False) in ids.markers for ids in best.census.ids.values())
    is_dump = has_nulls and best.reading.dialect.delimiter == "\t"
    everywhere = dialect._replace(escape="\\")
    for escaped in (everywhere,) if is_dump else (in_quotes, everywhere):
        if best.troubles or is_dump:
            with suppress(TextError, InputError):
                other = _attempt(file, table, escaped)
                if other and (other.troubles < best.troubles or is_dump):
                    best = other
    return best


def _attempt(file: pa.NativeFile, table: EdgeList, dialect: Dialect) -> _Attempt | None:
    """None if the file has nothing but comments and empty lines."""
    request, options = table.request, table.request.options
    skipped = 0 if request.is_query else options.skip_rows or 0
    sample = take_sample(
        first_lines(file, dialect.coding, skipped, comment_block(dialect)), dialect
    )
    if options.delimiter is None:
        refuse_other_formats(sample)
    reading = sniff(below_banner(sample, options), _given(dialect, request), table)
    if reading is None:
        return None
    warnings = [] if request.is_query else list(check_declarations(reading, options))
    if comment := table.commented_header(reading):
        warnings.append(
            Ambiguity(
                f"{comment} may be a comment above the columns src, dst, weight; if it names the "
                "columns, pass ",
                *(Flag("src_column"), " and its like, and otherwise ", Flag("header", False)),
            )
        )
    columns = TextColumns.of(table.selection(reading), reading.names)
    dialect = reading.dialect._replace(number_place=columns.roles.get("weight", -1))
    questions = columns.questions(options, has_footers=True)
    order = Order(table.found.entry.location, dialect, reading.start, reading.line, questions)
    census = census_of_file(file, order, request.first_pass)
    return _Attempt(reading._replace(dialect=dialect), columns, census, warnings)


def _given_dialect(file: pa.NativeFile, request: ReadRequest) -> Dialect:
    options, coding = request.options, file_coding(file, request)
    comment = "" if options.comment == "none" else options.comment
    escape = "" if options.escape in (None, "none", '"') else str(options.escape)
    return Dialect(coding, comment=comment, escape=escape)


def _given(dialect: Dialect, request: ReadRequest) -> Given:
    options: ReadOptions = request.options
    delimiters = tuple(filter(None, [named_delimiter(options.delimiter)]))
    if request.is_query:  # The options are about the edges, and a table of sources may differ.
        return Given(dialect, delimiters, True, None, True, doubts_header=options.header is False)
    return Given(dialect, delimiters, False, options.header, options.skip_rows is None)


def file_coding(file: pa.NativeFile, request: ReadRequest) -> Coding:
    """The coding of a file that must be text. Raises TextError if it is none."""
    coding = coding_of(file, request.options.encoding)
    if request.is_query and coding != (own := coding_of(file)):
        # The option is about the edges. It holds here too, unless this is plainly UTF-8.
        start = head(file, own, 1 << 16)
        is_wide = str(coding.encoding).startswith("utf")
        if is_wide or (not start.isascii() and "\ufffd" not in start.decode(errors="replace")[:-1]):
            coding = own
    check_is_text(file, coding)
    return coding


def _check_widths(attempt: _Attempt) -> None:
    for fault, amount in ((TOO_FEW, "too few"), (TOO_MANY, "too many")):
        if attempt.census.times(fault) == attempt.census.rows > 1:
            raise TextError(
                f"it has {counted(attempt.reading.dialect.least, 'column')}, but in every row "
                f"there are {amount} fields; see ",
                *(Flag("delimiter"), " and ", Flag("header")),
            )
