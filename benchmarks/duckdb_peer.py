"""Bellman-Ford as one recursive query in DuckDB, from vertex 0 of every graph.

python duckdb_peer.py INPUT_FOLDER OUTPUT_FOLDER
"""

import sys
from pathlib import Path

import duckdb

# USING KEY keeps one row for each vertex. Each round joins only the rows that the last one changed.
QUERY = """
WITH RECURSIVE best(graph_id, vertex, distance, predecessor) USING KEY (graph_id, vertex) AS (
    SELECT DISTINCT graph_id, 0::BIGINT, 0::DOUBLE, -1::BIGINT FROM edges
    UNION ALL
    SELECT e.graph_id, e.dst, min(b.distance + e.weight), arg_min(e.src, b.distance + e.weight)
    FROM best b
    JOIN edges e ON e.graph_id = b.graph_id AND e.src = b.vertex
    LEFT JOIN recurring.best known ON known.graph_id = e.graph_id AND known.vertex = e.dst
    WHERE known.distance IS NULL OR b.distance + e.weight < known.distance
    GROUP BY e.graph_id, e.dst
)
FROM best
"""

if __name__ == "__main__":
    folder, output = map(Path, sys.argv[1:])
    output.mkdir(parents=True, exist_ok=True)
    with duckdb.connect() as database:
        database.read_parquet(str(folder / "*.parquet")).to_table("edges")
        database.sql(QUERY).write_parquet(str(output / "distances.parquet"))
