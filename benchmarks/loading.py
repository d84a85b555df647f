"""Time `randbf load` beside the bare ADBC call, on a PostgreSQL server that this script starts.

    python benchmarks/loading.py [--edges 20000000] [--others]

The bare call streams the same Parquet files into new tables with `adbc_ingest`, in one transaction.
Both are timed as whole processes. The aim is at most 1.5 times the bare call, in under 1 GB.
"""

import argparse
import os
import sys
import tempfile
from pathlib import Path

from measure import RANDBF, heading, measure, row
from workloads import SMALL

sys.path.append(str(Path(__file__).parent.parent / "tests"))
from postgres import Postgres, sql

_BARE = """
import pathlib, sys
import pyarrow as pa, pyarrow.parquet as pq
from adbc_driver_postgresql.dbapi import connect

with connect(sys.argv[2]) as connection, connection.cursor() as cursor:
    for table in pathlib.Path(sys.argv[1]).glob("[a-z]*/"):
        files = sorted(table.glob("*.parquet"))
        batches = (batch for file in files for batch in pq.ParquetFile(file).iter_batches())
        reader = pa.RecordBatchReader.from_batches(pq.read_schema(files[0]), batches)
        cursor.adbc_ingest(table.name, reader, mode="create")
    connection.commit()
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--edges", type=int, default=20_000_000)
    parser.add_argument("--repeats", type=int, default=3, help="the fastest one counts")
    parser.add_argument("--others", action="store_true", help="also time the other targets")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, Postgres(durable=True) as server:
        root = Path(folder)
        edges, result = SMALL.cut_to(arguments.edges).folder(root), root / "result"
        measure([*RANDBF, "run", edges, "--output", result])

        bare, ours = [], []
        for _ in range(arguments.repeats):
            theirs, url = server.new_database(), server.new_database()
            bare.append(measure([sys.executable, "-c", _BARE, result, theirs]))
            ours.append(measure([*RANDBF, "load", result, url]))
            totals = [
                sql(one, "SELECT count(*), sum(distance) FROM distances") for one in (theirs, url)
            ]
            if totals[0] != totals[1]:
                raise SystemExit(f"the two loads differ: {totals}")
        ((rows,),) = sql(url, "SELECT rows FROM randbf_loads")

        heading(f"Loading {rows:,} rows, from {arguments.edges:,} edges", "How", "Cost", "Ratio")
        row("Bare `adbc_ingest` into PostgreSQL", min(bare), "1.00")
        ratio = min(ours).seconds / min(bare).seconds
        row("`randbf load` into PostgreSQL", min(ours), f"{ratio:.2f}")
        measure([*RANDBF, "run", edges, "--output", root / "again"])
        row("The same, replacing every graph", measure([*RANDBF, "load", root / "again", url]), "")
        if arguments.others:
            _other_targets(root)


def _other_targets(root: Path) -> None:
    os.environ["PYICEBERG_CATALOG__BENCH__URI"] = f"sqlite:///{root}/catalog.db"
    os.environ["PYICEBERG_CATALOG__BENCH__WAREHOUSE"] = f"file://{root}/iceberg"
    targets = {
        "DuckDB": root / "a.duckdb",
        "SQLite": root / "a.sqlite",
        "Delta": f"delta:{root}/delta",
        "Iceberg": "iceberg://bench/results",
    }
    for name, target in targets.items():
        for result, how in (
            ("result", f"Into {name}"),
            ("again", "The same, replacing every graph"),
        ):
            row(how, measure([*RANDBF, "load", root / result, target]), "")


if __name__ == "__main__":
    main()
