"""The first lines of a text file, from which its format and its dialect are found."""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

import pyarrow as pa

from randbf._read.text.coding import BOM, LEGACY, Coding, blocks, count_lines
from randbf._read.text.dialect import BLANKS, Dialect
from randbf._read.text.errors import quote
from randbf._read.text.numbers import is_number
from randbf._read.text.pieces import LONGEST_ROW, check_lengths, last_line_end

_BLOCK_BYTES = 1 << 16
_LINE = re.compile(rb"[^\r\n]*(\r\n?|\n)?")
_CONTENT = re.compile(rb"[^ \t\r\n]")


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


def first_lines(
    file: pa.NativeFile, coding: Coding, skipped: int = 0, dull: re.Pattern[bytes] | None = None
) -> Iterator[Line]:
    """The lines that are not blank, after the first `skipped` of all lines.

    Past the first block, a block that `dull` matches as a whole is passed over, so that millions of
    comments cost no Python for each.
    """
    offset, number = 0, 1
    for data in _whole_lines(file, coding):
        at, lines = len(BOM) * (offset == 0 and data.startswith(BOM)), count_lines(data)
        check_lengths(data, number)
        if number + lines > skipped and not (offset and dull and dull.fullmatch(data)):
            for line in _lines_of(data, at, offset, number, coding):
                if line.number > skipped:
                    yield line
        offset, number = offset + len(data), number + lines


def _whole_lines(file: pa.NativeFile, coding: Coding) -> Iterator[bytes]:
    rest = b""
    for block in blocks(file, coding, _BLOCK_BYTES):
        data = rest + block
        end = last_line_end(data) or (len(data) if len(data) > LONGEST_ROW + 1 else 0)
        data, rest = data[:end], data[end:]
        if data:
            yield data
    yield rest


def _lines_of(data: bytes, at: int, offset: int, number: int, coding: Coding) -> Iterator[Line]:
    encoding = (not coding.is_transcoded and coding.encoding) or "utf-8"
    while content := _CONTENT.search(data, at):
        start = at
        if content.start() > at:
            start = max(at, *(data.rfind(end, at, content.start()) + 1 for end in (b"\n", b"\r")))
            number += count_lines(data[at:start]) if start > at else 0
        at = next(_LINE.finditer(data, start)).end()
        try:
            text = data[start:at].decode(encoding)
        except UnicodeDecodeError:
            text = data[start:at].decode(LEGACY, "replace")
        yield Line(number, offset + start, offset + at, text)
        number += 1


def first_line(file: pa.NativeFile, coding: Coding) -> str:
    """The first line that is not blank, or the empty text."""
    return "".join(line.text.strip() for line in islice(first_lines(file, coding), 1))


def records(lines: list[Line], dialect: Dialect) -> Iterator[Record]:
    """Split lines into records. Those with no content are left out."""
    texts = [line.text for line in lines]
    if dialect.delimiter == BLANKS:
        texts = [text.replace("\t", " ").strip() for text in texts]
    if dialect.escape:  # Only the number of fields matters here, and the names in the header.
        escaped = '"' if dialect.escapes_only_in_quotes else '"' + dialect.delimiter
        pattern = f"{re.escape(dialect.escape)}[{re.escape(escaped + dialect.escape)}]"
        texts = [re.sub(pattern, "_", text) for text in texts]
    reader, first = csv.reader(texts, delimiter=dialect.delimiter, skipinitialspace=True), 0
    with suppress(csv.Error):  # A field too long for the reader ends the sample.
        for row in reader:
            cells = [cell.strip() for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield Record(lines[first], lines[reader.line_num - 1], cells, len(row))
            first = reader.line_num
