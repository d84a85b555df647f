"""Find the dialect of delimited text, its header and its first row, from its first lines.

This module knows nothing of graphs. Its caller says which names a header is expected to have, and
whether a reading of the file is of any use, through `Expectations`.
"""

import re
from collections import Counter
from collections.abc import Iterable
from functools import cache
from typing import NamedTuple, Protocol

from randbf._options.errors import Flag
from randbf._read.text.dialect import (
    BLANKS,
    DELIMITERS,
    USUAL_COMMENT_MARKS,
    Dialect,
    named_delimiter,
)
from randbf._read.text.errors import TextError
from randbf._read.text.numbers import is_number
from randbf._read.text.sample import Line, Record, records

_SAMPLE_ROWS = 100
_MOST_COMMENTS = 200  # Of more than twice this many comments, the first and the last are kept.
_RULER = r"(?=.*[-=]{3})[-=+|:,;\s]*+"
_SEPARATOR_LINE = re.compile(r'"?sep=([ -~\t])"?\s*')  # Excel's


class Given(NamedTuple):
    """What options have settled. The rest is found from the content."""

    dialect: Dialect  # with the coding, the comment mark and the escape
    delimiters: tuple[str, ...]  # those to try first
    tries_others: bool
    has_header: bool | None
    may_have_titles: bool
    doubts_header: bool = False  # A first record of words may well be a row.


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

    @property
    def regularity(self) -> float:
        """The share of the first rows that have the right number of fields."""
        least, width = self.dialect.least, self.dialect.width
        fitting = sum(row.width >= least and len(row.cells) <= width for row in self.rows)
        return fitting / len(self.rows) if self.rows else 1


class Expectations(Protocol):
    """What the caller knows of the table that the file should hold."""

    def header_among(self, candidates: list[Record]) -> Record | None:
        """The record that names the expected columns, if one does."""

    def is_usable(self, reading: Reading) -> bool:
        """Whether this reading gives the expected columns."""


def take_sample(lines: Iterable[Line], dialect: Dialect) -> list[Line]:
    """The first lines, up to a number of rows that is enough to tell the dialect."""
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


def comment_block(dialect: Dialect) -> re.Pattern[bytes]:
    """A pattern for a block of lines that are all comments, rulers or blank."""
    comment = _comment_pattern(dialect.comment).encode()
    return re.compile(rb"(?:\s*+(?:%s[^\r\n]*+|[-=+|,;]++(?=[\r\n])))*+\s*+" % comment)


def sniff(sample: list[Line], given: Given, expected: Expectations) -> Reading | None:
    """The best reading, or None if the sample has nothing but comments.

    Raises TextError if two delimiters give different readings that are as good.
    """
    tried = list(given.delimiters)
    if sample and (declared := _SEPARATOR_LINE.fullmatch(sample[0].text)):
        tried, sample = [str(named_delimiter(declared[1]))], sample[1:]
    if given.tries_others or not tried:
        text = "".join(line.text for line in sample)
        tried += [one for one in DELIMITERS if one in text or one in (",", BLANKS)]
    dialects = [given.dialect._replace(delimiter=one) for one in dict.fromkeys(tried)]
    readings = [_reading(sample, dialect, given, expected) for dialect in dialects]
    found = [reading for reading in readings if reading]
    return _best(found, expected) if found else None


def uncommented(line: Line, dialect: Dialect) -> Line:
    """A line without the comment marks at its start."""
    return line._replace(text=line.text.lstrip(_marks(dialect) + " \t"))


def _marks(dialect: Dialect) -> str:
    return USUAL_COMMENT_MARKS if dialect.comment is None else dialect.comment


def _comment_pattern(comment: str | None) -> str:
    if comment is None:
        return rf"[{USUAL_COMMENT_MARKS}]+(?=\s|$)"
    return re.escape(comment) or "(?!)"


@cache
def _no_record(comment: str | None) -> re.Pattern[str]:
    """A pattern for a line that is a comment, a ruler or bare delimiters of any kind."""
    return re.compile(rf"\s*+({_comment_pattern(comment)}|{_RULER}\Z|[,;|]*\s*\Z)")


def _best(readings: list[Reading], expected: Expectations) -> Reading:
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


def _reading(
    sample: list[Line], dialect: Dialect, given: Given, expected: Expectations
) -> Reading | None:
    """The reading under one delimiter."""
    is_no_record = _no_record(dialect.comment).match
    found = list(records([line for line in sample if not is_no_record(line.text)], dialect))
    # Of two widths that are as common, the wider is the table's, and the other a title's.
    widths = Counter(len(record.cells) for record in found[len(found) > 2 :])
    width = max(widths, key=lambda one: (widths[one], one), default=0)
    marks = tuple(_marks(dialect))
    first_row = next((i for i, one in enumerate(found) if _is_row(one, width, marks)), None)
    first_full = next((i for i, one in enumerate(found) if _is_full(one, width, marks)), 0)

    above = sample
    if first_row is not None:
        above = [line for line in sample if line.stop <= found[first_row].first.start]
    comments = [line for line in above if line.text.lstrip().startswith(marks)]
    bare = [uncommented(line, dialect) for line in reversed(comments)]
    in_comments = [record for line in bare for record in records([line], dialect)]
    in_comments = [record for record in in_comments if len(record.cells) == width or not width]

    header = None
    if given.has_header is not False:
        header = expected.header_among(
            (found if given.may_have_titles else found[:1]) + in_comments
        )
    if not found and not header:
        return None
    if not given.may_have_titles:
        first_row, first_full = 0 if first_row == 0 else None, 0
    if header is None and given.has_header is not False:
        is_doubted = first_full == first_row or given.doubts_header
        if given.has_header or not (is_doubted or found[first_full].has_number):
            header = found[first_full]
    if header:
        return _with_header(
            dialect, header, found, comments, is_repeatable=header.first not in bare
        )

    begin = first_full if first_row is None or given.has_header is False else first_row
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


def _is_full(record: Record, width: int, marks: tuple[str, ...]) -> bool:
    """Whether a record can be the header or the first row."""
    is_marked = record.cells[0].startswith(marks)
    return _is_row(record, width, marks) or (len(record.cells) == width and not is_marked)


def _is_row(record: Record, width: int, marks: tuple[str, ...]) -> bool:
    """Whether a record can be the first row of a table with no header."""
    if record.cells[0].startswith(marks) or len(record.cells) > width:
        return len(record.cells) >= width and all(map(is_number, record.cells[width - 1 :]))
    return len(record.cells) == width and record.has_number


def _is_sparse_row(record: Record, width: int, marks: tuple[str, ...]) -> bool:
    """A row such as `7,,` is no title, though a spreadsheet pads titles so too."""
    is_short = len(record.cells) < width <= record.width and not record.cells[0].startswith(marks)
    return is_short and (record.has_number or len(record.cells) > 1)
