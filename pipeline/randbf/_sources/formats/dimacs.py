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
from randbf._sources.text.cells import INTEGER, Rows
from randbf._sources.text.census import take_census
from randbf._sources.text.coding import Coding, coding_of
from randbf._sources.text.dialect import BLANKS, Dialect
from randbf._sources.text.errors import TextError, naming
from randbf._sources.text.ids import IdCensus
from randbf._sources.text.layout import TextColumns, text_layout
from randbf._sources.text.pieces import pieces
from randbf._sources.text.rows import read_rows
from randbf._sources.text.sample import Line, first_lines
from randbf._spec.errors import counted
from randbf._spec.schemas import Kinds
from randbf._values.casts import flags

_PLACES = {"src": 1, "dst": 2, "weight": 3}
_PROBLEM = re.compile(r"p\s+((sp|max|min|edge|col|asn)\s+\d+|aux\s+sp\s+\w+)\s+\d+")
_COMMENTS = re.compile(rb"(?:\s*+c[^\r\n]*+)*+\s*+")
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
        problem = csv.recognise(file) and _problem(file, coding_of(file))
    except (TextError, OSError):
        return False
    return bool(problem and _PROBLEM.fullmatch(problem.text.strip()))


def describe(file: pa.NativeFile, found: FoundFile, request: ReadRequest) -> FileDescription:
    location, options = found.entry.location, request.options
    with naming(location):
        coding = csv.file_coding(file, request)
        problem = _problem(file, coding)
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

        dialect, has_arc = Dialect(coding, BLANKS, 4, 4, comment="c"), np.zeros(vertices + 1, bool)
        columns = TextColumns.of(selection, ("", *_PLACES))
        questions = columns.questions(options)._replace(ids=(), numbers=(3,), others=(0, 1, 2))
        arc_lines = pieces(file, dialect, problem.stop, problem.number + 1)
        census = take_census(arc_lines, dialect, questions, lambda rows: _note_arcs(rows, has_arc))
        if census.rows != arcs:
            raise TextError(
                f"line {problem.number} promises {counted(arcs, 'arc')}, but there are "
                f"{census.rows:,}" + ": the file was cut short" * (census.rows < arcs)
            )
    census.ids = {1: IdCensus("int64"), 2: IdCensus("int64")}
    layout = text_layout("dimacs", dialect, columns, census, options, ".")
    if options.where or (options.on_bad_row == "drop-row" and census.irregular):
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


def _problem(file: pa.NativeFile, coding: Coding) -> Line | None:
    """The first line that is no comment."""
    lines = first_lines(file, coding, dull=_COMMENTS)
    return next((line for line in lines if line.text.strip()[:1] not in ("c", "")), None)


def _note_arcs(rows: Rows, has_arc: NDArray[np.bool_]) -> None:
    """Mark the ends of each arc. Raises TextError for a line that is no arc of this graph."""
    is_arc = flags(pc.equal(rows.columns[0].text, "a"))
    if not is_arc.all():
        line = rows.lines[is_arc.argmin()]
        raise TextError(f"line {line} is neither an arc, `a u v w`, nor a comment")
    rows, most = rows[rows.faults == 0], len(has_arc) - 1
    for ends in (rows.columns[1], rows.columns[2]):
        is_vertex = ends.has(INTEGER) & (ends.values >= 1) & (ends.values <= most)
        if not is_vertex.all():
            row = int(is_vertex.argmin())
            line, value = rows.lines[row], ends.text[row].as_py() or ""
            raise TextError(f"line {line} has the vertex {value!r}, not one of 1 to {most}")
        has_arc[ends.values] = True
