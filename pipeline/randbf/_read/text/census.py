"""Go through all of a text file, to count its rows and to learn what its columns hold.

No type is settled from a sample: the last row of a file may be the only one with a fraction.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain, islice
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from randbf._columns.numerals import decimal_places
from randbf._read.files import Segment
from randbf._read.text.cells import TEXT, Column, Rows
from randbf._read.text.dialect import Dialect
from randbf._read.text.footers import (
    PROSE_AS_VERTEX,
    EdgePlaces,
    note_doubtful_rows,
    without_footers,
)
from randbf._read.text.ids import Example, IdCensus, has_number, survey_ids
from randbf._read.text.numbers import MARKS, spelling_of, standard
from randbf._read.text.pieces import Piece, Syntax, split_piece

ESCAPED_ID, WRAPPED_ID = "id with a backslash escape", "id in marks that are no quotes"

_MOST_THREADS = 8  # One thread cuts the pieces, and cannot feed more.
_ODD_IDS = {ESCAPED_ID: r'\\[\\"]', WRAPPED_ID: "^('.*'|=\".*\"|\u201c.*\u201d)$"}

Visit = Callable[[Piece, Rows], None]


class Questions(NamedTuple):
    """What a census looks at, by place in a row."""

    ids: tuple[int, ...]
    numbers: tuple[int, ...]
    graph: int | None = None  # each segment gets the bounds of these ids
    ends: EdgePlaces | None = None  # given if the file may have totals and footers
    markers: tuple[str, ...] = ()  # the texts that may stand for null
    decimals: tuple[int, ...] = ()  # the numbers whose decimal places are counted
    others: tuple[int, ...] = ()  # further columns that are to be split off
    are_quotes_types: bool = False  # As in JSON, an id in quotes is text, even if it is "7".

    @property
    def places(self) -> list[int]:
        return sorted({*self.ids, *self.numbers, *self.others, *[0] * bool(self.ends)})


class Sighting(NamedTuple):
    """How often an oddity occurs, and the first line with it."""

    times: int
    line: int
    text: str


@dataclass
class Census:
    segments: list[Segment] = field(default_factory=list)
    lines: int = 0
    oddities: dict[str, Sighting] = field(default_factory=dict)
    ids: dict[int, IdCensus] = field(default_factory=dict)
    # Of the columns of numbers: (place, mark) if some are fractions under that decimal mark;
    fractional: set[tuple[int, str]] = field(default_factory=set)
    proofs: dict[str, Example] = field(default_factory=dict)  # as in `Spelling`;
    scales: dict[str, int] = field(default_factory=dict)  # the decimal places under each mark;
    irregular: set[int] = field(default_factory=set)  # the places with more than simple numbers.

    @property
    def rows(self) -> int:
        return sum(segment.rows for segment in self.segments)

    def times(self, *oddities: str) -> int:
        return sum(self.oddities[one].times for one in oddities if one in self.oddities)

    def shifted(self, lines: int) -> "Census":
        """The census of the same text, if it starts this many lines further on."""
        return replace(
            self,
            segments=[one._replace(first_row=one.first_row + lines) for one in self.segments],
            oddities={key: s._replace(line=s.line + lines) for key, s in self.oddities.items()},
            ids={place: ids.shifted(lines) for place, ids in self.ids.items()},
            proofs={what: (line + lines, text) for what, (line, text) in self.proofs.items()},
        )

    def add(self, later: "Census") -> None:
        self.segments += later.segments
        self.lines += later.lines
        if later.segments:  # Only the last row of a file can be its footer.
            self.oddities.pop(PROSE_AS_VERTEX, None)
        for oddity, sighting in later.oddities.items():
            first = self.oddities.get(oddity, sighting._replace(times=0))
            self.oddities[oddity] = first._replace(times=first.times + sighting.times)
        for place, ids in later.ids.items():
            self.ids.setdefault(place, IdCensus()).add(ids)
        self.fractional |= later.fractional
        self.irregular |= later.irregular
        self.proofs = later.proofs | self.proofs
        for mark, scale in later.scales.items():
            self.scales[mark] = max(scale, self.scales.get(mark, 0))


def take_census(
    pieces: Iterable[Piece],
    syntax: Syntax,
    questions: Questions,
    visit: Visit | None = None,
    in_threads: bool = True,
) -> Census:
    """Make a segment of each piece that has rows. `visit` sees all rows, perhaps from threads."""
    census, of_piece = Census(), partial(_of_piece, syntax, questions, visit)
    for later in _in_threads(of_piece, pieces) if in_threads else map(of_piece, pieces):
        census.add(later)
    if census.segments and not syntax.coding.can_seek:
        census.segments = [_joined(census.segments)]
    return census


def _joined(segments: list[Segment]) -> Segment:
    bounds = [segment.graphs for segment in segments if segment.graphs]
    graphs = None
    if len(bounds) == len(segments) and len({type(low) for low, _ in bounds}) == 1:
        graphs = min(low for low, _ in bounds), max(high for _, high in bounds)
    rows = sum(segment.rows for segment in segments)
    return segments[0]._replace(stop=segments[-1].stop, rows=rows, graphs=graphs)


def _in_threads(function: Callable[[Piece], Census], pieces: Iterable[Piece]) -> Iterator[Census]:
    """Map in order, with few pieces in memory."""
    pieces = iter(pieces)
    first = list(islice(pieces, 3))
    if len(first) < 3:
        yield from map(function, first)
        return
    threads = min(pa.cpu_count(), _MOST_THREADS)
    waiting: deque[Future[Census]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for piece in chain(first, pieces):
            waiting.append(pool.submit(function, piece))
            if len(waiting) > 2 * threads:
                yield waiting.popleft().result()
        yield from (future.result() for future in waiting)


def _of_piece(syntax: Syntax, questions: Questions, visit: Visit | None, piece: Piece) -> Census:
    if visit is None and (census := _of_integers(piece, syntax, questions)):
        return census
    rows = split_piece(piece, syntax, questions.places)
    if questions.ends:
        rows = without_footers(rows, questions.ends)
    if visit:
        visit(piece, rows)
    census, graphs = Census(lines=piece.lines), None
    # The fields of a faulty row may be in the wrong columns, so they decide nothing.
    good = rows[rows.faults == 0] if rows.faults.any() else rows
    if len(good):
        graphs = _survey_ids(good, questions, census, b"\\" in piece.data)
        _survey_numbers(good, questions, census)
        if questions.ends:
            note_doubtful_rows(good, questions.ends, piece.data)
    if len(rows):
        stop, graphs = piece.start + len(piece.data), graphs if good is rows else None
        census.segments = [Segment(piece.start, stop, piece.line, len(rows), graphs)]
    texts = piece.line_texts([line for _, line in rows.oddities.values()])
    for (oddity, (times, line)), text in zip(rows.oddities.items(), texts, strict=True):
        census.oddities[oddity] = Sighting(times, line, text)
    return census


def _of_integers(piece: Piece, syntax: Syntax, questions: Questions) -> Census | None:
    """The census of a piece that holds nothing but plain integers, or None if it may hold more."""
    if not isinstance(syntax, Dialect) or questions.graph not in (None, 0):
        return None
    bounds = None if has_number(questions.markers) else syntax.integer_bounds(piece)
    if bounds is None:
        return None
    stop, graphs = piece.start + len(piece.data), None if questions.graph is None else bounds
    return Census(
        [Segment(piece.start, stop, piece.line, piece.lines, graphs)],
        piece.lines,
        ids={place: IdCensus("int64", integers=piece.lines) for place in questions.ids},
    )


def _survey_ids(
    rows: Rows, questions: Questions, census: Census, has_backslash: bool
) -> tuple[Any, Any] | None:
    """Returns the lowest and the highest graph id, if they are known."""
    graphs = None
    for place in questions.ids:
        column = rows.columns[place]
        census.ids[place], ids = survey_ids(
            column, rows.lines, questions.markers, questions.are_quotes_types
        )
        if place == questions.graph and ids is not None and not ids.null_count:
            graphs = tuple(pc.min_max(ids).as_py().values())
        if column.all_forms & TEXT:
            _note_odd_id(rows, WRAPPED_ID, column.text[:1])  # A writer wraps all ids, or none.
            if has_backslash:
                _note_odd_id(rows, ESCAPED_ID, column.text)
    return graphs


def _note_odd_id(rows: Rows, oddity: str, ids: pa.Array) -> None:
    row = pc.index(pc.match_substring_regex(ids, _ODD_IDS[oddity]), True).as_py()
    if row >= 0:
        rows.oddities.setdefault(oddity, (1, int(rows.lines[row])))


def _survey_numbers(rows: Rows, questions: Questions, census: Census) -> None:
    for place in questions.numbers:
        column = rows.columns[place]
        spelling = spelling_of(column)
        census.fractional |= {(place, mark) for mark in spelling.fractional}
        for what, row in spelling.proofs.items():
            census.proofs.setdefault(what, (int(rows.lines[row]), _cell(column, row)))
        if column.all_forms & TEXT:
            census.irregular.add(place)
        if place in questions.decimals:
            for mark in spelling.fractional.intersection(MARKS):
                scale = decimal_places(standard(pc.unique(column.text), mark))
                census.scales[mark] = max(scale, census.scales.get(mark, 0))


def _cell(column: Column, row: int) -> str:
    return str(column[row : row + 1].text[0].as_py())
