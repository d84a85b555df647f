"""Which bucket holds each graph of a result that has been updated.

The first run assigns each graph to a bucket by the hash or the range of its id. An update solves
graphs into further buckets, which follow no such rule. So a graph is first looked up among the ids
in those later buckets, and the rule applies only if the graph is not there.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from randbf._columns.casts import plain
from randbf._columns.ids import stored_ids
from randbf._columns.keys import pack
from randbf._results.manifest import PartRecord
from randbf._shuffle.buckets import Division
from randbf._solve.layout import ResultLayout


@dataclass(frozen=True, kw_only=True)
class Placement(Division):
    """The first run's division into buckets, overridden by the buckets that updates added."""

    later_parts: Sequence[PartRecord]  # the parts of the buckets that updates have added
    read_ids: Callable[[str], pa.Array] = field(compare=False)  # a part's graph ids, by its name

    def __len__(self) -> int:
        return 1 + max(part["bucket"] for part in self.later_parts)

    def bucket_of(self, graph: pa.Array) -> NDArray[Any]:
        encoded = graph if pa.types.is_dictionary(graph.type) else stored_ids(graph)
        encoded = encoded.dictionary_encode()
        ids = encoded.dictionary
        # The extra element at the end is the bucket of a null id.
        bucket = np.append(Division(self.hashed, self.ranges).bucket_of(ids).astype(np.int64), 0)
        candidates = self._candidates(ids)
        if candidates:
            part_ids = [self.read_ids(part["name"]) for part in candidates]
            numbers = np.repeat([part["bucket"] for part in candidates], list(map(len, part_ids)))
            place = pc.index_in(pa.chunked_array(part_ids), ids.cast(part_ids[0].type))
            bucket[place.drop_null().to_numpy()] = numbers[np.asarray(place.is_valid())]
        for part in self.later_parts:
            if part["has_graphless_rows"]:
                bucket[-1] = part["bucket"]
        return bucket.astype(np.min_scalar_type(len(self)))[encoded.indices.fill_null(-1)]

    def _candidates(self, ids: pa.Array) -> list[PartRecord]:
        if not len(ids) or all(part["graphs"] is None for part in self.later_parts):
            return list(self.later_parts)
        low, high = pc.min_max(ids).as_py().values()
        return [
            part
            for part in self.later_parts
            if part["graphs"] is None or (part["graphs"][0] <= high and low <= part["graphs"][1])
        ]


def graph_ids(rows: pa.Table, layout: ResultLayout) -> pa.Array:
    """Return the graph of each row of a stored table, as one id that Arrow can compare."""
    columns = [rows[name] for name in layout.key_names]
    return stored_ids(pack(columns, layout.kinds) if layout.kinds.key else plain(columns[0]))


def with_graph_id(rows: pa.Table, layout: ResultLayout) -> pa.Table:
    """Return a stored table's rows with one column, graph_id, in place of any graph columns."""
    if not layout.kinds.key:
        return rows
    graph = pack([rows[name] for name in layout.key_names], layout.kinds)
    return rows.drop_columns(layout.key_names).append_column("graph_id", graph)
