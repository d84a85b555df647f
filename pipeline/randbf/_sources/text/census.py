"""Go through all of a text file, to count its rows and to learn what its columns hold."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from randbf._sources.files import Segment
from randbf._sources.text.coding import TextError, blocks
from randbf._sources.text.fields import Dialect, Fields, parse
from randbf._sources.text.numbers import forms_of, plain_integers
from randbf._sources.text.pieces import Piece, pieces
from randbf._spec.errors import InputError
from randbf._spec.schemas import WIDE_INTEGER
from randbf._values.numerals import PLAIN_INTEGER

# Bytes. A piece is the least that a worker reads, and this many stay in a core's cache.
PIECE = 1 << 20
ID_KINDS = (None, "int64", WIDE_INTEGER, "string")  # each holds those before it

_MOST_THREADS = 8  # One thread cuts the pieces, and cannot feed more.

Example = tuple[int, str]  # a line, and a value on it


class Columns(NamedTuple):
    """What to look at, by place in a row."""

    ids: tuple[int, ...]
    numbers: tuple[int, ...]
    graph: int | None = None


@dataclass
class Census:
    segments: list[Segment] = field(default_factory=list)
    seen: dict[str, tuple[int, int]] = field(default_factory=dict)
    kinds: dict[int, str | None] = field(default_factory=dict)  # of ids
    texts: dict[int, Example] = field(default_factory=dict)  # the first id that is no integer
    plain: dict[int, set[Any]] = field(default_factory=dict)  # of numbers, as in `Forms`
    fractional: dict[int, set[str]] = field(default_factory=dict)
    proofs: dict[str, Example] = field(default_factory=dict)

    @property
    def rows(self) -> int:
        return sum(segment.rows for segment in self.segments)

    def add(self, later: "Census") -> None:
        self.segments += later.segments
        for what, (count, line) in later.seen.items():
            before, first = self.seen.get(what, (0, line))
            self.seen[what] = before + count, first
        for place, kind in later.kinds.items():
            self.kinds[place] = max(kind, self.kinds.get(place), key=ID_KINDS.index)
        for place in later.plain:
            self.plain.setdefault(place, set()).update(later.plain[place])
            self.fractional.setdefault(place, set()).update(later.fractional[place])
        self.texts, self.proofs = later.texts | self.texts, later.proofs | self.proofs


@contextmanager
def naming(location: str) -> Iterator[None]:
    try:
        yield
    except TextError as error:
        raise InputError(f"{location}: {error}") from None


def pieces_of(
    file: pa.NativeFile, dialect: Dialect, start: int, line: int, stop: int | None = None
) -> Iterator[Piece]:
    return pieces(blocks(file, dialect.coding, PIECE, start, stop), dialect.delimiter, start, line)


def take_census(
    found: Iterable[Piece],
    dialect: Dialect,
    columns: Columns,
    check: Callable[[Fields], None] | None = None,
) -> Census:
    """`check` sees all rows, from several threads, with the columns in the order of the file."""
    census = Census()
    for one in _in_threads(lambda piece: _of_piece(piece, dialect, columns, check), found):
        census.add(one)
    if census.segments and not dialect.coding.can_seek:
        each = [segment.graphs for segment in census.segments if segment.graphs]
        is_known = len(each) == len(census.segments) and len({type(low) for low, _ in each}) == 1
        graphs = (min(low for low, _ in each), max(high for _, high in each)) if is_known else None
        stop = census.segments[-1].stop
        census.segments = [census.segments[0]._replace(stop=stop, rows=census.rows, graphs=graphs)]
    return census


def _in_threads(function: Callable[[Piece], Census], found: Iterable[Piece]) -> Iterator[Census]:
    """In order, and with few pieces in memory."""
    found = iter(found)
    first = list(islice(found, 3))
    if len(first) < 3:
        yield from map(function, first)
        return
    threads = min(pa.cpu_count(), _MOST_THREADS)
    waiting: deque[Future[Census]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for piece in chain(first, found):
            waiting.append(pool.submit(function, piece))
            if len(waiting) > 2 * threads:
                yield waiting.popleft().result()
        yield from (one.result() for one in waiting)


def _of_piece(
    piece: Piece, dialect: Dialect, columns: Columns, check: Callable[[Fields], None] | None
) -> Census:
    places = sorted({*columns.ids, *columns.numbers})
    parts, seen = parse(piece, dialect, places)
    census, graphs = Census(seen=seen), None
    for part in parts:
        if check:
            check(part)
        if part.fault:  # Its fields may be in the wrong columns, so they decide nothing.
            graphs = None
            continue
        texts = dict(zip(places, part.columns, strict=True))
        for place in columns.ids:
            ids = _note_ids(texts[place], place, part, census)
            if place == columns.graph and not ids.null_count:
                graphs = tuple(pc.min_max(ids).as_py().values())
        for place in columns.numbers:
            forms = forms_of(texts[place])
            census.plain[place], census.fractional[place] = {forms.plain}, forms.fractional
            for mark, row in forms.proofs.items():
                census.proofs.setdefault(mark, (part.line(row), texts[place][row].as_py()))
    if rows := sum(len(part.columns[0]) for part in parts):
        census.segments = [
            Segment(piece.start, piece.start + len(piece.data), piece.line, rows, graphs)
        ]
    return census


def _note_ids(text: pa.Array, place: int, part: Fields, census: Census) -> pa.Array:
    """Returns the ids as int64, if they are that."""
    if (integers := plain_integers(text)) is not None:
        census.kinds[place] = "int64" if text.null_count < len(text) else None
        return integers
    census.kinds[place] = WIDE_INTEGER
    for some in (text[:1], text):
        row = pc.index(pc.match_substring_regex(some, PLAIN_INTEGER), False).as_py()
        if row >= 0:
            census.kinds[place], census.texts[place] = "string", (part.line(row), text[row].as_py())
            break
    return text
