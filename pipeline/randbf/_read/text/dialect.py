"""A dialect: how one file of delimited text writes its rows."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pyarrow as pa

from randbf._options.errors import Flag, InputError
from randbf._read.text.cells import ESCAPED, Cells, Column, Rows
from randbf._read.text.coding import Coding, count_lines
from randbf._read.text.errors import QuoteError
from randbf._read.text.pieces import Piece, last_line_end, unclosed_quote

if TYPE_CHECKING:
    from randbf._read.text.tokenizer import Rules

BLANKS = " "  # as a delimiter: any run of spaces and tabs
DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", BLANKS: "blanks"}
USUAL_COMMENT_MARKS = "#%"

TOO_FEW, TOO_MANY = "the row has too few fields", "the row has too many fields"
# What a piece may hold beside plain rows. The first four are nouns that a note can count.
EMPTY_ROW, COMMENT, HEADER, RULED_LINE = "empty row", "comment", "repeated header", "ruled line"
COMMENT_LIKE_ROW = "comment that has the fields of a row"
MARKED_ROW = "row that starts with a comment mark"
FOLDED_ROW = "row with a line end in a field"
PADDED = "padded field"
STRAY_QUOTE = "text after a closing quote"
TORN_QUOTE = "text after a closing quote on a later line"
BACKSLASH = "piece with a backslash"
ODDITIES = (
    *(TOO_FEW, TOO_MANY, EMPTY_ROW, COMMENT, HEADER, RULED_LINE),
    *(COMMENT_LIKE_ROW, MARKED_ROW, FOLDED_ROW, PADDED, STRAY_QUOTE, TORN_QUOTE),
)

# A smaller piece is not screened, so that a small job need not compile the screen.
_SCREENED_BYTES = 1 << 19
_SPELLED_DELIMITERS = {"\\t": "\t", "tab": "\t", "space": BLANKS}


class Dialect(NamedTuple):
    coding: Coding
    delimiter: str = ","
    least: int = 0  # A row has at least this many fields,
    width: int = 0  # and any fields past this many are empty.
    header: str = ""  # the header's line, which is skipped if it comes again
    # The letter that starts a comment, or "" for none. None leaves it to the content: then # and %
    # start a comment if a blank follows, or if the line does not have the fields of a row.
    comment: str | None = None
    escape: str = ""  # the letter that takes the special meaning from the next one
    escapes_only_in_quotes: bool = False  # as Spark writes them
    number_place: int = -1  # the place of a field that is a number in every row, if one is known

    @property
    def delimiter_name(self) -> str:
        return DELIMITERS.get(self.delimiter, repr(self.delimiter))

    def last_row_end(self, data: bytes) -> int:
        """The offset after the last line end that is in no field, or 0."""
        end = last_line_end(data)
        if not self.escape or data.find(self.escape.encode(), 0, end) < 0:
            # No field is open after a lone quote that follows a letter. That mostly saves a scan.
            last_quote = data.rfind(b'"', 0, end)
            closing = re.compile(rb'[^\s"%s\xbf]"' % re.escape(self.delimiter.encode()))
            if last_quote < 0 or (last_quote and closing.match(data, last_quote - 1)):
                return end
        data = data[:end]
        return self._tokenize(data, count_lines(data), ())[3]

    def split(self, piece: Piece, places: Sequence[int]) -> Rows:
        """The cells at these places in each row. Raises QuoteError if a quote is not closed."""
        cells, tally, count, end, lines = self._tokenize(piece.data, piece.lines, places)
        oddities = {
            oddity: (times, piece.line + line)
            for oddity, (times, line) in zip(ODDITIES, tally.tolist(), strict=True)
            if times
        }
        if TORN_QUOTE in oddities:
            raise QuoteError(
                f"line {oddities[TORN_QUOTE][1]} opens a quote that is not closed at the end of a "
                "field; close it, or put the field in quotes and double the quote within"
            )
        if end < len(piece.data):
            raise unclosed_quote(piece.line + lines, "before the file ends")
        if b"\\" in piece.data:
            oddities[BACKSLASH] = 1, piece.line
        data = np.frombuffer(piece.data, np.uint8)
        columns = {
            place: cells.column(i, count, data, self._text) for i, place in enumerate(places)
        }
        numbers = cells.lines[:count] + np.int64(piece.line)
        return Rows(columns, numbers, cells.faults[:count], (TOO_FEW, TOO_MANY), oddities)

    def integer_bounds(self, piece: Piece) -> tuple[int, int] | None:
        """The least and greatest first field, if each line is plain integers. Otherwise None."""
        data, delimiter = piece.data, _rules(self).delimiter
        is_ended = data.endswith(b"\n") and len(data) >= _SCREENED_BYTES
        if delimiter < 0 or not is_ended or not re.match(rb"[^A-z\n]*\n", data):
            return None
        from randbf._read.text.screen import first_field_bounds, is_all_integers

        letters = np.frombuffer(data, np.uint8)
        if not is_all_integers(letters, np.uint8(delimiter)):
            return None
        if np.count_nonzero(letters == delimiter) != piece.lines * (self.width - 1):
            return None
        fits, low, high = first_field_bounds(
            letters, np.flatnonzero(letters == ord("\n")), self.width
        )
        return (low, high) if fits else None

    def _tokenize(
        self, data: bytes, lines: int, places: Sequence[int]
    ) -> tuple[Cells, Any, int, int, int]:
        from randbf._read.text.tokenizer import split_rows  # Numba is slow to import.

        columns = np.full(self.width, -1, np.int64)
        columns[list(places)] = range(len(places))
        cells, tally = Cells.empty(len(places), lines + 1), np.zeros((len(ODDITIES), 2), np.int64)
        letters = np.frombuffer(data, np.uint8)
        count, end, line = split_rows(letters, _rules(self), columns, cells, tally)
        return cells, tally, count, end, line

    def _text(self, column: Column) -> pa.Array:
        if not column.all_forms & ESCAPED:
            return column.stored_text()
        from randbf._read.text.tokenizer import unescape_cells

        offsets, letters = np.empty(len(column) + 1, np.int32), np.empty(len(column.data), np.uint8)
        bounds = column.starts, column.stops
        unescape_cells(column.data, _rules(self), *bounds, column.forms, offsets, letters)
        return column.array(pa.string(), offsets, letters[: offsets[-1]].copy())


def named_delimiter(name: str | None) -> str | None:
    """The delimiter that an option or a `sep=` line names. Raises InputError if it is none."""
    found = name and _SPELLED_DELIMITERS.get(name, name)
    if found is not None and (len(found) != 1 or not found.isascii() or found in '"\r\n\0'):
        raise InputError(
            Flag("delimiter"), f" must be one ASCII character, tab or space, not {name!r}"
        )
    return found


@lru_cache(64)
def _rules(dialect: Dialect) -> "Rules":
    from randbf._read.text import tokenizer

    padding = " " if dialect.delimiter == "\t" else " \t"
    members = {
        tokenizer.LINE_END: "\r\n",
        tokenizer.DELIMITER: padding if dialect.delimiter == BLANKS else dialect.delimiter,
        tokenizer.PADDING: padding,
        tokenizer.COMMENT_MARK: USUAL_COMMENT_MARKS if dialect.comment is None else dialect.comment,
        tokenizer.RULER: "-=+|:" if dialect.least > 1 else "",
        tokenizer.STARTS_NUMBER: "0123456789+-.(",
    }
    classes = np.zeros(256, np.uint8)
    for bit, letters in members.items():
        classes[list(letters.encode())] |= bit
    header = dialect.header.encode().translate(None, padding.encode()) + b"\n"
    special = dialect.delimiter + dialect.escape + (dialect.comment or "")
    escape = ord(dialect.escape) if dialect.escape else -1
    return tokenizer.Rules(
        classes,
        np.frombuffer(header, np.uint8),
        -1 if re.search(r"[-.\d]", special) else ord(dialect.delimiter),
        dialect.least,
        dialect.width,
        dialect.number_place,
        dialect.comment is not None,
        escape,
        -1 if dialect.escapes_only_in_quotes else escape,
    )
