"""Split delimited text into cells, with Arrow's CSV reader.

That reader takes plain rows only. So before it sees a piece, the comments and other lines that are
no rows are taken out, and blanks round fields are removed. It also lets an unclosed quote swallow
the rows after it in silence, so quotes are checked first.
"""

import codecs
import csv
import re
from collections.abc import Iterator
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from randbf._columns.casts import flags
from randbf._columns.numerals import only
from randbf._options.errors import Flag, InputError
from randbf._read.parts import Findings
from randbf._read.text.decoding import Coding, TextError
from randbf._read.text.footers import without_footers
from randbf._read.text.pieces import (
    Cells,
    Ints,
    Mask,
    Piece,
    QuoteError,
    holds,
    letters_of,
    offsets_of,
)

BLANKS = " "  # as a delimiter: any run of spaces and tabs
DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", BLANKS: "blanks"}
USUAL_COMMENT_MARKS = "#%"

TOO_FEW, TOO_MANY = "the row has too few fields", "the row has too many fields"
# Findings. The first four are nouns that a note can count.
EMPTY_ROW, COMMENT, HEADER, RULED_LINE = "empty row", "comment", "repeated header", "ruled line"
COMMENT_LIKE_ROW = "comment that has the fields of a row"
MARKED_ROW = "row that starts with a comment mark"
FOLDED_ROW = "row with a line end in a field"
SWALLOWED_ROW = "such a row, each of whose lines has the fields of a row"
PADDED = "padded field"
NAME_AS_ID = "vertex with the name of a column"
BACKSLASH = "backslash that may be an escape"

_SPELLED_DELIMITERS = {"\\t": "\t", "tab": "\t", "space": BLANKS}
_DUMP_ESCAPES = {"t": "\t", "n": "\n", "r": "\r"}  # as PostgreSQL and MySQL write them between tabs
_BLOCK_BYTES = 1 << 17  # Arrow reads long rows faster in blocks that stay in a core's cache.
_QUOTE = ord('"')


class Dialect(NamedTuple):
    """How one file writes its rows, and which of their fields are wanted."""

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
    places: tuple[tuple[str, int], ...] = ()  # of the wanted columns, by name
    weight_place: int | None = None
    end_places: tuple[int, int] | None = None  # of src and dst, if the file may have footers

    @property
    def delimiter_name(self) -> str:
        return DELIMITERS.get(self.delimiter, repr(self.delimiter))

    @property
    def comment_marks(self) -> str:
        return USUAL_COMMENT_MARKS if self.comment is None else self.comment

    @property
    def padding(self) -> str:
        return " " if self.delimiter == "\t" else " \t"

    @property
    def parser_escape(self) -> str:
        """The escape that is left once `_with_standard_escapes` has done its work."""
        return "" if self.escapes_only_in_quotes else self.escape

    def last_lines(self, data: bytes, line_ends: Ints, line: int) -> Ints | None:
        """Raises QuoteError for a quote that closes in the middle of a field."""
        escape = self.escape.encode()
        if escape and escape in data:
            escaped = rb'["\\]' if self.escapes_only_in_quotes else rb"[^\r\n]"
            data = re.sub(re.escape(escape) + escaped, b"xx", data)
            if self.parser_escape and escape in data:  # Some line ends are escaped.
                return _last_lines_by_python(data, line_ends, line, self)
        if b'"' not in data:
            return None
        letters = np.frombuffer(data, np.uint8)
        quotes = np.flatnonzero(letters == _QUOTE)
        is_boundary = _table(f'{self.delimiter}\r\n"')
        # If each quote stands at the edge of a field, they open and close in turn.
        outside = np.concatenate([letters.take(quotes[::2] - 1), letters[1:].take(quotes[1::2])])
        if is_boundary.take(outside).all():
            is_open = np.searchsorted(quotes, line_ends) & 1
            return np.flatnonzero(is_open == 0) if is_open.any() else None
        return _last_lines_by_python(data, line_ends, line, self)

    def split(self, piece: Piece, findings: Findings) -> Iterator[Cells]:
        rows, lines, data = piece.rows(), piece.lines, piece.data
        if not data.isascii():
            _check_encoding(piece, rows, self.coding)
            if codecs.BOM_UTF8 in data:  # Files that were joined keep their marks.
                rows = pc.utf8_ltrim(rows, "\ufeff")
        if len(rows) < piece.line_count:
            is_folded = np.diff(lines, append=lines[0] + piece.line_count) > 1
            _note(findings, FOLDED_ROW, is_folded, rows, lines)
            _note_swallowed_rows(rows.filter(is_folded), lines[is_folded], self, findings)
        if (is_row := _are_rows(rows, lines, data, self, findings)) is not None:
            rows, lines = rows.filter(is_row), lines[is_row]
        if not len(rows):
            return
        if b"\\" in data:
            _note(findings, BACKSLASH, _matching(rows, r"\\[^N]"), rows, lines)
        if self.escape and self.escape.encode() in data:
            rows = _with_standard_escapes(rows, self)
        for cells in _cells(rows, lines, data, self, findings):
            if self.end_places:
                cells = without_footers(
                    cells, self.end_places, self.weight_place, self.comment != "", piece, findings
                )
            if self.end_places and self.header and self.weight_place is None:
                _note_names_as_ids(cells, self, findings)
            if len(cells.lines):
                if cells.fault:
                    findings.note(cells.fault, cells.lines[0], times=len(cells.lines))
                yield _by_name(cells, dict(self.places))


def named_delimiter(name: str | None) -> str | None:
    """The delimiter that an option or a `sep=` line names. Raises InputError if it is none."""
    found = name and _SPELLED_DELIMITERS.get(name, name)
    if found is not None and (len(found) != 1 or not found.isascii() or found in '"\r\n\0'):
        raise InputError(
            Flag("delimiter"), f" must be one ASCII character, tab or space, not {name!r}"
        )
    return found


def _last_lines_by_python(data: bytes, line_ends: Ints, line: int, dialect: Dialect) -> Ints:
    """Let Python's strict reader tell a line end within a field from a quote that is not closed."""
    text, last, marks = data.decode("latin-1"), [-1], tuple(dialect.comment_marks)
    delimiter, blank = re.escape(dialect.delimiter), f"[{dialect.padding}]"
    # That reader allows no blanks after a closing quote, and knows no comments.
    closing = re.compile(f'"{blank}++(?=[{delimiter}\r\n])')

    def lines() -> Iterator[str]:
        for number, (start, end) in enumerate(zip([0, *line_ends], line_ends, strict=False)):
            own = text[start:end]
            if number == last[-1] + 1:
                own = own.removeprefix("\xef\xbb\xbf").lstrip(dialect.padding)
                own = "\n" if own.startswith(marks) else own
            own = own if dialect.delimiter == "\t" else own.replace("\t", " ")
            yield own if dialect.delimiter == BLANKS else closing.sub('"', own)

    reader = csv.reader(
        lines(),
        delimiter=dialect.delimiter,
        escapechar=dialect.parser_escape or None,
        skipinitialspace=True,
        strict=True,
    )
    try:
        for _ in reader:
            last.append(reader.line_num - 1)
    except csv.Error as error:
        if "end of data" not in str(error):
            raise QuoteError(
                f"line {line + last[-1] + 1} opens a quote that is not closed at the end of a "
                f"field ({error}); close it, or put the field in quotes and double the quote "
                "within, or name the file's ",
                Flag("escape"),
            ) from None
    return np.array(last[1:], np.int64)


def _check_encoding(piece: Piece, rows: pa.Array, coding: Coding) -> None:
    try:
        rows.validate(full=True)
    except pa.ArrowInvalid:
        try:
            piece.data.decode()
        except UnicodeDecodeError as error:
            line = piece.lines[np.searchsorted(piece.ends, error.start, "right")]
            raise coding.not_decodable(f"line {line}") from None


def _are_rows(
    rows: pa.Array, lines: Ints, data: bytes, dialect: Dialect, findings: Findings
) -> Mask | None:
    """Tell rows from empty and ruled lines, comments and headers. None if all are rows."""
    letters, starts = np.frombuffer(rows.buffers()[2], np.uint8), offsets_of(rows)[:-1]
    first = letters.take(starts)
    is_odd = _table(f' \t\r\n-=+|:`"{dialect.delimiter}{dialect.comment_marks}').take(first)
    if is_odd.any():  # A negative number or a quoted name is no reason to look closer.
        second = letters.take(starts + 1, mode="clip")
        is_odd &= ~_table('-"').take(first) | _table(' \t\r\n-=+|:",;').take(second)
    header = re.sub(r"\s", "", dialect.header)
    if header and holds(data, word := max(re.split(r"\W", dialect.header), key=len)):
        is_odd |= flags(pc.match_substring(rows, word))
    if not is_odd.any():
        return None

    odd, at = pc.ascii_trim_whitespace(rows.filter(is_odd)), lines[is_odd]
    gap = rf"[\s{re.escape(dialect.delimiter)}]"
    sorts = {EMPTY_ROW: _matching(odd, f'^{gap}*(""{gap}+)*("")?$')}
    if header:
        sorts[HEADER] = flags(pc.equal(pc.replace_substring_regex(odd, r"\s", ""), header))
    if dialect.least > 1:
        sorts[RULED_LINE] = _matching(odd, f"^([-=+|:]|{gap})*[-=`]{{3}}([-=+|:]|{gap})*$")
    is_skipped = np.logical_or.reduce(list(sorts.values()))
    if dialect.comment_marks:
        is_marked = _matching(odd, f"^[{re.escape(dialect.comment_marks)}]") & ~is_skipped
        if dialect.comment is None and is_marked.any():
            is_marked[is_marked] = _are_comments(
                odd.filter(is_marked), at[is_marked], dialect, findings
            )
        sorts[COMMENT] = is_marked
    for sort, found in sorts.items():
        _note(findings, sort, found, odd, at)
    is_odd[is_odd] = is_skipped | sorts.get(COMMENT, False)
    return ~is_odd


def _are_comments(marked: pa.Array, lines: Ints, dialect: Dialect, findings: Findings) -> Mask:
    """Of some lines that start with # or %, tell the comments, and note what may be either."""
    skeletons = _skeletons(_unpadded(marked, dialect), dialect)
    fields, filled = _count_fields(skeletons, dialect)
    fits = (fields >= dialect.least) & (filled <= dialect.width)
    has_weight = fits.copy()
    if dialect.weight_place is not None and fits.any():
        cells = pc.split_pattern(skeletons.filter(fits), dialect.delimiter)
        weights = pc.list_element(cells, dialect.weight_place + 1)
        has_weight[fits] = _matching(weights, "^[-+(.\u2212]*[0-9q]")
    is_remark = _matching(marked, f"^[{USUAL_COMMENT_MARKS}]+( |$)")
    is_remark |= _matching(marked, f"^[{USUAL_COMMENT_MARKS}]+\t") & (dialect.delimiter != "\t")
    has_number = _matching(skeletons, f".{re.escape(dialect.delimiter)}[-+(.]*[0-9]")
    is_row = ~is_remark & (has_number | (has_weight if dialect.delimiter == BLANKS else fits))
    _note(findings, COMMENT_LIKE_ROW, is_remark & has_weight, marked, lines)
    _note(findings, MARKED_ROW, is_row, marked, lines)
    return ~is_row


def _note_swallowed_rows(
    folded: pa.Array, lines: Ints, dialect: Dialect, findings: Findings
) -> None:
    """Two ditto marks or inch marks, in a file with no quoting, read as one quoted field."""
    if dialect.delimiter != BLANKS and (at := dialect.weight_place) is not None and at < 99:
        delimiter = re.escape(dialect.delimiter)
        field = f"[^{delimiter}\r\n]*"
        row = rf"({field}{delimiter}){{{at}}}-?[\d.,]+({delimiter}{field})*"
        _note(findings, SWALLOWED_ROW, _matching(folded, f"^({row}[\r\n]+)+$"), folded, lines)


def _note_names_as_ids(cells: Cells, dialect: Dialect, findings: Findings) -> None:
    """With no weights, an edge between two such vertices would be taken for the header again."""
    ends = {name: at for name, at in dialect.places if at in (dialect.end_places or ())}
    for name, place in ends.items():
        if (row := pc.index(cells.columns[place], name).as_py()) >= 0:
            findings.note(NAME_AS_ID, cells.lines[row], name)


def _with_standard_escapes(rows: pa.Array, dialect: Dialect) -> pa.Array:
    """Arrow drops an escape before any letter, and also outside quotes. We mean less by one."""
    escape, delimiter = re.escape(dialect.escape), re.escape(dialect.delimiter)
    special = {letter: letter for letter in f'"\r\n{dialect.delimiter}{dialect.escape}'}
    special |= _DUMP_ESCAPES if dialect.delimiter == "\t" else {}

    def everywhere(pair: re.Match[str]) -> str:
        return dialect.escape + special.get(pair[1], pair[0])

    def in_quotes(field: re.Match[str]) -> str:
        return re.sub(r'\\(["\\])', lambda pair: '""' if pair[1] == '"' else "\\", field[0])

    if dialect.escapes_only_in_quotes:
        quoted = re.compile(rf'(?s)(?:^|{delimiter}) *+"(?:[^"\\]|\\.|"")*+"')
        rewrite = partial(quoted.sub, in_quotes)
    else:
        rewrite = partial(re.compile(f"(?s){escape}(.)").sub, everywhere)
    has_escape = pc.match_substring(rows, dialect.escape)
    rewritten = list(map(rewrite, rows.filter(has_escape).to_pylist()))
    return pc.replace_with_mask(rows, has_escape, pa.array(rewritten, pa.string()))


def _cells(
    rows: pa.Array, lines: Ints, data: bytes, dialect: Dialect, findings: Findings
) -> Iterator[Cells]:
    """Split rows into cells by their places. Those of each number of fields are read apart."""
    must_trim, has_quotes = False, b'"' in data
    if any(blank in data for blank in dialect.padding.encode()) and _is_padded(
        rows, has_quotes, dialect
    ):
        findings.note(PADDED, lines[0])
        must_trim = not has_quotes and dialect.delimiter != BLANKS  # That is the faster way.
        if not must_trim:
            rows = pc.binary_join_element_wise(_unpadded(rows, dialect), "\n", "")
    elif dialect.delimiter == BLANKS and b"\t" in data:
        rows = pc.replace_substring(rows, "\t", " ")
    places = sorted({*dict(dialect.places).values(), *[0] * bool(dialect.end_places)})

    def read(rows: pa.Array, lines: Ints, fields: int, fault: str | None) -> Cells:
        columns = _read(rows, fields, places, dialect)
        if must_trim:
            trimmed = (pc.ascii_trim(one, dialect.padding) for one in columns.values())
            columns = {
                at: only(pc.not_equal(one, ""), one)
                for at, one in zip(places, trimmed, strict=True)
            }

        def bare(place: int, texts: list[str]) -> Mask:
            return flags(_read(rows, fields, [place], dialect, texts)[place].is_null())

        return Cells(columns, lines, fault, bare if has_quotes else None)

    try:
        yield read(rows, lines, dialect.width, None)
        return
    except pa.ArrowInvalid:  # Some row has another number of fields.
        fields, filled = _count_fields(_skeletons(rows, dialect), dialect)
    shapes = 2 * fields + (filled > dialect.width)
    for shape in np.unique(shapes).tolist():
        count, has_too_many = divmod(shape, 2)
        fault = TOO_MANY if has_too_many else TOO_FEW if count < dialect.least else None
        yield read(rows.filter(shapes == shape), lines[shapes == shape], count, fault)


def _read(
    rows: pa.Array,
    fields: int,
    places: list[int],
    dialect: Dialect,
    bare_nulls: list[str] | None = None,
) -> dict[int, pa.Array]:
    """Every cell is read as text, because Arrow's own types would make 007 into 7."""
    data, offsets = letters_of(rows), offsets_of(rows)
    longest = int(np.diff(offsets).max()) if data.size > _BLOCK_BYTES else 0
    block = max(_BLOCK_BYTES, 1 << (2 * longest).bit_length())  # A row must fit in one.
    options = _arrow_options(dialect, fields, tuple(places), block, tuple(bare_nulls or ()))
    table = arrow_csv.read_csv(pa.BufferReader(data), *options)
    if len(table) != len(rows):
        raise TextError("its quotes leave unclear where some rows end; name its ", Flag("escape"))
    arrays = (
        one.chunk(0) if one.num_chunks == 1 else one.combine_chunks() for one in table.columns
    )
    return dict(zip(places, arrays, strict=False))


@lru_cache(64)
def _arrow_options(
    dialect: Dialect, fields: int, places: tuple[int, ...], block: int, bare_nulls: tuple[str, ...]
) -> tuple[Any, ...]:
    names, wanted = list(map(str, range(fields))), list(map(str, places))
    return (
        arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=block),
        arrow_csv.ParseOptions(
            delimiter=dialect.delimiter,
            escape_char=dialect.parser_escape or False,
            newlines_in_values=True,
        ),
        arrow_csv.ConvertOptions(
            check_utf8=False,
            column_types=dict.fromkeys(wanted, pa.string()),
            null_values=bare_nulls or [""],
            strings_can_be_null=True,
            quoted_strings_can_be_null=not bare_nulls,
            include_columns=wanted,
            include_missing_columns=True,
        ),
    )


def _is_padded(rows: pa.Array, has_quotes: bool, dialect: Dialect) -> bool:
    """Whether a blank stands beside a delimiter or a line end."""
    letters = np.frombuffer(letters_of(rows), np.uint8)
    is_blank = letters == ord(" ")
    if "\t" in dialect.padding:
        is_blank |= (is_tab := letters == ord("\t"))
        if dialect.delimiter == BLANKS and has_quotes and is_tab.any():
            return True
    if not is_blank.any():
        return False
    blanks, edges = np.flatnonzero(is_blank), f"\r\n{dialect.delimiter}"
    is_edge = _table(edges + "\t" * (dialect.delimiter == BLANKS))
    return bool(is_edge[letters[blanks - 1]].any() or is_edge[letters[blanks + 1]].any())


def _unpadded(rows: pa.Array, dialect: Dialect) -> pa.Array:
    """The rows without their line ends, and without the blanks round their fields."""
    blank, quoted = f"[{dialect.padding}]", _quoted_field(dialect)
    pattern, kept = f"{blank}+({quoted})?", r" \1"
    if dialect.delimiter != BLANKS:
        delimiter = re.escape(dialect.delimiter)
        pattern = f"({_escaped_letter(dialect)})|{blank}*({delimiter}){blank}*({quoted})?"
        kept = r"\1\2\3"
    rows = _after_delimiter(pc.ascii_trim(rows, dialect.padding + "\r\n"), dialect)
    return pc.utf8_slice_codeunits(pc.replace_substring_regex(rows, pattern, kept), 1)


def _skeletons(rows: pa.Array, dialect: Dialect) -> pa.Array:
    """The rows with a delimiter before each field, and with none inside any."""
    rows = _after_delimiter(rows, dialect)
    if dialect.parser_escape:
        rows = pc.replace_substring_regex(rows, _escaped_letter(dialect), "x")
    if _has(rows, '"'):
        pattern = f'({re.escape(dialect.delimiter)})"(?:[^"]|"")+"'
        rows = pc.replace_substring_regex(rows, pattern, r"\1q")
    return rows


def _count_fields(skeletons: pa.Array, dialect: Dialect) -> tuple[Ints, Ints]:
    """The number of fields in each row: all of them, and up to the last that is not empty."""
    filled = pc.ascii_rtrim(skeletons, f'{dialect.delimiter}{dialect.padding}"\r\n')
    counts = (pc.count_substring(one, dialect.delimiter).to_numpy() for one in (skeletons, filled))
    return next(counts), next(counts)


def _after_delimiter(rows: pa.Array, dialect: Dialect) -> pa.Array:
    return pc.binary_join_element_wise(dialect.delimiter, rows, "")


def _escaped_letter(dialect: Dialect) -> str:
    return f"{re.escape(dialect.parser_escape)}(?s:.)" if dialect.parser_escape else r"[^\s\S]"


def _quoted_field(dialect: Dialect) -> str:
    return f'"(?:{_escaped_letter(dialect)}|""|[^"{re.escape(dialect.parser_escape)}])*"'


def _by_name(cells: Cells, places: dict[str, int]) -> Cells:
    columns, bare = {name: cells.columns[at] for name, at in places.items()}, cells.bare
    return cells._replace(columns=columns, bare=bare and (lambda name, of: bare(places[name], of)))


@lru_cache(64)
def _table(letters: str) -> Mask:
    """For each byte, whether it is one of these letters."""
    return np.isin(np.arange(256), list(letters.encode()))


def _has(rows: pa.Array, letter: str) -> bool:
    return bool((np.frombuffer(letters_of(rows), np.uint8) == ord(letter)).any())


def _matching(text: pa.Array, pattern: str) -> Mask:
    return flags(pc.match_substring_regex(text, pattern))


def _note(findings: Findings, what: Any, found: Mask, rows: pa.Array, lines: Ints) -> None:
    if found.any():
        first = int(found.argmax())
        findings.note(what, lines[first], rows[first].as_py(), found.sum())
