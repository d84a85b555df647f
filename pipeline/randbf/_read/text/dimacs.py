"""Shortest-path files of the DIMACS challenge: `p sp n m`, then `a u v w` for each arc."""

import re
from collections.abc import Iterator
from dataclasses import replace
from threading import Lock
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from randbf._columns.casts import flags
from randbf._columns.normalise import UNLISTED
from randbf._columns.selection import Names
from randbf._options.errors import counted
from randbf._options.schemas import Kinds
from randbf._read.files import (
    FileDescription,
    FoundFile,
    ReadRequest,
    RowBatch,
    Segment,
    Split,
    pack_mask,
    unpack_mask,
)
from randbf._read.text import csv
from randbf._read.text.cells import INTEGER, Rows
from randbf._read.text.census import take_census
from randbf._read.text.coding import Coding, coding_of
from randbf._read.text.dialect import BLANKS, Dialect
from randbf._read.text.errors import TextError, naming
from randbf._read.text.ids import IdCensus
from randbf._read.text.layout import TextColumns, text_layout
from randbf._read.text.pieces import pieces
from randbf._read.text.rows import read_rows
from randbf._read.text.sample import Line, first_lines

_PLACES = {"src": 1, "dst": 2, "weight": 3}
_PROBLEM = re.compile(r"p\s+((sp|max|min|edge|col|asn)\s+\d+|aux\s+sp\s+\w+)\s+\d+")
_COMMENTS = re.compile(rb"(?:\s*+c[^\r\n]*+)*+\s*+")
_MOST_VERTICES = 2**31 - 1

EXTENSION, ROW_NOUN, IS_ONE_GRAPH = csv.EXTENSION, csv.ROW_NOUN, True

is_complete = csv.is_complete


class LoneVertices(NamedTuple):
    """The vertices that no arc is sure to bring. The split at `start` declares each as a row."""

    start: int
    vertices: int
    number: int  # of those that are lone
    # A packed mask over all vertices. None if they are more than a graph may have rows: the graph
    # then gets the status `limit`, and one row stands for them all.
    mask: bytes | None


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

        dialect, ends = Dialect(coding, BLANKS, 4, 4, comment="c"), _ArcEnds(vertices)
        columns = TextColumns.of(selection, ("", *_PLACES))
        questions = columns.questions(options)._replace(ids=(), numbers=(3,), others=(0, 1, 2))
        arc_lines = pieces(file, dialect, problem.stop, problem.number + 1)
        census = take_census(arc_lines, dialect, questions, lambda _, rows: ends.add(rows))
        if census.rows != arcs:
            raise TextError(
                f"line {problem.number} promises {counted(arcs, 'arc')}, but there are "
                f"{census.rows:,}" + ": the file was cut short" * (census.rows < arcs)
            )
    census.ids = {1: IdCensus("int64"), 2: IdCensus("int64")}
    layout = text_layout("dimacs", dialect, columns, census, options, ".")
    if options.where or (options.on_bad_row == "drop-row" and census.irregular):
        ends = _ArcEnds(vertices)  # A vertex stays, though its arcs may go.
    segments, lone = census.segments, None
    if count := vertices - ends.count():
        empty = Segment(problem.stop, problem.stop, problem.number + 1, 0)
        first, *others = segments or [empty]
        segments = [first._replace(rows=first.rows + count), *others]
        mask = pack_mask(~ends.mask()[1:]) if count <= request.max_edges else None
        lone = LoneVertices(first.start, vertices, count, mask)
    return FileDescription(layout, tuple(segments), lone, notes=("read as a DIMACS graph",))


def read(file: pa.NativeFile, split: Split, kinds: Kinds, most: int) -> Iterator[RowBatch]:
    yield from read_rows(file, split, kinds)
    lone: LoneVertices | None = split.details
    if lone is None or lone.start != split.start:
        return
    names, source = dict(split.layout.settings.places), dict(split.layout.selection.roles)["src"]

    def declaring(vertices: Any) -> dict[str, pa.Array]:
        ids = pa.array(vertices).cast(pa.int64() if kinds.vertex == "int64" else pa.string())
        return {name: pa.nulls(len(ids)) for name in names} | {source: ids}

    if lone.mask is None:
        yield RowBatch(declaring([1]), 1, lone.number, UNLISTED, ignores_filter=True)
        return
    is_lone = unpack_mask(lone.mask, lone.vertices)
    for first in range(0, lone.vertices, most):
        vertices = np.flatnonzero(is_lone[first : first + most]) + first + 1
        yield RowBatch(declaring(vertices), len(vertices), split.first_row, ignores_filter=True)


def _problem(file: pa.NativeFile, coding: Coding) -> Line | None:
    """The first line that is no comment."""
    lines = first_lines(file, coding, dull=_COMMENTS)
    return next((line for line in lines if line.text.strip()[:1] not in ("c", "")), None)


class _ArcEnds:
    """The vertices that some arc has. Its memory follows the arcs seen, and not the header."""

    def __init__(self, vertices: int) -> None:
        self._vertices, self._lock = vertices, Lock()
        self._listed: list[NDArray[np.int32]] = []
        self._size = 0
        self._mask: NDArray[np.bool_] | None = None  # It replaces the list once it is smaller.

    def add(self, rows: Rows) -> None:
        """Note some arcs. Raises TextError for a line that is no arc of this graph."""
        is_arc = flags(pc.equal(rows.columns[0].text, "a"))
        if not is_arc.all():
            line = rows.lines[is_arc.argmin()]
            raise TextError(f"line {line} is neither an arc, `a u v w`, nor a comment")
        rows = rows[rows.faults == 0] if rows.faults.any() else rows
        for ends in (rows.columns[1], rows.columns[2]):
            is_vertex = ends.has(INTEGER) & (ends.values >= 1) & (ends.values <= self._vertices)
            if not is_vertex.all():
                row = int(is_vertex.argmin())
                line, value = rows.lines[row], ends.text[row].as_py() or ""
                raise TextError(
                    f"line {line} has the vertex {value!r}, not one of 1 to {self._vertices}"
                )
            with self._lock:
                self._listed.append(ends.values.astype(np.int32))
                self._size += self._listed[-1].nbytes
                if self._size > self._vertices:
                    self.mask()

    def mask(self) -> NDArray[np.bool_]:
        """Whether each vertex, from 0, has an arc."""
        if self._mask is None:
            self._mask = np.zeros(self._vertices + 1, bool)
        while self._listed:
            self._mask[self._listed.pop()] = True
        return self._mask

    def count(self) -> int:
        if self._mask is not None:
            return int(np.count_nonzero(self.mask()))
        return len(np.unique(np.concatenate(self._listed))) if self._listed else 0
