"""Shortest-path files of the DIMACS challenge: `p sp n m`, then `a u v w` for each arc."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from randbf._edges.columns import Names
from randbf._sources.files import (
    FileDescription,
    FoundFile,
    ReadRequest,
    RowBatch,
    Segment,
    Split,
    pack_mask,
    unpack_mask,
)
from randbf._sources.formats import csv
from randbf._sources.text.census import Columns, naming, pieces_of, take_census
from randbf._sources.text.coding import TextError, coding_of
from randbf._sources.text.fields import Dialect, Fields
from randbf._sources.text.numbers import plain_integers
from randbf._sources.text.pieces import BLANKS
from randbf._sources.text.rows import read_rows
from randbf._sources.text.sniff import Line, first_lines
from randbf._spec.errors import counted
from randbf._spec.schemas import Kinds
from randbf._values.numerals import written_kind

_PLACES = {"src": 1, "dst": 2, "weight": 3}
_PROBLEM = re.compile(r"p\s+((sp|max|min|edge|col|asn)\s+\d+|aux\s+sp\s+\w+)\s+\d+")
_MOST_VERTICES = 2**31 - 1

EXTENSION, ROW_NOUN, IS_ONE_GRAPH = csv.EXTENSION, csv.ROW_NOUN, True

is_complete = csv.is_complete


class LoneVertices(NamedTuple):
    """The vertices that no arc is sure to bring. The split at `start` declares them."""

    start: int
    vertices: int
    lone: bytes


def recognise(file: pa.NativeFile) -> bool:
    try:
        problem = csv.recognise(file) and _problem(first_lines(file, coding_of(file), 1 << 16))
    except (TextError, OSError):
        return False
    return bool(problem and _PROBLEM.fullmatch(problem.text.strip()))


def describe(file: pa.NativeFile, found: FoundFile, request: ReadRequest) -> FileDescription:
    location, options = found.entry.location, request.options
    with naming(location):
        coding = coding_of(file, options.encoding)
        problem = _problem(first_lines(file, coding))
        sizes = problem and re.fullmatch(r"p\s+sp\s+(\d{1,18})\s+(\d{1,18})", problem.text.strip())
        if not problem or not sizes:
            raise TextError("of DIMACS, only files that start with a line `p sp n m` are read")
        if request.is_query:
            raise TextError("this is a DIMACS graph, and no table of sources or pairs")
        vertices, arcs = map(int, sizes.groups())
        if vertices > _MOST_VERTICES:
            raise TextError(f"has {vertices:,} vertices, and the limit is {_MOST_VERTICES:,}")
        if not (options.graph_column or options.graph_columns or options.single_graph):
            request = replace(request, options=replace(options, graph_per_file=True))
        selection = request.select(Names(tuple(_PLACES), (), tuple(found.partition)), location)

        dialect, has_arc = (
            Dialect(coding, BLANKS, 4, 4, comments=b"c"),
            np.zeros(vertices + 1, bool),
        )
        pieces = pieces_of(file, dialect, problem.stop, problem.number + 1)
        columns = Columns((0, 1, 2), (3,))
        census = take_census(pieces, dialect, columns, lambda part: _note_arcs(part, has_arc))
        if census.rows != arcs:
            raise TextError(
                f"line {problem.number} promises {counted(arcs, 'arc')}, but there are "
                f"{census.rows:,}" + ": the file was cut short" * (census.rows < arcs)
            )
    census.kinds |= {1: "int64", 2: "int64"}
    places = {name: _PLACES[name] for name in selection.names if name in _PLACES}
    layout = csv.text_layout("dimacs", selection, dialect, places, census, ".")
    if options.where or (options.on_bad_row == "drop-row" and None in census.plain.get(3, ())):
        has_arc[:] = False  # A vertex stays, though its arcs may go.
    lone, segments = ~has_arc[1:], census.segments
    own = None
    if count := int(np.count_nonzero(lone)):
        first = (
            segments[0] if segments else Segment(problem.stop, problem.stop, problem.number + 1, 0)
        )
        segments = [first._replace(rows=first.rows + count), *segments[1:]]
        own = LoneVertices(first.start, vertices, pack_mask(lone))
    return FileDescription(layout, tuple(segments), own, notes=("read as a DIMACS graph",))


def read(file: pa.NativeFile, split: Split, kinds: Kinds, most: int) -> Iterator[RowBatch]:
    yield from read_rows(file, split, kinds)
    if split.details and split.details.start == split.start:
        lone = unpack_mask(split.details.lone, split.details.vertices)
        source = dict(split.layout.selection.roles)["src"]
        for first in range(0, len(lone), most):
            ids = pa.array(np.flatnonzero(lone[first : first + most]) + first + 1)
            ids = ids if kinds.vertex == "int64" else ids.cast(pa.string())
            columns = {name: pa.nulls(len(ids)) for name, _ in split.layout.settings.places}
            yield RowBatch(columns | {source: ids}, len(ids), split.first_row, ignores_filter=True)


def _problem(lines: Iterator[Line]) -> Line | None:
    """The first line that is no comment."""
    return next((line for line in lines if line.text.strip()[:1] not in ("c", "")), None)


def _note_arcs(part: Fields, has_arc: NDArray[np.bool_]) -> None:
    tags, *ends, _ = part.columns
    if (row := pc.index(pc.equal(tags, "a").fill_null(False), False).as_py()) >= 0:
        raise TextError(f"line {part.line(row)} is neither an arc, `a u v w`, nor a comment")
    most = len(has_arc) - 1
    for text in () if part.fault else ends:
        ids = None if text.null_count else plain_integers(text)
        if ids is None or not 1 <= pc.min(ids).as_py() <= pc.max(ids).as_py() <= most:
            row, value = next(
                (row, value)
                for row, value in enumerate(text.fill_null("").to_pylist())
                if written_kind(value) != "int64" or not 1 <= int(value) <= most
            )
            raise TextError(
                f"line {part.line(row)} has the vertex {value!r}, not one of 1 to {most}"
            )
        has_arc[ids.to_numpy()] = True
