"""Solve a Spark DataFrame of edges with Spark alone, by calling solve_table on groups of graphs.

python examples/spark.py INPUT OUTPUT

INPUT is Parquet with the columns graph_id, src, dst and weight, all integers. Every executor needs
randbf installed.
"""

import sys

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession, functions

import randbf

# One call of solve_table for each small graph would be slow, so each call gets many whole graphs.
EDGES_IN_A_GROUP = 2_000_000
# solve_table widens all integers to 64 bits, so these are `long` even if the input's are `int`.
DISTANCES = "graph_id long, source long, vertex long, distance long, status string"


def solve(edges: pa.Table) -> pa.Table:
    return randbf.solve_table(edges, source=0, tables="distances").distances


def distances(edges: DataFrame) -> DataFrame:
    groups = edges.count() // EDGES_IN_A_GROUP + 1
    grouped = edges.withColumn("group", functions.pmod(functions.xxhash64("graph_id"), groups))
    return grouped.groupBy("group").applyInArrow(solve, DISTANCES)


if __name__ == "__main__":
    source, output = sys.argv[1:]
    spark = SparkSession.builder.getOrCreate()
    distances(spark.read.parquet(source)).write.parquet(output)
