"""From the solver's numbers back to the user's ids and weights, as Arrow columns."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from randbf._solve.assemble import Bucket
from randbf._solve.queries import Queries
from randbf._spec.schemas import arrow_type
from randbf._values.decimals import from_units
from randbf_core._internal import Graphs

Columns = dict[str, Any]
Ints = NDArray[Any]
Valid = NDArray[np.bool_] | None


@dataclass(frozen=True)
class Cells:
    bucket: Bucket
    graphs: Graphs

    def graph_ids(self, graph: Ints) -> pa.Array:
        return _ids(self.bucket.graph_ids, graph)

    def query(self, queries: Queries, query: Ints) -> Columns:
        """The graph_id and the source of each row's query."""
        graph = self.graph_ids(queries.records["graph"])
        source = self.vertex_ids(queries.source, queries.has_source)
        return {"graph_id": _repeated(graph, query), "source": _repeated(source, query)}

    def vertex_ids(self, numbers: Ints, valid: Valid = None) -> pa.Array:
        """From the numbers that the bucket gave them."""
        return _ids(self.bucket.vertex_ids, numbers, valid)

    def vertices(self, index: Ints, valid: Valid = None) -> pa.Array:
        """From their places among the vertices of all graphs."""
        return self.vertex_ids(self.graphs.vertex_id[index], valid)

    def edge_ids(self, edge: Ints, valid: Valid = None) -> pa.Array:
        return _ids(self.bucket.edge_ids, self.graphs.edge_id[edge], valid)

    def weights(self, values: NDArray[Any], graph: Ints, valid: Valid = None) -> pa.Array:
        """Weights, or sums of them, each in the unit of the graph beside it."""
        if self.bucket.places is None:
            return array(values, valid)
        kind = arrow_type(self.bucket.kinds.weight)
        return from_units(array(values, valid), self.bucket.places[graph], kind)


def array(values: NDArray[Any], valid: Valid = None) -> pa.Array:
    values = np.ascontiguousarray(values)
    bitmap = None
    if valid is not None and not valid.all():
        bitmap = pa.py_buffer(np.packbits(valid, bitorder="little"))
    kind = pa.from_numpy_dtype(values.dtype)
    return pa.Array.from_buffers(kind, len(values), [bitmap, pa.py_buffer(values)])


def names(codes: Ints, known: tuple[str, ...], valid: Valid = None) -> pa.Array:
    return _ids(pa.array(known), codes, valid)


def table(columns: Columns, schema: pa.Schema) -> pa.Table:
    """With the schema's types, except that text stays a dictionary, which is faster to write."""
    arrays, fields = [], []
    for field in schema:
        column = columns[field.name]
        column = array(column) if isinstance(column, np.ndarray) else column
        if column.null_count == len(column):
            column = pa.nulls(len(column), field.type)
        elif not pa.types.is_dictionary(column.type):
            column = column.cast(field.type)
        arrays.append(column)
        fields.append(field.with_type(column.type))
    return pa.Table.from_arrays(arrays, schema=pa.schema(fields))


def _ids(ids: pa.Array | None, numbers: Ints, valid: Valid = None) -> pa.Array:
    """With no `ids`, the numbers are the ids."""
    if ids is None:
        return array(numbers, valid)
    indices = array(numbers.astype(np.int32), valid)
    if ids.type in (pa.string(), pa.binary()):
        return pa.DictionaryArray.from_arrays(indices, ids, safe=False)
    return ids.take(indices)


def _repeated(values: pa.Array, query: Ints) -> pa.Array:
    """Each row's value from its query. A dictionary keeps only entries that some query uses."""
    if pa.types.is_dictionary(values.type):
        values = values.dictionary_decode().dictionary_encode()
    return values.take(query)
