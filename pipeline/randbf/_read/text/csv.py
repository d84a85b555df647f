"""Describe a file of delimited text: how it is read, and what in it can mean two things."""

import re
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from math import inf
from typing import NamedTuple

import pyarrow as pa

from randbf._columns.selection import Selection
from randbf._options import ReadOptions
from randbf._options.errors import Flag, InputError, Message, UserError, counted
from randbf._read.files import FileDescription, FileLayout, FoundFile, ReadRequest
from randbf._read.opening import opened
from randbf._read.parts import Conversion, Converted, Example, Findings
from randbf._read.text import delimited, footers, ids, numbers
from randbf._read.text.converter import TextConverter, describe_converted
from randbf._read.text.declarations import doubts_about_declarations, refuse_other_formats
from randbf._read.text.decoding import TextError
from randbf._read.text.delimited import BLANKS, TOO_FEW, TOO_MANY, Dialect
from randbf._read.text.edge_lists import EdgeList
from randbf._read.text.graph_files import MATRIX_MARKET, describe_matrix
from randbf._read.text.numbers import is_number
from randbf._read.text.pieces import QuoteError, quote
from randbf._read.text.sniff import Reading, Record, records, sniff, take_sample, text_coding


class _Outcome(NamedTuple):
    """Of reading a whole file in one way."""

    description: FileDescription | UserError
    troubles: float  # the rows with too few or too many fields; without end if it is an error


def describe(
    file: pa.NativeFile, found: FoundFile, request: ReadRequest
) -> FileDescription | Conversion:
    options, table = request.options, EdgeList(found, request)
    coding, start = text_coding(file, request)
    if MATRIX_MARKET.match(start) and not options.skip_rows:
        return describe_matrix(file, found, request)
    # A file that starts with the header of an earlier one is read as that was, if no column is left
    # whose first rows may show it to be a time.
    header = re.match(rb"[^\r\n]*(\r\n?|\n)?", start)
    key = "csv", coding, header and header[0], *found.partition
    if key in request.memo:
        reading, selection, converter = request.memo[key]
        return _conversion(reading, selection, converter, table)
    comment = "" if options.comment == "none" else options.comment
    escape = "" if options.escape in (None, "none", '"') else str(options.escape)
    dialect = Dialect(coding, comment=comment, escape=escape)
    try:
        sniffed = _sniffed(file, dialect, table)
    except UserError:
        if options.escape is None and b'\\"' in start:
            with suppress(UserError):
                if sniffed := _sniffed(file, _with_sparks_escapes(dialect), table):
                    return _conversion(*sniffed, table)
        raise
    if sniffed is None:
        error = InputError(f"{found.entry.location}: has no header and no rows")
        return FileDescription(FileLayout("csv"), (), error=error)
    reading, selection, _ = sniffed
    if header and header[1] and reading.header and reading.start == header.end():
        is_settled = selection.time_column or set(reading.names) <= {"", *selection.names}
        if is_settled and not reading.has_row_names:
            request.memo[key] = sniffed
    return _conversion(*sniffed, table)


def _sniffed(
    file: pa.NativeFile, dialect: Dialect, table: EdgeList
) -> tuple[Reading, Selection, TextConverter] | None:
    """How to read a file, by its first lines. None if it has only comments and empty lines."""
    request, options = table.request, table.request.options
    sample = take_sample(file, dialect, 0 if request.is_query else options.skip_rows or 0)
    if options.delimiter is None:
        refuse_other_formats(sample)
    if (reading := sniff(sample, dialect, table)) is None:
        return None
    if request.takes_all:
        reading = table.with_all_named(reading)
    if not request.is_query:
        doubts = doubts_about_declarations(reading, options, has_query=request.takes_all)
        reading = reading._replace(doubts=tuple(doubts))
    if comment := table.commented_header(reading):
        doubt = Message(
            f"{comment} may be a comment above the columns src, dst, weight; if it names the "
            "columns, pass ",
            *(Flag("src_column"), " and its like, and otherwise ", Flag("header", False)),
        )
        reading = reading._replace(doubts=(*reading.doubts, doubt))
    selection = table.selection(reading)
    places = {name: at for at, name in enumerate(reading.names) if name in selection.names}
    roles = {role: places[name] for role, name in selection.roles if name in places}
    has_footers = {"src", "dst"} <= roles.keys()
    dialect = reading.dialect._replace(
        places=tuple(places.items()),
        weight_place=roles.get("weight"),
        end_places=(roles["src"], roles["dst"]) if has_footers else None,
    )
    converter = TextConverter.of(dialect, selection, places, options)
    return reading._replace(dialect=dialect), selection, converter


def _conversion(
    reading: Reading,
    selection: Selection,
    converter: TextConverter,
    table: EdgeList,
    plain: _Outcome | None = None,
) -> Conversion:
    then = partial(_after_conversion, reading, selection, converter, table, plain)
    return Conversion(converter, table.found.entry.location, reading.start, reading.line, then)


def _after_conversion(
    reading: Reading,
    selection: Selection,
    converter: TextConverter,
    table: EdgeList,
    plain: _Outcome | None,
    converted: Converted,
) -> FileDescription | Conversion:
    """A backslash is plain text, as in C:\\temp, unless the file makes sense only with escapes.

    If this is the second try, `plain` is the outcome of the first, without escapes.
    """
    options, findings, dialect = table.request.options, converted.findings, reading.dialect
    try:
        description = _described(reading, selection, converter, converted, options)
        own = _Outcome(description, findings.times(TOO_FEW, TOO_MANY))
    except UserError as error:
        own = _Outcome(error, inf)
    is_dump = dialect.delimiter == "\t" and any(
        key[1:] == (ids.DUMP_NULL, False) for key in findings.about(ids.MARKER)
    )
    if plain:
        own = own if own.troubles < plain.troubles + is_dump else plain
    elif options.escape is None and not dialect.escape:
        escaped = None
        if isinstance(own.description, QuoteError) or (own.troubles and ids.ESCAPED in findings):
            escaped = _with_sparks_escapes(dialect)
        elif delimited.BACKSLASH in findings and (own.troubles or is_dump):
            escaped = dialect._replace(escape="\\")
        if escaped:
            with suppress(UserError), opened(table.found.entry.location) as (file, _):
                if sniffed := _sniffed(file, escaped, table):
                    return _conversion(*sniffed, table, own)
    if isinstance(own.description, UserError):
        raise own.description
    return own.description


def _with_sparks_escapes(dialect: Dialect) -> Dialect:
    return dialect._replace(escape="\\", escapes_only_in_quotes=True)


def _described(
    reading: Reading,
    selection: Selection,
    converter: TextConverter,
    converted: Converted,
    options: ReadOptions,
) -> FileDescription:
    if converted.error:
        raise converted.error
    for fault, amount in ((TOO_FEW, "too few"), (TOO_MANY, "too many")):
        if converted.findings.times(fault) == converted.rows > 1:
            raise TextError(
                f"it has {counted(reading.dialect.least, 'column')}, but in every row there are "
                f"{amount} fields; see ",
                *(Flag("delimiter"), " and ", Flag("header")),
            )
    own = describe_converted("csv", converter, selection, converted, options)
    doubts = [*reading.doubts, *_doubts(reading, converted, options), *own.doubts]
    if reading.dialect.end_places and options.comment != "none":
        doubts += footers.doubts_about_footers(converted, reading.names, selection, options)
    notes = _notes(reading, selection, converted.findings, own.layout.settings.decimal_mark)
    return own._replace(
        notes=(*notes, *own.notes), doubts=tuple(doubts), has_header=reading.header is not None
    )


def _notes(reading: Reading, selection: Selection, findings: Findings, mark: str) -> Iterator[str]:
    """How the text was read, and what was skipped."""
    dialect = reading.dialect
    order = ", ".join(f"{role.removeprefix('key.')} = {name}" for role, name in selection.roles)
    found = [
        f"{dialect.delimiter_name} between fields",
        "a header" if reading.header else f"no header ({order})",
        *[f"a decimal {'comma' if mark == ',' else 'point'}"] * bool(findings.about(numbers.PROOF)),
        *[f"{dialect.escape} as an escape"] * bool(dialect.escape),
    ]
    yield f"read as {dialect.coding.describe('text')}, with {', '.join(found)}"
    if skipped := list(_skipped(reading, findings)):
        yield f"skipped {'; '.join(skipped)}"
    if folded := findings.get(delimited.FOLDED_ROW):
        rows = counted(folded.times, "row")
        yield f"a quoted field holds a line end in {rows}, first on line {folded.line}"


def _skipped(reading: Reading, findings: Findings) -> Iterator[str]:
    dialect = reading.dialect
    if above := (reading.header.first.number if reading.header else reading.line) - 1:
        example = f", such as {reading.titles[-1].first}" if reading.titles else ""
        yield f"{counted(above, 'line')} above the data{example}"
    for noun in (delimited.COMMENT, delimited.EMPTY_ROW, delimited.HEADER, delimited.RULED_LINE):
        if noun in findings:
            yield counted(findings.times(noun), noun)
    for noun in (footers.ROW_COUNT, footers.TOTAL):
        if noun in findings:
            yield f"{counted(findings.times(noun), noun)}, such as {_line(findings[noun])}"
    if reading.has_row_names:
        yield "the name at the start of each row"
    if unnamed := reading.names.count("") - reading.has_row_names + dialect.width - dialect.least:
        yield counted(unnamed, "unnamed column")
    if delimited.PADDED in findings and dialect.delimiter != BLANKS:
        yield "blanks round fields"


def _doubts(reading: Reading, converted: Converted, options: ReadOptions) -> Iterator[Message]:
    """The lines that may have been skipped wrongly, or read wrongly."""
    findings, dialect = converted.findings, reading.dialect
    if marked := findings.get(delimited.MARKED_ROW):
        yield Message(
            f"a # or % at the start of {counted(marked.times, 'row')}, first on {_line(marked)}, "
            "may be part of a field; if these are comments, pass ",
            *(Flag("comment", marked.text[0]), ", and otherwise ", Flag("comment", "none")),
        )
    if comment := _comment_like_row(reading, findings):
        yield Message(
            f"{_line(comment)} starts as a comment, but has the fields of a row; if it is one, "
            "pass ",
            *(
                Flag("comment", "none"),
                ", and otherwise ",
                Flag("comment", comment.text.strip()[0]),
            ),
        )
    if options.escape is None and not dialect.escape and (escaped := findings.get(ids.ESCAPED)):
        yield Message(
            f"the backslashes in {_line(escaped)} may be part of an id; if they are escapes, pass ",
            *(Flag("escape", "\\"), ", and otherwise ", Flag("escape", "none")),
        )
    if options.escape is None and (swallowed := findings.get(delimited.SWALLOWED_ROW)):
        yield Message(
            f"{_line(swallowed)} may have a line end within quotes, or be several rows with stray "
            "quotes; remove those, or if it is one row, pass ",
            Flag("escape", '"'),
        )
    if delimited.NAME_AS_ID in findings and (header := findings.get(delimited.HEADER)):
        yield Message(
            f"{_line(header)} may be the header again, or an edge; if it is an edge, pass ",
            *(Flag("header", False), " and ", Flag("skip_rows", reading.line - 1)),
            ", and otherwise remove it",
        )
    if options.skip_rows is None:
        yield from _doubts_about_titles(reading, converted.rows)
    if reading.has_row_names and not _are_row_names_sure(reading):
        yield Message(
            f"each row, such as {reading.rows[0].first}, has one field more than the header; give "
            "every column a name, also one that holds the names of the rows"
        )


def _line(example: Example) -> str:
    return f"line {example.line} ({quote(example.text)})"


def _comment_like_row(reading: Reading, findings: Findings) -> Example | None:
    """A comment that could be a row. Where the first column holds integers, none could."""
    dialect = reading.dialect
    kinds = {kind for name, kind in findings.about(ids.KIND) if name == reading.names[0]}
    if dialect.comment is not None or (kinds and "string" not in kinds):
        return None
    for line in () if reading.header else reading.comments:
        for record in records([line], dialect):
            is_count = record.cells[-2:][0].endswith(":")
            if len(record.cells) == dialect.width and is_number(record.cells[-1]) and not is_count:
                return Example(1, line.number, line.text)
    # In prose, two words are as common as any other number of them.
    is_prose = dialect.weight_place is None and (dialect.delimiter == BLANKS or dialect.least == 1)
    return None if is_prose else findings.get(delimited.COMMENT_LIKE_ROW)


def _doubts_about_titles(reading: Reading, rows: int) -> Iterator[Message]:
    for title in reading.titles:
        if _is_like_row(title, reading, rows):
            as_row = Message("pass ", Flag("header", False)) if reading.header else "mend it"
            if not reading.header and title.width == reading.dialect.width:
                as_row = Message(
                    "pass ",
                    Flag("header", False),
                    " and ",
                    Flag("skip_rows", title.first.number - 1),
                )
            yield Message(
                *(f"{title.first} may be a title or a count; if it is a row, ", as_row),
                *(", and otherwise pass ", Flag("skip_rows", reading.titles[-1].last.number)),
            )
    if not reading.header and _may_be_counts(reading.rows, rows - 1):
        first = reading.rows[0].first
        yield Message(
            *(f"{first} may hold counts; if it does, pass ", Flag("skip_rows", first.number)),
            *(", and if it is a row, ", Flag("skip_rows", first.number - 1)),
        )


def _is_like_row(title: Record, reading: Reading, rows: int) -> bool:
    cells, dialect, at = title.cells, reading.dialect, reading.dialect.weight_place
    is_count = str(rows) in cells and (reading.header is None or len(cells) < dialect.least)
    if is_count or cells[0].startswith(tuple(delimited.USUAL_COMMENT_MARKS)):
        return False
    has_weight = is_number(cells[-1]) or (
        at is not None and any(map(is_number, cells[at : at + 1]))
    )
    if reading.header:
        fits = title.width >= dialect.least and len(cells) <= dialect.width
        needed = max((place for _, place in dialect.places), default=0)
        return len(cells) > needed and (
            fits if at is None else has_weight and title.width >= dialect.least
        )
    has_only_words = not any(" " in cell for cell in cells)
    if len(cells) >= 2:
        return has_weight or (len(cells) == dialect.width - 1 and has_only_words)
    # It may have another delimiter than the rest, or declare a vertex.
    fields = re.split(r"[\s,;|]+", cells[0])
    is_edge = len(fields) == dialect.width and all(
        is_number(field) == is_number(cell)
        for field, cell in zip(fields, reading.rows[0].cells, strict=False)
    )
    return is_edge or (title.width == dialect.width and has_only_words)


def _may_be_counts(rows: list[Record], others: int) -> bool:
    """Whether the first row could say how many vertices and edges the others have."""
    ends = [cell for row in rows for cell in row.cells[:2]]
    if len(rows) < 3 or not all(cell.isdecimal() and len(cell) < 20 for cell in ends):
        return False
    return str(others) in rows[0].cells[1:] and int(ends[0]) >= max(map(int, ends[2:]))


def _are_row_names_sure(reading: Reading) -> bool:
    """R quotes its row names, which are numbers unless the user gave others."""
    return all(re.match(r'\s*"\d+"', row.first.text) for row in reading.rows) and (
        reading.dialect.delimiter != "," or [r.cells[0] for r in reading.rows[:2]] == ["1", "2"]
    )
