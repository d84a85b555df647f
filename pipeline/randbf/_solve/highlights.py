"""What a summary can show of a result without reading it: a path to ask for, and the best cycle."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from randbf._spec.schemas import Kinds
from randbf._values.ids import id_texts
from randbf._values.keys import unpack

VERTICES_SHOWN = 8  # of a cycle
_ROWS_SEEN = 1000

Highlights = dict[str, Any]


def highlights_in(tables: Mapping[str, Iterable[pa.Table]], kinds: Kinds) -> Highlights:
    """In one part. Ids are texts, and a graph has one for each of its columns."""
    highlights: Highlights = {}
    for name, end in (("negative_cycles", "src"), ("predecessors", "vertex")):
        for rows in filter(None, tables.get(name, ())):
            at = np.argmax(rows["hops"][:_ROWS_SEEN].to_numpy()) if end == "vertex" else 0
            row = rows.slice(at, 1)
            source = None if row["source"].null_count else id_texts(row["source"])[0]
            graph, to = _graph(row, kinds), id_texts(row[end])[0]
            highlights["example"] = {"graph": graph, "source": source, "to": to}
    for rows in filter(None, tables.get("best_cycles", ())):
        first = int(np.argmin(rows["mean_weight"].to_numpy()))
        row = rows.slice(first, 1)
        edges = row["cycle_edges"][0].as_py()
        highlights["best_cycle"] = {
            "graph": _graph(row, kinds),
            "vertices": id_texts(rows["src"].slice(first, min(edges, VERTICES_SHOWN))),
            "cycle_edges": edges,
            "cycle_weight": str(row["cycle_weight"][0]),
            "mean_weight": row["mean_weight"][0].as_py(),
        }
    return highlights


def merge_highlights(each: Iterable[Highlights]) -> Highlights:
    """Of several parts."""
    best: Highlights = {}
    for highlights in each:
        cycles = [one["best_cycle"] for one in (best, highlights) if "best_cycle" in one]
        best = highlights | best
        if cycles:
            best["best_cycle"] = min(cycles, key=lambda one: (one["mean_weight"], one["graph"]))
    return best


def _graph(row: pa.Table, kinds: Kinds) -> list[str]:
    return [id_texts(column)[0] for column in unpack(row["graph_id"], kinds)]
