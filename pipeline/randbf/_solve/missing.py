"""Find the ids that a user may have mistyped, and suggest what was meant."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from randbf._columns.ids import id_texts
from randbf._columns.suggest import NO_SUGGESTION, quoted, suggest
from randbf._options import QueryOptions, listed
from randbf._options.schemas import arrow_type
from randbf._solve.arrays import Ints
from randbf._solve.warnings import ALWAYS, IF_ALL_GRAPHS, BucketWarning
from randbf_core._internal import OK

if TYPE_CHECKING:
    from randbf._solve.graphs import BucketGraphs

# A suggestion takes a pass over a bucket's vertices, so only this many ids of an option get one.
_MOST_SUGGESTIONS = 20


def missing_from_option(
    graphs: BucketGraphs, options: QueryOptions, option: str, what: str
) -> Iterator[BucketWarning]:
    """Warn of each vertex that an option names, and that some usable graph lacks.

    The question is unanswered only if no graph has the vertex.
    """
    values, is_usable = listed(getattr(options, option)), _usable(graphs)
    if not values or not is_usable.any():
        return
    ids, numbers = graphs.parse_vertices(values, option)
    index = np.flatnonzero(np.isin(graphs.searched.vertex_id, numbers))
    index = index[is_usable[graphs.graph_of(index)]]
    index = index[np.argsort(graphs.searched.vertex_id[index], kind="stable")]
    found = graphs.searched.vertex_id[index]
    suggestions, usable_count = 0, np.count_nonzero(is_usable)
    for text, at in {text: at for at, text in enumerate(id_texts(ids))}.items():
        own = index[found.searchsorted(numbers[at]) : found.searchsorted(numbers[at], "right")]
        if len(own) == usable_count:
            continue
        lacks, hint = is_usable.copy(), NO_SUGGESTION
        lacks[graphs.graph_of(own)] = False
        if suggestions < _MOST_SUGGESTIONS:
            vertices = graphs.searched.vertex_id[np.repeat(lacks, graphs.vertex_counts)]
            hint, suggestions = suggest(ids[at : at + 1], _ids(graphs, vertices)), suggestions + 1
        claim, cases = f"{what} {quoted(text, ids.type)} is not a vertex of", np.flatnonzero(lacks)
        yield BucketWarning(option, claim, cases, "graph", hint.text, hint.distance, IF_ALL_GRAPHS)


def missing_from_table(
    graphs: BucketGraphs, numbers: Ints, table: str, column: str, unanswered: str = ALWAYS
) -> Iterator[BucketWarning]:
    """Warn of the rows of a table of sources or pairs whose vertex is not in its usable graph."""
    graph = graphs.bucket.source_graph
    rows = np.flatnonzero(_usable(graphs)[graph] & (graphs.places(graph, numbers) < 0))
    if len(rows):
        row = rows[np.lexsort((numbers[rows], graph[rows]))[:1]]
        wanted, own = _ids(graphs, numbers[row]), int(graph[row[0]])
        vertices = graphs.searched.vertex_id[slice(*graphs.searched.first_vertex[own : own + 2])]
        hint = suggest(wanted, _ids(graphs, vertices))
        example = f"{quoted(id_texts(wanted)[0], wanted.type)} in graph {graphs.name(own)}"
        claim = f"in the table of {table}, the {column} is not a vertex of its graph in"
        detail, rank = f", such as {example}{hint.text}", hint.distance
        yield BucketWarning(column, claim, graph[rows], "row", detail, rank, unanswered)


def missing_graphs(graphs: BucketGraphs, table: str) -> Iterator[BucketWarning]:
    """Warn of the graphs that a table of sources or pairs names, and the edges do not."""
    bucket = graphs.bucket
    is_absent = (bucket.rows == 0) & (bucket.bad_rows == 0)
    if is_absent.any():
        first = int(np.argmax(is_absent))
        hint = NO_SUGGESTION
        if bucket.kinds.graph == "string":
            hint = suggest(bucket.graph_ids[first : first + 1], bucket.graph_ids.filter(~is_absent))
        detail = f" with no edges, such as {graphs.name(first)}{hint.text if hint.is_close else ''}"
        claim, cases = f"the table of {table} asks about", np.flatnonzero(is_absent)
        yield BucketWarning("graph", claim, cases, "graph", detail, hint.distance, ALWAYS)


def example_vertex(graphs: BucketGraphs, index: Ints) -> str:
    """Name the first of some vertex indexes, as in "'roof' in graph house"."""
    first = index[[np.argmin(index)]]
    vertex = _ids(graphs, graphs.searched.vertex_id[first])
    graph = graphs.name(int(graphs.graph_of(first)[0]))
    return f"{quoted(id_texts(vertex)[0], vertex.type)} in graph {graph}"


def _usable(graphs: BucketGraphs) -> Ints:
    return (graphs.status == OK) & (graphs.vertex_counts > 0)


def _ids(graphs: BucketGraphs, numbers: Ints) -> pa.Array:
    """Return the ids of some vertex numbers, each once."""
    ids = graphs.bucket.vertex_ids
    if ids is None:
        return pa.array(numbers)
    is_wanted = np.zeros(len(ids), bool)
    is_wanted[numbers] = True
    return ids.filter(is_wanted).cast(arrow_type(graphs.bucket.kinds.vertex or "string"))
