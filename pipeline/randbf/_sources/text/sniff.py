"""Find a text file's delimiter, its header and its first row, from its first lines."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import pyarrow as pa

from randbf._edges.columns import Names, Selection, named_columns, usual_names
from randbf._sources.files import FoundFile, ReadRequest
from randbf._sources.text.coding import BOM, LEGACY, Coding, TextError, head
from randbf._sources.text.fields import Dialect
from randbf._sources.text.numbers import is_number
from randbf._sources.text.pieces import BLANKS, LONGEST_ROW, check_lengths
from randbf._spec.errors import InputError

DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", BLANKS: "blanks"}

_SPELLED = {"\\t": "\t", "tab": "\t", "space": BLANKS}
_LINE = re.compile(rb"[^\r\n]*(\r\n?|\n)|[^\r\n]+")
_COMMENT = re.compile(r"\s*[#%]([\s#%]|$)")
_MARKS = "#%"
_SAMPLE = 100  # lines that are no comments


class Line(NamedTuple):
    number: int
    start: int
    stop: int
    text: str


class Record(NamedTuple):
    first: Line
    last: Line
    cells: list[str]  # without the empty ones at the end
    width: int  # with those

    @property
    def has_number(self) -> bool:
        return any(map(is_number, self.cells))


class Shape(NamedTuple):
    """One way to read a file."""

    dialect: Dialect
    names: tuple[str, ...]
    selection: Selection | InputError
    header: Record | None
    titles: list[Record]  # what is skipped above the rows, beside comments
    rows: list[Record]
    start: int  # of what follows the titles and the header
    line: int

    @property
    def regularity(self) -> float:
        """The share of its first rows that have the right number of fields."""
        least, width = self.dialect.least, self.dialect.width
        fitting = sum(row.width >= least and len(row.cells) <= width for row in self.rows)
        return fitting / len(self.rows) if self.rows else 1

    @property
    def fits(self) -> bool:
        if isinstance(self.selection, InputError):
            return False
        weight = dict(self.selection.roles).get("weight")
        if self.header or weight not in self.names:
            return True
        at = self.names.index(weight)
        return any(is_number(cell) for row in self.rows for cell in row.cells[at : at + 1])


def first_lines(file: pa.NativeFile, coding: Coding, size: int = LONGEST_ROW + 1) -> Iterator[Line]:
    data = head(file, coding, size)
    check_lengths(data, 1)
    for number, found in enumerate(_LINE.finditer(data, len(BOM) * data.startswith(BOM)), 1):
        if found.end() < size or number == 1:
            try:
                text = found[0].decode((not coding.is_transcoded and coding.encoding) or "utf-8")
            except UnicodeDecodeError:
                text = found[0].decode(LEGACY, "replace")
            yield Line(number, found.start(), found.end(), text)


def sniff(
    lines: Iterator[Line], coding: Coding, found: FoundFile, request: ReadRequest
) -> Shape | None:
    """None if the file has nothing but comments and empty lines."""
    sample, rows = [], 0
    for line in lines:
        sample.append(line)
        rows += bool(line.text.strip()) and not _COMMENT.match(line.text)
        if rows == _SAMPLE:
            break
    given = delimiter_named(request.options.delimiter)
    if sample and (declared := re.fullmatch(r'"?sep=([ -~\t])"?\s*', sample[0].text)):
        given, sample = delimiter_named(declared[1]), sample[1:]
    text = "".join(line.text for line in sample)
    tried = [one for one in DELIMITERS if one in text or one in (",", BLANKS)]
    if given:  # The flag is about the edges, and a table of sources may differ.
        tried = list(dict.fromkeys([given, *tried])) if request.is_query else [given]
    each = (_shape(sample, Dialect(coding, one, 0, 0), found, request) for one in tried)
    shapes = [shape for shape in each if shape]
    return _best(shapes) if shapes else None


def delimiter_named(name: str | None) -> str | None:
    found = name and _SPELLED.get(name, name)
    if found is not None and (len(found) != 1 or not found.isascii() or found in '"\r\n\0'):
        raise InputError(f"--delimiter must be one ASCII character, tab or space, not {name!r}")
    return found


def _best(shapes: list[Shape]) -> Shape:
    def rank(shape: Shape) -> tuple[bool, ...]:
        is_table = shape.regularity > 0.5 and shape.dialect.least > 1
        return shape.fits, shape.fits and bool(shape.header), is_table

    best, *others = [one for one in shapes if rank(one) == max(map(rank, shapes))]
    for other in others if best.fits else ():
        if other.dialect.delimiter == BLANKS:
            if best.dialect.delimiter == "\t":  # Tabs that line columns up vary in number.
                return other if other.regularity > best.regularity else best
            if best.header or other.dialect.least <= best.dialect.least:
                continue
        if other.names != best.names or not (best.header or best.dialect.least == 1):
            first, second = (DELIMITERS.get(s.dialect.delimiter, "others") for s in (best, other))
            raise TextError(
                f"its fields may be parted by {first} or by {second}; say which with --delimiter"
            )
    return best


def _records(lines: list[Line], delimiter: str) -> Iterator[Record]:
    texts = [line.text for line in lines]
    if delimiter == BLANKS:
        texts = [text.replace("\t", " ").strip() for text in texts]
    reader, first = csv.reader(texts, delimiter=delimiter, skipinitialspace=True), 0
    with suppress(csv.Error):  # A field too long for it ends the sample.
        for row in reader:
            cells = [cell.strip() for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield Record(lines[first], lines[reader.line_num - 1], cells, len(row))
            first = reader.line_num


def _shape(
    lines: list[Line], dialect: Dialect, found: FoundFile, request: ReadRequest
) -> Shape | None:
    delimiter = dialect.delimiter
    records = list(_records([one for one in lines if not _COMMENT.match(one.text)], delimiter))
    # Of two widths that are as common, the wider is the table's, and the other a title's.
    widths = Counter(len(record.cells) for record in records[len(records) > 2 :])
    width = max(widths, key=lambda one: (widths[one], one), default=0)
    body = next((i for i, one in enumerate(records) if _is_row(one, width)), len(records))
    full = next((i for i, one in enumerate(records) if _is_full(one, width)), 0)

    above = [one for one in lines if body == len(records) or one.stop <= records[body].first.start]
    marked = [one for one in above if one.text.lstrip()[:1] in tuple(_MARKS)]
    bare = [one._replace(text=one.text.lstrip(_MARKS + " \t")) for one in reversed(marked)]
    in_comments = [record for one in bare for record in _records([one], delimiter)]
    candidates = [*records, *(one for one in in_comments if len(one.cells) == width or not width)]
    has_header = None if request.is_query else request.options.header
    header = None if has_header is False else _named_header(candidates, found, request)
    if not records and not header:
        return None
    if header is None and has_header is not False:
        is_doubted = full == body or (request.options.header is False and request.is_query)
        if has_header or not (is_doubted or records[full].has_number):
            header = records[full]
    if header:
        titles = [one for one in records if one.last.number < header.first.number]
        rows = [one for one in records if one.first.number > header.last.number]
        start, line = header.last.stop, header.last.number + 1
        names = tuple(header.cells)
        words = "" if header.first in bare else header.first.text.rstrip("\r\n")
        dialect = dialect._replace(least=len(names), width=header.width, header=words.encode())
    else:
        begin = full if body == len(records) or has_header is False else body
        while begin and _declares_vertex(records[begin - 1], width):
            begin -= 1
        titles, rows = records[:begin], records[begin:]
        start, line = rows[0].first.start, rows[0].first.number
        names = tuple(str(place + 1) for place in range(width))
        dialect = dialect._replace(least=width, width=width)
    selection = _select(names, found, request, bool(header))
    return Shape(dialect, names, selection, header, titles, rows, start, line)


def _is_full(record: Record, width: int) -> bool:
    return _is_row(record, width) or (
        len(record.cells) == width and record.cells[0][:1] not in tuple(_MARKS)
    )


def _is_row(record: Record, width: int) -> bool:
    """Whether it can be the first row of a table with no header."""
    if record.cells[0][:1] in tuple(_MARKS) or len(record.cells) > width:
        return len(record.cells) >= width and all(map(is_number, record.cells[width - 1 :]))
    return len(record.cells) == width and record.has_number


def _declares_vertex(record: Record, width: int) -> bool:
    """A row such as `7,,` is no title, though a spreadsheet pads titles so too."""
    is_short = len(record.cells) < width <= record.width and record.cells[0][:1] not in tuple(
        _MARKS
    )
    return is_short and (record.has_number or len(record.cells) > 1)


def _named_header(records: list[Record], found: FoundFile, request: ReadRequest) -> Record | None:
    """The first record that names two columns that are wanted, or all that are."""
    options = request.options
    names = [*usual_names(), *named_columns(options)]
    known = {name.casefold() for name in names if not is_number(name)}
    near = None
    for record in records:
        hits = sum(cell.casefold() in known for cell in record.cells)
        if hits:
            is_marked = record.cells[0].lstrip(_MARKS).casefold() in known
            if is_marked and record.cells[0][0] in _MARKS:
                continue  # It comes again, among the comments, without its mark.
            if not isinstance(_select(tuple(record.cells), found, request, True), InputError):
                if hits > 2 or not record.has_number or not options.unweighted:
                    return record
            elif hits > 1 and not record.has_number and record is records[0]:
                near = record
    return near


def _select(
    names: tuple[str, ...], found: FoundFile, request: ReadRequest, has_header: bool
) -> Selection | InputError:
    options, where = request.options, found.entry.location
    if not has_header and request.is_query:
        ends = ("source",) if request.query_table == "sources" else ("source", "target")
        graph = (options.graph_columns or ["graph_id"]) * (len(names) > len(ends))
        if len(usual := (*graph, *ends)) == len(names):
            chosen = _select(usual, found, request, True)
            if isinstance(chosen, Selection):
                place = dict(zip(usual, names, strict=True))
                return Selection(tuple((role, place.get(one, one)) for role, one in chosen.roles))
    elif not has_header and len(names) in (2, 3):
        flags = ("src_column", "dst_column", "weight_column")
        by_place: dict[str, Any] = dict(zip(flags, names, strict=False))
        if options.unweighted:
            by_place.pop("weight_column", None)
        others = [
            options.graph_column,
            options.edge_id_column,
            *(options.graph_columns or ()),
        ]
        is_free = all(getattr(options, flag) in (None, name) for flag, name in by_place.items())
        if is_free and not set(others) & set(by_place.values()):
            request = replace(request, options=replace(options, **by_place))
            is_spare = options.unweighted and "3" not in str([others, options.where])
            names = names[:2] if is_spare else names
    try:
        return request.select(Names(names, (), tuple(found.partition)), where)
    except InputError as error:
        return error
