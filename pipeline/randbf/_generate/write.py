"""Write a collection of made-up graphs, in bounded memory."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from randbf import _storage as storage
from randbf._generate.draw import Draw, Ints
from randbf._generate.families import FAMILIES
from randbf._options.errors import Flag, InputError, unknown

_GROUP_ROWS, _FILE_ROWS = 1 << 19, 1 << 24


def edge_count(family: str, vertices: int, edges: int | None) -> int:
    """Return the number of edges in each graph. Raises InputError for an impossible size."""
    if family not in FAMILIES:
        raise InputError(f"{unknown('family', family, FAMILIES)} ({', '.join(FAMILIES)})")
    shape = FAMILIES[family]
    if not shape.fewest_vertices <= vertices < 2**31:
        raise InputError(
            Flag("vertices"),
            f" must be from {shape.fewest_vertices} to 2^31 - 1 for {family}, not {vertices}",
        )
    fewest = shape.edge_count(vertices)
    if edges is None:
        return 5 * vertices if shape.allows_more_edges else fewest
    if edges < fewest or (edges > fewest and not shape.allows_more_edges):
        count = f"at least {fewest}" if shape.allows_more_edges else fewest
        raise InputError(
            f"{family} with {vertices} vertices has {count} edges, not {edges}; leave ",
            Flag("edges"),
            " out",
        )
    return edges


def edge_table(family: str, vertices: int, edges: int, seed: int, rows: Ints) -> pa.Table:
    """Return the rows with these numbers, of a collection whose graphs have `edges` rows each."""
    graph, edge = np.divmod(rows, edges)
    src, dst, weight = FAMILIES[family].edges(Draw(vertices, edges, seed, graph, edge))
    return pa.table({"graph_id": graph, "src": src, "dst": dst, "weight": weight})


def generate(
    family: str, output: str, graphs: int, vertices: int, edges: int | None, seed: int
) -> int:
    """Write Parquet files into an empty folder, and return the number of rows."""
    each = edge_count(family, vertices, edges)
    if graphs < 1:
        raise InputError(Flag("graphs"), f" must be at least 1, not {graphs}")
    if not -(2**63) <= seed < 2**63:
        raise InputError(Flag("seed"), f" must fit in 64 signed bits, which {seed} does not")
    entry = storage.look(output)
    if entry and (not entry.is_folder or storage.listing(output)):
        raise InputError(f"{output}: is not an empty folder; choose another")
    storage.make_folder(output)
    rows, schema = graphs * each, edge_table(family, vertices, each, seed, np.arange(1)).schema
    for number, first in enumerate(range(0, rows, _FILE_ROWS)):
        with (
            storage.create(f"{output}/edges-{number:05}.parquet") as stream,
            pq.ParquetWriter(stream, schema) as writer,
        ):
            last = min(first + _FILE_ROWS, rows)
            for start in range(first, last, _GROUP_ROWS):
                end = min(start + _GROUP_ROWS, last)
                writer.write_table(edge_table(family, vertices, each, seed, np.arange(start, end)))
    return rows
