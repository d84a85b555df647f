"""Raise the first fault that a check finds, with the graph and the query that it is in."""

import pyarrow as pa

from randbf._columns.ids import id_texts
from randbf._options.errors import Part, RunError
from randbf._verify.graphs import InputGraphs
from randbf._verify.lookup import Ints, Mask


class Fault(RunError):
    """The result is not what its inputs call for. `graph` is an array of one id, if it is known."""

    def __init__(self, *parts: Part, graph: pa.Array | None = None, source: str = "") -> None:
        super().__init__(*parts)
        self.graph, self.source = graph, source


def refuse_rows(wrong: Mask, table: pa.Table, text: str, *rest: Part) -> None:
    """Raise a Fault for the first wrong row of a table. `text` may name its columns in braces."""
    if wrong.any():
        row = table.slice(int(wrong.argmax()), 1)
        cells = {name: id_texts(row[name])[0] for name in row.column_names}
        source = cells.get("source", "")
        raise Fault(text.format(**cells), *rest, graph=row["graph_id"], source=source)


def refuse_queries(wrong: Mask, graphs: InputGraphs, key: Ints, text: str, *vertices: Ints) -> None:
    """Raise a Fault for the first wrong query key. `text` has a {} for each array of vertices."""
    if wrong.any():
        i = int(wrong.argmax())
        graph, source = graphs.ids_of(key[i])
        ids = (id_texts(graphs.ids_of(graphs.vertex_key[vertex[i]])[1])[0] for vertex in vertices)
        raise Fault(text.format(*ids), graph=graph, source=id_texts(source)[0])


def refuse_graphs(wrong: Mask, graphs: InputGraphs, graph: Ints, text: str) -> None:
    """Raise a Fault for the first wrong graph, of those whose numbers are in `graph`."""
    refuse_queries(wrong, graphs, graphs.key(graph, graphs.null_code), text)
