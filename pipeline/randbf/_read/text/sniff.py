"""Find the delimiter, the header and the first row of delimited text, from its first lines.

This module knows nothing of graphs. `EdgeList` says which names a header is expected to have, and
whether a reading of the file is of any use.
"""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pyarrow as pa

from randbf._options.errors import Flag, Message
from randbf._read.files import ReadRequest
from randbf._read.text.decoding import Coding, TextError, blocks, start_of_text
from randbf._read.text.delimited import (
    BLANKS,
    DELIMITERS,
    USUAL_COMMENT_MARKS,
    Dialect,
    named_delimiter,
)
from randbf._read.text.numbers import is_number
from randbf._read.text.pieces import quote, whole_lines

if TYPE_CHECKING:
    from randbf._read.text.edge_lists import EdgeList

_BLOCK_BYTES = 1 << 16
_SAMPLE_ROWS = 100
_MOST_COMMENTS = 200  # Of more than twice this many comments, the first and the last are kept.
_RULER = r"(?=[-=+|:,;\s]*+\Z).*?[-=]{3}"
_SEPARATOR_LINE = re.compile(r'"?sep=([ -~\t])"?\s*')  # Excel's


class Line(NamedTuple):
    number: int
    start: int  # offsets in the file
    stop: int
    text: str

    def __str__(self) -> str:
        return f"line {self.number} ({quote(self.text)})"


class Record(NamedTuple):
    """A row, a header or a title, split into fields under one dialect."""

    first: Line
    last: Line
    cells: list[str]  # without the empty ones at the end
    width: int  # with those

    @property
    def has_number(self) -> bool:
        return any(map(is_number, self.cells))


class Reading(NamedTuple):
    """One way to read a file."""

    dialect: Dialect
    names: tuple[str, ...]  # of the columns: the header's, or else "1", "2", "3" and so on
    header: Record | None
    titles: list[Record]  # what is skipped above the rows, beside comments
    comments: list[Line]  # above the rows
    rows: list[Record]  # the first of them
    start: int  # the offset of what follows the titles and the header
    line: int  # its line number
    has_row_names: bool = False  # Each row starts with a field that the header does not name.
    doubts: tuple[Message, ...] = ()  # about what stands above the rows

    @property
    def regularity(self) -> float:
        """The share of the first rows that have the right number of fields."""
        least, width = self.dialect.least, self.dialect.width
        fitting = sum(row.width >= least and len(row.cells) <= width for row in self.rows)
        return fitting / len(self.rows) if self.rows else 1


def text_coding(file: pa.NativeFile, request: ReadRequest) -> tuple[Coding, bytes]:
    """Return a file's coding and its start. Raises TextError if it is no text."""
    if request.is_query and request.options.encoding:
        with suppress(TextError, UnicodeError):  # The option is about the edges.
            coding, start = start_of_text(file, None)
            if not start.isascii() and codecs.getincrementaldecoder("utf-8")().decode(start):
                return coding, start
    return start_of_text(file, request.options.encoding)


def first_lines(
    file: pa.NativeFile, coding: Coding, skipped: int = 0, dull: re.Pattern[bytes] | None = None
) -> Iterator[Line]:
    """The lines that are not blank, after the first `skipped` of all lines.

    Past the first block, a block that `dull` matches as a whole is passed over, so that millions of
    comments cost no Python for each.
    """
    offset, number = 0, 1
    for data, ends, _ in whole_lines(blocks(file, coding, _BLOCK_BYTES), 1):
        if number + len(ends) > skipped and not (offset and dull and dull.fullmatch(data)):
            starts = np.append(0, ends[:-1]).tolist()
            for line, (start, end) in enumerate(zip(starts, ends.tolist(), strict=True), number):
                if (
                    line > skipped
                    and (text := data[start:end].decode("utf-8-sig", "replace")).strip()
                ):
                    yield Line(line, offset + start, offset + end, text)
        offset, number = offset + len(data), number + len(ends)


def records(lines: list[Line], dialect: Dialect) -> Iterator[Record]:
    """Split lines into records. Those with no content are left out."""
    texts = [_shortened(line.text) for line in lines]
    if dialect.delimiter == BLANKS:
        texts = [text.replace("\t", " ").strip() for text in texts]
    if dialect.escape:  # Only the number of fields matters here, and the names in the header.
        escaped = '"' if dialect.escapes_only_in_quotes else '"' + dialect.delimiter
        pattern = f"{re.escape(dialect.escape)}[{re.escape(escaped + dialect.escape)}]"
        texts = [re.sub(pattern, "_", text) for text in texts]
    reader, first = csv.reader(texts, delimiter=dialect.delimiter, skipinitialspace=True), 0
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield Record(lines[first], lines[reader.line_num - 1], cells, len(row))
            first = reader.line_num
    except csv.Error:  # A quoted field too long for the reader ends the sample.
        if not first:
            yield Record(lines[0], lines[0], [lines[0].text], 1)


def _shortened(text: str) -> str:
    """Python's reader takes no field over 128 kB, and only the starts of fields matter here."""
    return text if len(text) < 1 << 16 else re.sub(r'([^",;|\t]{4096})[^",;|\t\r\n]+', r"\1", text)


def take_sample(file: pa.NativeFile, dialect: Dialect, skipped: int) -> list[Line]:
    """The first lines, up to a number of rows that is enough to tell the dialect."""
    comment = _comment_pattern(dialect.comment).encode()
    no_rows = re.compile(rb"(?:\s*+(?:%s[^\r\n]*+|[-=+|,;]++(?=[\r\n])))*+\s*+" % comment)
    lines = first_lines(file, dialect.coding, skipped, no_rows)
    rows: list[Line] = []
    comments: list[Line] = []
    is_no_record = _no_record(dialect.comment).match
    for line in lines:
        (comments if is_no_record(line.text) else rows).append(line)
        if len(comments) > 3 * _MOST_COMMENTS:
            del comments[_MOST_COMMENTS:-_MOST_COMMENTS]
        if len(rows) == _SAMPLE_ROWS:
            break
    return sorted(rows + comments)


def sniff(sample: list[Line], dialect: Dialect, expected: "EdgeList") -> Reading | None:
    """The best reading, or None if the sample has nothing but comments.

    Raises TextError if two delimiters give different readings that are as good.
    """
    tried = list(filter(None, [named_delimiter(expected.request.options.delimiter)]))
    if sample and (declared := _SEPARATOR_LINE.fullmatch(sample[0].text)):
        tried, sample = [str(named_delimiter(declared[1]))], sample[1:]
    if expected.request.is_query or not tried:  # A table of sources may differ from the edges.
        text = "".join(line.text for line in sample)
        tried += [one for one in DELIMITERS if one in text or one in (",", BLANKS)]
    dialects = [dialect._replace(delimiter=one) for one in dict.fromkeys(tried)]
    found = list(filter(None, (_reading(sample, one, expected) for one in dialects)))
    return _best(found, expected) if found else None


def uncommented(line: Line, dialect: Dialect) -> Line:
    """A line without the comment marks at its start."""
    return line._replace(text=line.text.lstrip(dialect.comment_marks + " \t"))


def _comment_pattern(comment: str | None) -> str:
    if comment is None:
        return rf"[{USUAL_COMMENT_MARKS}]++(?=\s|$)"
    return re.escape(comment) or "(?!)"


@cache
def _no_record(comment: str | None) -> re.Pattern[str]:
    """A pattern for a line that is a comment, a ruler or bare delimiters of any kind."""
    return re.compile(rf"\s*+({_comment_pattern(comment)}|{_RULER}|[,;|]*+\s*+\Z)")


def _best(readings: list[Reading], expected: "EdgeList") -> Reading:
    def rank(reading: Reading) -> tuple[bool, ...]:
        is_usable = expected.is_usable(reading)
        is_table = reading.regularity > 0.5 and reading.dialect.least > 1
        return is_usable, is_usable and bool(reading.header), is_table

    ranks = list(map(rank, readings))
    best, *others = [one for one, own in zip(readings, ranks, strict=True) if own == max(ranks)]
    for other in others if max(ranks)[0] else ():
        if other.dialect.delimiter == BLANKS:
            if best.dialect.delimiter == "\t":  # Tabs that line columns up vary in number.
                return other if other.regularity > best.regularity else best
            if best.header or other.dialect.least <= best.dialect.least:
                continue
        if other.names != best.names or not (best.header or best.dialect.least == 1):
            first, second = best.dialect.delimiter_name, other.dialect.delimiter_name
            raise TextError(
                f"its fields may be parted by {first} or by {second}; say which with ",
                Flag("delimiter"),
            )
    return best


def _reading(sample: list[Line], dialect: Dialect, expected: "EdgeList") -> Reading | None:
    """The reading under one delimiter."""
    options, is_query = expected.request.options, expected.request.is_query
    has_header = None if is_query else options.header  # The options are about the edges.
    may_have_titles = is_query or options.skip_rows is None
    is_no_record = _no_record(dialect.comment).match
    found = list(records([line for line in sample if not is_no_record(line.text)], dialect))
    # Of two widths that are as common, the wider is the table's, and the other a title's.
    widths = Counter(len(record.cells) for record in found[len(found) > 2 :])
    width = max(widths, key=lambda one: (widths[one], one), default=0)
    marks = tuple(dialect.comment_marks)
    first_row = next((i for i, one in enumerate(found) if _is_row(one, width, marks)), None)
    # Rows may leave their last columns empty, so the header may have more cells than most of them.
    widest = max((record.width for record in found[first_row or 0 :]), default=0)
    widths_of_header = range(width, 1 + (widest if dialect.delimiter == BLANKS else 1 << 30))
    first_full = next(
        (i for i, one in enumerate(found) if _is_full(one, widths_of_header, marks)), 0
    )

    above = sample
    if first_row is not None:
        above = [line for line in sample if line.stop <= found[first_row].first.start]
    comments = [line for line in above if line.text.lstrip().startswith(marks)]
    bare = [uncommented(line, dialect) for line in reversed(comments)]
    in_comments = [record for line in bare for record in records([line], dialect)]
    in_comments = [record for record in in_comments if len(record.cells) == width or not width]

    header = None
    if has_header is not False:
        header = expected.header_among((found if may_have_titles else found[:1]) + in_comments)
    if not found and not header:
        return None
    if not may_have_titles:
        first_row, first_full = 0 if first_row == 0 else None, 0
    if header is None and has_header is not False:
        is_doubted = first_full == first_row or options.header is False
        if has_header or not (is_doubted or found[first_full].has_number):
            header = found[first_full]
    if header:
        return _with_header(
            dialect, header, found, comments, is_repeatable=header.first not in bare
        )

    begin = first_full if first_row is None or has_header is False else first_row
    while begin and _is_sparse_row(found[begin - 1], width, marks):
        begin -= 1
    first, names = found[begin].first, tuple(str(place + 1) for place in range(width))
    comments = [line for line in comments if line.number < first.number]
    dialect = dialect._replace(least=width, width=width)
    titles, rows = found[:begin], found[begin:]
    return Reading(dialect, names, None, titles, comments, rows, first.start, first.number)


def _with_header(
    dialect: Dialect, header: Record, found: list[Record], comments: list[Line], is_repeatable: bool
) -> Reading:
    titles = [record for record in found if record.last.number < header.first.number]
    rows = [record for record in found if record.first.number > header.last.number]
    has_row_names = _has_row_names(header, rows, dialect)
    names = ("",) * has_row_names + tuple(header.cells)
    dialect = dialect._replace(least=len(names), width=header.width + has_row_names)
    # A line that equals a header of numbers is more likely a row than the header again.
    if is_repeatable and header.first == header.last and not all(map(is_number, header.cells)):
        dialect = dialect._replace(header=header.first.text.rstrip("\r\n"))
    start, line = header.last.stop, header.last.number + 1
    return Reading(dialect, names, header, titles, comments, rows, start, line, has_row_names)


def _has_row_names(header: Record, rows: list[Record], dialect: Dialect) -> bool:
    """Whether each row starts with a name of its own that has no column, as R's tables do."""
    names = [row.cells[0] for row in rows]
    is_one_longer = all(row.width == header.width + 1 for row in rows)
    if not rows or not is_one_longer or len(set(names)) < len(names):
        return False
    # If every row ends with a delimiter, the extra field is an empty one at the end, not a name.
    if not any(len(row.cells) == row.width for row in rows):
        return False
    is_quoted = all(record.first.text.lstrip().startswith('"') for record in (header, *rows))
    if dialect.delimiter == ",":  # The extra field may come from a decimal comma.
        return is_quoted and all(map(str.isdecimal, names))
    return is_quoted or names == [str(number + 1) for number in range(len(names))]


def _is_full(record: Record, widths: range, marks: tuple[str, ...]) -> bool:
    """Whether a record can be the header or the first row."""
    is_marked = record.cells[0].startswith(marks)
    fits = len(record.cells) == widths.start or (
        len(record.cells) in widths and not record.has_number
    )
    return _is_row(record, widths.start, marks) or (fits and not is_marked)


def _is_row(record: Record, width: int, marks: tuple[str, ...]) -> bool:
    """Whether a record can be the first row of a table with no header."""
    if record.cells[0].startswith(marks) or len(record.cells) > width:
        return len(record.cells) >= width and all(map(is_number, record.cells[width - 1 :]))
    return len(record.cells) == width and record.has_number


def _is_sparse_row(record: Record, width: int, marks: tuple[str, ...]) -> bool:
    """A row such as `7,,` is no title, though a spreadsheet pads titles so too."""
    is_short = len(record.cells) < width <= record.width and not record.cells[0].startswith(marks)
    return is_short and (record.has_number or len(record.cells) > 1)
