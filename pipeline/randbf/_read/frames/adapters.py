"""Turn whatever a caller passes to `solve_table` into something that `Frame` takes."""

import os
import sys
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from randbf._columns.selection import may_be_used
from randbf._columns.unused import is_time_type
from randbf._options import ReadOptions
from randbf._options.errors import InputError
from randbf._read.frames.graph_objects import Converted, from_networkx, from_sparse, id_column
from randbf._read.sql.values import as_file_column, check_uhugeint, uhugeint_columns
from randbf._storage.databases import quoted

# The columns of a plain tuple. A tuple may leave out the graph id, and an edge also its weight.
_TUPLES = {
    "edges": {
        2: ("src", "dst"),
        3: ("src", "dst", "weight"),
        4: ("graph_id", "src", "dst", "weight"),
    },
    "sources": {1: ("source",), 2: ("graph_id", "source")},
    "pairs": {2: ("source", "target"), 3: ("graph_id", "source", "target")},
}
# How to convert the objects of a library that is not taken, by the library's name.
_HINTS = {
    "igraph": "pass graph.to_networkx()",
    "rustworkx": "pass list(graph.weighted_edge_list())",
    "pyspark": "pass frame.toArrow(), or write it to Parquet and call randbf.run",
    "dask": "pass frame.compute(), or write it to Parquet and call randbf.run",
    "pyarrow": "pass a pyarrow.Table, as a dataset's to_table() gives",
    "duckdb": "pass a relation, as connection.sql(query) gives",
    "_duckdb": "pass a relation, as connection.sql(query) gives",
    "numpy": "for an adjacency matrix pass scipy.sparse.csr_array(array), which takes zeros for no "
    "edge, and for one edge in each row pass array.tolist()",
}
_TAKEN = (
    "an Arrow table, a pandas or Polars frame, a DuckDB relation, a dict of columns, or a list of "
    "tuples"
)


def convert(data: Any, options: ReadOptions, what: str) -> Converted:
    """`what` is "edges", "sources" or "pairs". Raises InputError, with a hint, for the rest."""
    if what == "edges" and _is_a(data, "networkx", "Graph"):
        return from_networkx(data, options)
    if what == "edges" and _is_a(data, "scipy.sparse", "sparray", "spmatrix"):
        return from_sparse(data, options)
    if _is_a(data, "polars", "LazyFrame"):
        return Converted(_from_polars(data, options))
    if _is_a(data, "duckdb", "DuckDBPyRelation"):
        return Converted(_from_duckdb(data, options))
    if isinstance(data, np.ndarray) and data.dtype.names:
        return Converted({name: data[name] for name in data.dtype.names})
    if isinstance(data, Mapping):
        _check_columns(data, what)
        return Converted(dict(data))
    if hasattr(data, "__arrow_c_stream__") or _is_a(data, "pandas", "DataFrame"):
        return Converted(data)
    hint = _hint(data, what)
    if hint is None and isinstance(data, Iterable):
        return Converted(_from_rows(list(data), what))
    graphs = ", or a NetworkX graph or a SciPy sparse matrix" if what == "edges" else ""
    raise InputError(
        f"{what} must be {_TAKEN}{graphs}, not {type(data).__name__}"
        + (f"; {hint}" if hint else "")
    )


def with_all_columns(data: Any) -> Any:
    """For a query: compute in full a table of which `convert` would take only some columns."""
    if _is_a(data, "networkx", "Graph") or _is_a(data, "scipy.sparse", "sparray", "spmatrix"):
        raise InputError(
            "SQL needs a table, and not a graph object; pass its edges as a data frame"
        )
    if _is_a(data, "polars", "LazyFrame"):
        return data.collect()
    if _is_a(data, "duckdb", "DuckDBPyRelation"):
        table = pa.table(data)
        for name in uhugeint_columns(data).intersection(table.flatten().column_names):
            check_uhugeint(table.flatten()[name], f"the relation's column {name!r}")
        return table
    return list(data) if isinstance(data, Iterator) else data


def _is_a(data: Any, module: str, *classes: str) -> bool:
    """Like `isinstance`. If the module was never imported, no object is of its classes."""
    found = (getattr(sys.modules.get(module), name, None) for name in classes)
    return isinstance(data, tuple(filter(None, found)))


def _hint(data: Any, what: str) -> str | None:
    if isinstance(data, str | bytes | os.PathLike):
        return "for files and databases, call randbf.run"
    if isinstance(data, np.ma.MaskedArray) and what == "edges":
        return "for an adjacency matrix pass scipy.sparse.csgraph.csgraph_from_masked(array)"
    if isinstance(data, np.ndarray) and what != "edges":
        return "pass array.tolist()"
    return _HINTS.get(type(data).__module__.partition(".")[0])


def _check_columns(columns: Mapping[Any, Any], what: str) -> None:
    for name, values in columns.items():
        if isinstance(values, Mapping):
            hint = "for a dict of neighbours, pass networkx.DiGraph(it)"
        elif _is_a(values, "networkx", "Graph"):
            hint = "solve each graph with a call of its own"
        elif isinstance(values, str | bytes) or not isinstance(values, Iterable):
            hint = "give each column as a list, or pass a list of tuples"
        else:
            continue
        raise InputError(
            f"the dict of {what} must hold columns, but under {name!r} it holds a value of the "
            f"type {type(values).__name__}; {hint}"
        )


def _from_polars(lazy: Any, options: ReadOptions) -> dict[str, Any]:
    """Compute, in one run of the query, only the columns that may be used."""
    names = lazy.collect_schema().names()
    frame = lazy.select(may_be_used(names, options)).collect()
    times = [pa.field(name, pa.date32()) for name in polars_times(lazy.collect_schema())]
    return _placeholders(names, times, len(frame)) | frame.to_dict()


def polars_times(schema: Mapping[str, Any]) -> list[str]:
    """The columns of a Polars schema that hold dates or times."""
    return [name for name, kind in schema.items() if str(kind).startswith(("Date", "Time"))]


def _from_duckdb(relation: Any, options: ReadOptions) -> dict[str, Any]:
    names = relation.columns
    wanted = may_be_used(names, options)
    if twice := [name for name in wanted if wanted.count(name) > 1]:
        raise InputError(f"the relation has two columns called {twice[0]!r}; rename one of them")
    table = pa.table(relation.project(", ".join(map(quoted, wanted)) or "NULL"))
    columns = _placeholders(names, pa.table(relation.limit(0)).schema, len(table))
    for name, field, values in zip(wanted, table.schema, table.columns, strict=False):
        if pa.types.is_interval(field.type):
            where = f"the relation's column {name!r}"
            values = as_file_column(values.combine_chunks(), field, None, where)
        columns[name] = values
    flat = table.flatten()
    for name in uhugeint_columns(relation).intersection(flat.column_names):
        check_uhugeint(flat[name], f"the relation's column {name!r}")
    return columns


def _placeholders(names: list[str], fields: Iterable[pa.Field], rows: int) -> dict[str, Any]:
    """Nulls in place of the columns that are not computed. A time keeps its type, which matters."""
    times = {field.name: pa.nulls(rows, field.type) for field in fields if is_time_type(field.type)}
    return dict.fromkeys(names, pa.nulls(rows)) | times


def _from_rows(rows: list[Any], what: str) -> dict[str, Any]:
    """Rows are dicts or named tuples, whose names count, or plain tuples."""
    if rows and all(isinstance(row, Mapping) for row in rows):
        keys = dict.fromkeys(key for row in rows for key in row)
        return {key: [row.get(key) for row in rows] for key in keys}
    if what == "sources":
        rows = [row if isinstance(row, tuple | list) else (row,) for row in rows]
    forms = _TUPLES[what]
    names = forms[3 if what == "edges" else min(forms)]
    if rows and isinstance(rows[0], tuple | list):
        names = getattr(rows[0], "_fields", None) or forms.get(len(rows[0]), names)
    for number, row in enumerate(rows):
        if not isinstance(row, tuple | list) or len(row) != len(names):
            choices = " or all ".join(f"({', '.join(form)})" for form in forms.values())
            raise InputError(f"{what} must be all {choices}, but item {number} is {row!r:.80}")
    columns = {name: [row[place] for row in rows] for place, name in enumerate(names)}
    if rows and isinstance(columns.get("weight", [None])[0], Mapping):
        raise InputError("these edges have dicts for weights; pass the NetworkX graph itself")
    return columns | {
        name: id_column(columns[name], f"the values of {name}", "convert them with str")
        for name in ("graph_id", "src", "dst", "source", "target")
        if name in columns
    }
