"""Count a result's queries, failures and paths into a few small tables, one part at a time."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from randbf._columns.ids import id_texts
from randbf._columns.keys import graph_texts
from randbf._results.stored import Stored

_COSTLIEST_SHOWN, _EXAMPLES_SHOWN = 10, 3
_CELLS_PER_DECADE = 24

Row = dict[str, Any]
Cells = Counter[tuple[float, float]]


@dataclass
class Survey:
    # Searches by (vertices, iterations), on a logarithmic grid; without and with a negative cycle.
    cells: tuple[Cells, Cells] = field(default_factory=lambda: (Counter(), Counter()))
    # The rows of graph_stats with the most relaxations.
    costliest: list[Row] = field(default_factory=list)
    # Unsolved queries by (status, message), and a few of the graphs for each such reason.
    failures: Counter[tuple[str, str]] = field(default_factory=Counter)
    examples: dict[tuple[str, str], list[str]] = field(default_factory=dict)
    # The sums of vertices, reached and unbounded over all solved queries.
    vertices: Counter[str] = field(default_factory=Counter)
    rejected: Counter[str] = field(default_factory=Counter)  # rows, by reason
    paths: Counter[str] = field(default_factory=Counter)  # by status


def survey(stored: Stored) -> Survey:
    found = Survey()
    for stats in stored.each("graph_stats"):
        searched = stats.filter(pc.greater(stats["iterations"], 0))
        cyclic = np.asarray(pc.match_substring(searched["status"], "negative_cycle"))
        for counter, chosen in zip(found.cells, (~cyclic, cyclic), strict=True):
            counter.update(_cells(searched.filter(chosen)))
        costliest = [*found.costliest, *_costliest(searched, stored)]
        found.costliest = sorted(costliest, key=lambda row: -row["relaxations"])[:_COSTLIEST_SHOWN]
        solved = stats.filter(stats["reached"].is_valid())
        for name in ("vertices", "reached", "unbounded"):
            found.vertices[name] += pc.sum(solved[name], min_count=0).as_py()
        _add_failures(found, stats.filter(stats["reached"].is_null()), stored)
    for table in stored.columns("rejected_rows", "reason"):
        found.rejected.update(_counts(table["reason"]))
    for table in stored.columns("paths", "position", "status"):
        found.paths.update(
            _counts(table["status"].filter(table["position"].fill_null(0).to_numpy() == 0))
        )
    return found


def work_by_size(stored: Stored) -> pa.Table:
    """Of a comparison: each algorithm's least, mean and most work on graphs of about one size."""
    names, keys = ("iterations", "relaxations"), ["algorithm", "vertices"]
    sums = [(name, how) for name in names for how in ("min", "max", "sum", "count")]
    each = []
    for rows in stored.columns("graph_stats", *keys, *names):
        rows = rows.filter(pc.greater(rows["iterations"], 0))
        each.append(
            rows.set_column(1, keys[1], [_on_grid(rows[1].to_numpy())])
            .group_by(keys)
            .aggregate(sums)
        )
    if not each:
        return pa.table({})
    again = [(f"{name}_{how}", "sum" if how == "count" else how) for name, how in sums]
    whole = pa.concat_tables(each).group_by(keys, use_threads=False).aggregate(again)
    return whole.rename_columns([*keys, *(name for name, _ in again)]).sort_by("vertices")


def _counts(column: pa.ChunkedArray) -> dict[str, int]:
    return {one["values"]: one["counts"] for one in column.value_counts().to_pylist()}


def _add_failures(found: Survey, failed: pa.Table, stored: Stored) -> None:
    for message, count in _counts(failed["message"]).items():
        own = failed.filter(pc.equal(failed["message"], message)).slice(0, 1000)
        reason = own["status"][0].as_py(), message
        found.failures[reason] += count
        graphs = [*found.examples.get(reason, ()), *graph_texts(own["graph_id"], stored.kinds)]
        found.examples[reason] = list(dict.fromkeys(graphs))[:_EXAMPLES_SHOWN]


def _cells(stats: pa.Table) -> dict[tuple[float, float], int]:
    x, y = (_on_grid(stats[name].to_numpy()) for name in ("vertices", "iterations"))
    points, sizes = np.unique(x + 1j * y, return_counts=True)
    return {(p.real, p.imag): size for p, size in zip(points.tolist(), sizes.tolist(), strict=True)}


def _on_grid(values: NDArray[Any]) -> NDArray[np.float64]:
    steps = np.round(np.log10(np.maximum(values, 1)) * _CELLS_PER_DECADE)
    return np.round(10 ** (steps / _CELLS_PER_DECADE))


def _costliest(stats: pa.Table, stored: Stored) -> list[Row]:
    top = stats.take(np.argsort(-stats["relaxations"].to_numpy(), kind="stable")[:_COSTLIEST_SHOWN])
    columns = ["status", "vertices", "edges", "algorithm", "iterations", "relaxations"]
    names = zip(graph_texts(top["graph_id"], stored.kinds), id_texts(top["source"]), strict=True)
    return [
        {"graph": graph, "source": source, **row}
        for (graph, source), row in zip(names, top.select(columns).to_pylist(), strict=True)
    ]
