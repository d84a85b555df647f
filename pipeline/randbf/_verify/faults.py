"""Raise the first fault found, with the graph that it is in."""

from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from randbf._spec.errors import RunError
from randbf._values.ids import id_texts
from randbf._verify.reference import Ints, Reference


class Fault(RunError):
    """The result is not what the inputs call for. `graph` is an array of one id."""

    def __init__(self, text: str, graph: pa.Array | None = None, source: str = "") -> None:
        super().__init__(text)
        self.graph, self.source = graph, source


def in_rows(wrong: NDArray[np.bool_], table: pa.Table, text: str) -> None:
    """Raise for the first wrong row of a table. `text` may name its columns in braces."""
    if wrong.any():
        row = table.slice(int(wrong.argmax()), 1)
        cells = {name: id_texts(row[name])[0] for name in row.column_names}
        raise Fault(text.format(**cells), row["graph_id"], cells.get("source", ""))


def in_queries(
    wrong: NDArray[np.bool_], graphs: Reference, query: Ints, text: str, *at: Any
) -> None:
    """Raise for the first wrong query key. `text` has a {} for each array of vertices `at`."""
    if wrong.any():
        i = int(wrong.argmax())
        graph, source = graphs.ids_of(query[i])
        names = (id_texts(graphs.ids_of(graphs.vertex_key[vertex[i]])[1])[0] for vertex in at)
        raise Fault(text.format(*names), graph, id_texts(source)[0])
