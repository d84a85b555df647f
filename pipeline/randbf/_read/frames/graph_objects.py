"""NetworkX graphs and SciPy sparse matrices, as tables of edges.

Neither library is imported here: a caller who passes one of their objects has already done so.
"""

import datetime
import numbers
import uuid
from collections.abc import Collection, Sequence
from decimal import Decimal
from itertools import chain, compress, count, repeat
from operator import is_, methodcaller
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from randbf._columns.selection import conditions_of
from randbf._columns.unused import columns_to_check, rule_for
from randbf._options import ReadOptions
from randbf._options.errors import Flag, InputError, Message, counted

# The types that an id may have. A datetime is also a date, so it comes first.
_ID_TYPES = (str, bytes, uuid.UUID, datetime.datetime, datetime.date, numbers.Real | Decimal)
_RELABEL = "relabel them first, with networkx.relabel_nodes(graph, str)"
_MISSING = object()


class Converted(NamedTuple):
    """A caller's object in a form that `Frame` takes, with what the object says beyond its rows."""

    data: Any
    implied: tuple[str, ...] = ()  # the switches of `ReadOptions` that the object turns on
    vertex_rows: int = 0  # This many rows at the end only declare vertices; no filter drops them.
    warnings: tuple[Message, ...] = ()


def from_networkx(graph: Any, options: ReadOptions) -> Converted:
    """A row for each edge, with the attributes that the options name, and one for each lone node.

    As in NetworkX, an edge with no weight weighs 1.
    Raises InputError for nodes that cannot be ids, or if it is unclear which attribute is meant.
    """
    _check_options(graph, options)
    nodes = list(graph)
    ids = id_column(nodes, "the graph's nodes", _RELABEL)
    if pa.types.is_floating(ids.type) and not all(float(node).is_integer() for node in nodes):
        raise InputError(f"the graph's nodes are numbers that are not all whole; {_RELABEL}")
    src, dst, attributes = _edges(graph, nodes)

    weight = options.weight_column or "weight"
    columns = {name: _attribute(graph, attributes, name) for name in _other_attributes(options)}
    if graph.is_directed():
        columns = _unused_attributes(graph, attributes, options) | columns
    warnings: tuple[Message, ...] = ()
    if not options.unweighted:
        columns[weight], warnings = _weights(attributes, weight, options)
    # If attributes tell graphs apart, a node with no edge belongs to none of them.
    has_graphs = options.graph_column or options.graph_columns
    declared = np.arange(0) if has_graphs else _to_declare(len(nodes), src, dst, options)
    table = _ends(ids, src, dst, declared)
    table |= {name: values + [None] * len(declared) for name, values in columns.items()}
    implied = {"undirected": not graph.is_directed(), "single_graph": not has_graphs}
    return Converted(table, tuple(filter(implied.get, implied)), len(declared), warnings)


def _edges(graph: Any, nodes: list[Any]) -> tuple[Any, Any, list[dict[Any, Any]]]:
    """Return the ends of the edges, as indexes of nodes, and their attributes.

    The order is that of `graph.edges`, which takes several times as long.
    """
    index, adjacency = dict(zip(nodes, count())), dict(graph.adjacency())
    neighbours = [adjacency[node] for node in nodes]
    src = np.repeat(np.arange(len(nodes)), list(map(len, neighbours)))
    dst = np.fromiter(map(index.get, chain.from_iterable(neighbours)), np.int64, len(src))
    attributes = list(chain.from_iterable(map(methodcaller("values"), neighbours)))
    if not graph.is_directed():
        is_first = src <= dst
        src, dst, attributes = src[is_first], dst[is_first], list(compress(attributes, is_first))
    if graph.is_multigraph():
        src, dst = (np.repeat(end, list(map(len, attributes))) for end in (src, dst))
        attributes = list(chain.from_iterable(map(methodcaller("values"), attributes)))
    return src, dst, attributes


def from_sparse(matrix: Any, options: ReadOptions) -> Converted:
    """An edge from i to j for each stored entry [i, j], even a zero. Every row is a vertex.

    As in SciPy, entries that are stored twice are added up.
    """
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(
            f"a sparse matrix of edges must be square, not of the shape {matrix.shape}"
        )
    if matrix.dtype.kind not in "biuf":
        raise InputError(f"a sparse matrix of edges must hold real numbers, not {matrix.dtype}")
    rows = matrix.tocsr(copy=True)
    rows.sum_duplicates()
    vertices = rows.shape[0]
    src, dst = np.repeat(np.arange(vertices), np.diff(rows.indptr)), rows.indices
    declared = _to_declare(vertices, src, dst, options)
    weights = pa.array(rows.data.astype(np.int8) if rows.dtype.kind == "b" else rows.data)
    table = _ends(pa.array(np.arange(vertices)), src, dst, declared)
    table["weight"] = pa.concat_arrays([weights, pa.nulls(len(declared), weights.type)])
    return Converted(table, vertex_rows=len(declared))


def id_column(values: Sequence[Any], what: str, advice: str) -> pa.Array:
    """Python values as a column of ids.

    Raises InputError, with this advice, unless all are of one type that an id may have. Arrow alone
    would make some different ids equal, such as "a" and b"a".
    """
    found = set(map(type, values)) - {type(None)}
    families = {next((one for one in _ID_TYPES if issubclass(own, one)), None) for own in found}
    if None in families or len(families) > 1:
        names = " and ".join(sorted(own.__name__ for own in found))
        raise InputError(
            f"{what} are of the type{'s' * (len(found) > 1)} {names}, but ids must be all "
            f"integers, all text, or all bytes, UUIDs, dates or timestamps; {advice}"
        )
    try:
        try:
            return pa.array(values)
        except OverflowError:
            return pa.array(values, pa.decimal128(38, 0))
    except (pa.ArrowException, OverflowError) as error:
        raise InputError(f"{what} do not fit one type ({error}); {advice}") from None


def _check_options(graph: Any, options: ReadOptions) -> None:
    for name in ("src_column", "dst_column"):
        if getattr(options, name):
            raise InputError(Flag(name), " is for tables; the edges of a graph know their ends")
    ways_back = [f"{role}_column" for role in options.way_back]
    for name in ways_back + ["undirected_where"] * bool(options.undirected_where):
        if not graph.is_directed():
            raise InputError(Flag(name), " needs a directed graph, in which an edge has a way back")
    if taken := {"src", "dst"} & {options.weight_column, *_other_attributes(options)}:
        raise InputError(f"the edge attribute {taken.pop()!r} has the name of an end; rename it")


def _other_attributes(options: ReadOptions) -> list[str]:
    """The edge attributes that the options name, apart from the weight."""
    filtered = [condition.column for condition in conditions_of(options)]
    named = [options.graph_column, *(options.graph_columns or ()), options.edge_id_column]
    named += options.way_back.values()
    weight = None if options.unweighted else options.weight_column or "weight"
    return [*filter(None, named), *(n for n in filtered if n not in ("src", "dst", weight))]


def _unused_attributes(
    graph: Any, attributes: list[dict[Any, Any]], options: ReadOptions
) -> dict[str, list[Any]]:
    """The attributes that may tell of a way back, or of a fee.

    An edge whose way back is in the graph, as OSMnx has it, needs no attribute to say so.
    """
    names = {name for name in set(chain.from_iterable(attributes)) if isinstance(name, str)}
    columns = {}
    for name in columns_to_check(sorted(names), options):
        is_direction = getattr(rule_for(name), "words", None) is not None
        columns[name] = [
            "directed"
            if is_direction and (graph.has_edge(v, u) or name not in own)
            else own.get(name)
            for u, v, own in graph.edges(data=True)
        ]
    return columns


def _attribute(graph: Any, attributes: list[dict[Any, Any]], name: str) -> list[Any]:
    if not attributes or any(name in own for own in attributes):
        return [own.get(name) for own in attributes]
    if name == "key" and graph.is_multigraph():
        return [key for _, _, key in graph.edges(keys=True)]
    raise _no_attribute(name, {key for own in attributes for key in own})


def _weights(
    attributes: list[dict[Any, Any]], name: str, options: ReadOptions
) -> tuple[list[Any], tuple[Message, ...]]:
    """Return (each edge's weight, a warning if only some edges have one)."""
    weights = [own.get(name, _MISSING) for own in attributes]
    if not (missing := sum(map(is_, weights, repeat(_MISSING)))):
        return weights, ()
    warnings = []
    if missing < len(weights):
        edges = counted(missing, "edge")
        warnings.append(Message(f"{edges} of the graph had no {name!r}, and got the weight 1"))
    else:
        pairs = (pair for own in attributes for pair in own.items())
        numeric = {key for key, value in pairs if _could_be_weight(value)}
        if numeric or options.weight_column:
            raise InputError(
                _no_attribute(name, numeric),
                *("; name the weight with ", Flag("weight_column")),
                *(", or pass ", Flag("unweighted", True)),
            )
    return [1 if weight is _MISSING else weight for weight in weights], tuple(warnings)


def _could_be_weight(value: Any) -> bool:
    is_number = isinstance(value, numbers.Real | Decimal | datetime.timedelta)
    return is_number and not isinstance(value, bool)


def _no_attribute(name: str, others: Collection[Any]) -> InputError:
    listed = f", but some have {', '.join(sorted(map(repr, others))[:20])}" if others else ""
    return InputError(f"no edge of the graph has the attribute {name!r}{listed}")


def _to_declare(vertices: int, src: Any, dst: Any, options: ReadOptions) -> Any:
    """The vertices that no edge brings. Under a filter any edge may go, so that is all of them."""
    is_lone = np.ones(vertices, bool)
    if not options.where:
        is_lone[src] = is_lone[dst] = False
    return np.flatnonzero(is_lone)


def _ends(ids: pa.Array, src: Any, dst: Any, declared: Any) -> dict[str, Any]:
    """The columns src and dst, from indexes into `ids`. A declared vertex has no dst."""
    return {
        "src": ids.take(np.concatenate([src, declared])),
        "dst": pa.concat_arrays([ids.take(dst), pa.nulls(len(declared), ids.type)]),
    }
