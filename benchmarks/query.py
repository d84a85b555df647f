"""Read edges from PostgreSQL into the spool, against the bare ADBC call that only fetches them.

    python benchmarks/query.py [--edges 20000000]

Each figure is for a whole process. The aim is at most 1.5 times the bare call, in under 1 GB.
"""

import argparse
import sys
import tempfile
from pathlib import Path

from measure import RANDBF, heading, measure, row

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from postgres import Postgres, sql

BARE = """
import sys
from adbc_driver_postgresql.dbapi import connect
with connect(sys.argv[1]) as connection, connection.cursor() as cursor:
    cursor.execute(sys.argv[2])
    for batch in cursor.fetch_record_batch():
        pass
"""
SPOOL = """
import sys
from randbf._read.plan import make_plan
from randbf._read.spool import Spool
from randbf._read.querying import spool_queries
from randbf._options import Options
options = Options.of(query=sys.argv[2])
make_plan(spool_queries([sys.argv[1]], options, Spool(sys.argv[3]))[0], options)
"""
# Graphs of 50 vertices and 250 edges. Each case gives the SQL of a vertex and of a weight.
CASES = {
    "bigint": ("{}::bigint", "(hashint8(i) & 1023)::bigint"),
    "text ids, NUMERIC weights": (
        "'stop ' || {}",
        "((hashint8(i) & 65535) / 100.0)::numeric(12, 2)",
    ),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--edges", type=int, default=20_000_000)
    edges, query = parser.parse_args().edges, "SELECT * FROM edges"
    title = f"Reading {edges:,} edges from PostgreSQL"
    heading(title, "Columns", "Bare ADBC", "Spooled and planned", "Ratio", "Whole job")
    with Postgres() as server:
        url = server.new_database()
        for name, (vertex, weight) in CASES.items():
            src, dst = vertex.format("(i % 50)"), vertex.format("(abs(hashint8(-i)::bigint) % 50)")
            sql(
                url,
                "DROP TABLE IF EXISTS edges",
                f"CREATE UNLOGGED TABLE edges AS SELECT i / 250 AS graph_id, {src} AS src, "
                f"{dst} AS dst, {weight} AS weight "
                f"FROM generate_series(0::bigint, {edges - 1}) AS i",
            )
            sql(url, "SELECT count(*) FROM edges")  # The first scan also writes hint bits.
            with tempfile.TemporaryDirectory() as folder:
                bare = measure([sys.executable, "-c", BARE, url, query])
                ours = measure([sys.executable, "-c", SPOOL, url, query, f"{folder}/spool"])
                job = measure([*RANDBF, "run", url, "--query", query, "--output", f"{folder}/out"])
            row(name, bare, ours, f"{ours.seconds / bare.seconds:.2f}", job)


if __name__ == "__main__":
    main()
