"""DIMACS and Matrix Market: files that hold one graph, and say how many vertices and edges it has.

All its vertices exist, from 1 on. One that no edge brings is declared by a row of its own.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from randbf._columns.casts import flags
from randbf._columns.normalise import UNLISTED
from randbf._columns.numerals import NUMBER
from randbf._columns.selection import Names
from randbf._options import ReadOptions
from randbf._options.errors import Flag, counted
from randbf._options.schemas import Kinds
from randbf._read.files import FileDescription, FoundFile, ReadRequest, RowBatch, Segment
from randbf._read.parts import Conversion, Converted, ConvertedPiece, Findings
from randbf._read.text import ids
from randbf._read.text.converter import TextConverter, describe_converted, map_ahead
from randbf._read.text.decoding import Coding, TextError
from randbf._read.text.delimited import BLANKS, Dialect
from randbf._read.text.numbers import parse_integers
from randbf._read.text.pieces import Cells, Ints, Piece, pieces
from randbf._read.text.sniff import Line, first_lines, text_coding

MATRIX_MARKET = re.compile(rb"(?i)(\xef\xbb\xbf)?\s*%%MatrixMarket\s")
_PROBLEM = re.compile(r"p\s+((sp|max|min|edge|col|asn)\s+\d+|aux\s+sp\s+\w+)\s+\d+")
_MOST_VERTICES = 2**31 - 1
_DECLARED_AT_ONCE = 1 << 21
_SORT = "sort of line"  # the first column of DIMACS


class GraphConverter(NamedTuple):
    """The `Converter` of such a file. It has one reader, which sees all the edges."""

    text: TextConverter
    size_line: int
    vertices: int
    edges: int
    is_matrix: bool
    is_symmetric: bool
    may_lose_edges: bool  # Under a filter, every vertex is declared.
    drops_bad_rows: bool
    max_edges: int
    can_start_midway: bool = False

    def convert(
        self, file: pa.NativeFile, start: int, stop: int | None, line: int
    ) -> Iterator[ConvertedPiece]:
        split = map_ahead(self._split, pieces(file, self.text.syntax, start, None, line))
        groups: Iterator[tuple[Cells, Ints | None]] = (one for own in split for one in own)
        count, has_bad_weights = 0, False
        if self.is_matrix:
            held = list(groups)
            merged = self._added_up(held)
            count = sum(len(one.lines) for one, _ in held) - sum(
                len(one.lines) for one, _ in merged
            )
            groups = iter(merged)
        ends_seen = _VertexSet(self.vertices)
        for cells, ends in groups:
            findings, count = Findings(), count + len(cells.lines)
            parts = list(self.text.parts(self._wanted(cells), findings))
            has_bad_weights |= any(
                pa.types.is_dictionary(c.type) for p in parts for c in p.columns.values()
            )
            if ends is not None:
                ends_seen.add(ends)
            yield ConvertedPiece(Segment(start, start, line, len(cells.lines)), 0, parts, findings)
        if count != self.edges:
            promised = counted(self.edges, "entry" if self.is_matrix else "arc")
            raise TextError(
                f"line {self.size_line} promises {promised}, but there are {count:,}"
                + ": the file was cut short" * (count < self.edges)
            )
        if self.may_lose_edges or (self.drops_bad_rows and has_bad_weights):
            ends_seen = _VertexSet(self.vertices)  # A vertex stays, though its edges may go.
        for rows, part in self._declarations(ends_seen, line):
            yield ConvertedPiece(Segment(start, start, line, rows), 0, [part], Findings())

    def widened(self, part: RowBatch, kinds: Kinds) -> RowBatch:
        return self.text.widened(part._replace(fault=None), kinds)._replace(fault=part.fault)

    def _split(self, piece: Piece) -> list[tuple[Cells, Ints | None]]:
        """Each group of cells, with the ends of its edges. Raises TextError for other lines."""
        found: list[tuple[Cells, Ints | None]] = []
        for cells in self.text.syntax.split(piece, Findings()):
            if not self.is_matrix and (other := ~flags(pc.equal(cells.columns[_SORT], "a"))).any():
                line = cells.lines[other.argmax()]
                raise TextError(f"line {line} is neither an arc, `a u v w`, nor a comment")
            if self.is_matrix and cells.fault:
                raise TextError(f"in line {cells.lines[0]}, {cells.fault}")
            if cells.fault:
                found.append((cells, None))
                continue
            ends = [self._vertices(cells, name) for name in ("src", "dst")]
            if "weight" not in cells.columns:  # Each entry of a pattern is 1.
                cells.columns["weight"] = pa.repeat("1", len(cells.lines))
            cells.columns.update(src=pa.array(ends[0]), dst=pa.array(ends[1]))
            found.append((cells._replace(bare=None), np.stack(ends)))
        return found

    def _vertices(self, cells: Cells, name: str) -> Ints:
        text = cells.columns[name]
        numbers = parse_integers(text)
        if numbers is None:
            is_number = pc.match_substring_regex(text, r"^\d{1,18}$")
            numbers = pc.if_else(is_number, text, "0").cast(pa.int64())
        values = numbers.fill_null(0).to_numpy()
        if (is_wrong := (values < 1) | (values > self.vertices)).any():
            row = int(is_wrong.argmax())
            raise TextError(
                f"line {cells.lines[row]} has the vertex {text[row].as_py() or ''!r}, not one of 1 "
                f"to {self.vertices}"
            )
        return values

    def _added_up(self, groups: list[tuple[Cells, Ints | None]]) -> list[tuple[Cells, Ints | None]]:
        """An entry that a matrix lists several times is their sum, as it is for SciPy."""
        each = [ends for _, ends in groups if ends is not None]
        ordered = (np.sort(ends, axis=0)[::-1] if self.is_symmetric else ends for ends in each)
        keys = [ends[0] << 31 | ends[1] for ends in ordered]
        every_key = np.sort(np.concatenate([np.zeros(0, np.int64), *keys]))
        repeated = every_key[1:][every_key[1:] == every_key[:-1]]
        if not len(repeated):
            return groups
        merged: list[tuple[Cells, Ints | None]] = []
        sums: dict[int, tuple[int, Decimal]] = {}
        for (cells, _), ends, own in zip(groups, each, keys, strict=True):
            weights = cells.columns["weight"]
            adds = np.isin(own, repeated) & flags(pc.match_substring_regex(weights, NUMBER))
            rows = zip(
                own[adds].tolist(),
                cells.lines[adds].tolist(),
                weights.filter(adds).to_pylist(),
                strict=True,
            )
            for key, line, weight in rows:
                first, total = sums.get(key, (line, Decimal(0)))
                sums[key] = first, total + Decimal(weight)
            merged += [(cells.where(~adds), ends[:, ~adds])] * (not adds.all())
        if sums:
            in_order = sorted((line, key, str(total)) for key, (line, total) in sums.items())
            lines, summed, totals = zip(*in_order, strict=True)
            ends = np.stack(np.divmod(np.array(summed), 1 << 31))
            columns = {
                "src": pa.array(ends[0]),
                "dst": pa.array(ends[1]),
                "weight": pa.array(totals),
            }
            merged.append((Cells(columns, np.array(lines)), ends))
        return merged

    def _wanted(self, cells: Cells) -> Cells:
        names = {*dict(self.text.roles), *self.text.compared}
        return cells._replace(columns={n: one for n, one in cells.columns.items() if n in names})

    def _declarations(self, seen: "_VertexSet", line: int) -> Iterator[tuple[int, RowBatch]]:
        """Yield (a count, a part) of the rows that declare the vertices that no edge brings."""
        names = [*dict(self.text.roles), *self.text.compared]
        src = next(name for name, role in self.text.roles if role == "src")

        def part(vertices: Ints, number: int, fault: str | None = None) -> RowBatch:
            columns = dict.fromkeys(names, pa.nulls(len(vertices), pa.int8()))
            columns[src] = pa.array(vertices)
            return RowBatch(columns, len(vertices), number, fault, ignores_filter=True)

        count = self.vertices - len(seen)
        if (
            count > self.max_edges
        ):  # The graph gets the status `limit`; one row stands for them all.
            yield count, part(np.ones(1, np.int64), count, UNLISTED)
        elif count:
            is_lone = ~seen.mask()
            for first in range(1, self.vertices + 1, _DECLARED_AT_ONCE):
                if len(lone := np.flatnonzero(is_lone[first : first + _DECLARED_AT_ONCE]) + first):
                    yield len(lone), part(lone, line)


class _VertexSet:
    """Its memory follows the edges that it is given, and not the number in the header."""

    def __init__(self, vertices: int) -> None:
        self._vertices, self._size = vertices, 0
        self._listed = [np.zeros(0, np.int64)]
        self._mask: np.ndarray | None = None  # It replaces the list once it is smaller.

    def add(self, vertices: Ints) -> None:
        self._listed.append(vertices.ravel())
        self._size += vertices.nbytes
        if self._size > self._vertices:
            self.mask()

    def mask(self) -> np.ndarray:
        """Whether each vertex, from 0, is in the set."""
        if self._mask is None:
            self._mask = np.zeros(self._vertices + 1, bool)
        while self._listed:
            self._mask[self._listed.pop()] = True
        return self._mask

    def __len__(self) -> int:
        if self._mask is None:
            return len(np.unique(np.concatenate(self._listed)))
        return int(np.count_nonzero(self.mask()))


def is_dimacs(file: pa.NativeFile, coding: Coding, start: bytes) -> bool:
    if not re.match(rb"(\xef\xbb\xbf)?\s*(c|p\s)", start):
        return False
    problem = _first_line(file, coding, "c")
    return bool(problem and _PROBLEM.fullmatch(problem.text.strip()))


def describe_dimacs(file: pa.NativeFile, found: FoundFile, request: ReadRequest) -> Conversion:
    """`p sp n m`, then `a u v w` for each arc."""
    coding, options = text_coding(file, request)[0], request.options
    problem = _first_line(file, coding, "c")
    sizes = problem and re.fullmatch(r"p\s+sp\s+(\d{1,18})\s+(\d{1,18})", problem.text.strip())
    if not problem or not sizes:
        raise TextError("of DIMACS, only files that start with a line `p sp n m` are read")
    if not (options.graph_column or options.graph_columns or options.single_graph):
        request = replace(request, options=replace(options, graph_per_file=True))
    places = ((_SORT, 0), ("src", 1), ("dst", 2), ("weight", 3))
    dialect = Dialect(coding, BLANKS, 4, 4, comment="c", places=places)
    return _conversion(dialect, problem, int(sizes[1]), int(sizes[2]), found, request)


def describe_matrix(file: pa.NativeFile, found: FoundFile, request: ReadRequest) -> Conversion:
    """A banner, the size `n n m`, and then `i j w` for each entry."""
    coding = text_coding(file, request)[0]
    words = next(first_lines(file, coding)).text.lower().split()
    if "coordinate" not in words or "complex" in words or words[-1] not in ("general", "symmetric"):
        raise TextError("of Matrix Market, only general and symmetric real coordinates are read")
    if (is_symmetric := words[-1] == "symmetric") and not request.options.undirected:
        raise TextError(
            "this symmetric matrix lists each edge once; pass ", Flag("undirected", True)
        )
    size = _first_line(file, coding, "%")
    sizes = size and re.fullmatch(r"(\d{1,18})\s+(\d{1,18})\s+(\d{1,18})", size.text.strip())
    if not size or not sizes:
        raise TextError("this Matrix Market file lacks the line of its rows, columns and entries")
    if sizes[1] != sizes[2]:
        raise TextError(
            f"{size} says that the matrix is not square, so its rows and columns are the two sides "
            "of a bipartite graph, and would merge; give one side's ids a prefix"
        )
    places = (("src", 0), ("dst", 1), ("weight", 2))[: 2 if "pattern" in words else 3]
    dialect = Dialect(coding, BLANKS, len(places), len(places), comment="%", places=places)
    return _conversion(dialect, size, int(sizes[1]), int(sizes[3]), found, request, is_symmetric)


def _conversion(
    dialect: Dialect,
    size: Line,
    vertices: int,
    edges: int,
    found: FoundFile,
    request: ReadRequest,
    is_symmetric: bool = False,
) -> Conversion:
    is_matrix, options, location = dialect.comment == "%", request.options, found.entry.location
    name = "Matrix Market" if is_matrix else "DIMACS"
    if request.is_query:
        raise TextError(f"this is a {name} graph, and no table of sources or pairs")
    if vertices > _MOST_VERTICES:
        raise TextError(f"has {vertices:,} vertices, and the limit is {_MOST_VERTICES:,}")
    columns = ("src", "dst", "weight")
    if request.takes_all:  # These are all its columns.
        request = replace(request, options=ReadOptions(single_graph=True), takes_all=False)
    selection = request.select(Names(columns, (), tuple(found.partition)), location)
    text = TextConverter.of(dialect, selection, columns, options)._replace(decimal_mark=".")
    converter = GraphConverter(
        *(text, size.number, vertices, edges, is_matrix, is_symmetric),
        *(bool(options.where), options.on_bad_row == "drop-row", request.max_edges),
    )

    def then(converted: Converted) -> FileDescription:
        if converted.error:
            raise converted.error
        converted.findings.note((ids.KIND, "src", "int64"), size.number)
        own = describe_converted(
            "csv" if is_matrix else "dimacs", text, selection, converted, options
        )
        constants = tuple(one for one in own.layout.constants if one not in columns)
        settings = converter._replace(text=own.layout.settings)
        layout = own.layout._replace(constants=constants, settings=settings)
        return own._replace(layout=layout, notes=(f"read as a {name} graph",))

    return Conversion(converter, location, size.stop, size.number + 1, then)


def _first_line(file: pa.NativeFile, coding: Coding, comment: str) -> Line | None:
    """The first line that is no comment."""
    comments = re.compile(rb"(?:\s*+%s[^\r\n]*+)*+\s*+" % comment.encode())
    lines = first_lines(file, coding, dull=comments)
    return next((line for line in lines if line.text.strip()[:1] not in (comment, "")), None)
