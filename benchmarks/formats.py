"""The same edges as Parquet, as CSV and as a Delta table."""

import shutil
from functools import partial
from pathlib import Path

import deltalake
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

from jobs import Bench
from measure import heading, row
from workloads import WORKLOADS


def converted(folder: Path, format: str) -> Path:
    target = folder.with_name(f"{folder.name}-{format}")
    if not target.exists():
        files, draft = sorted(folder.glob("*.parquet")), folder.with_name("draft")
        batches = (batch for file in files for batch in pq.ParquetFile(file).iter_batches())
        rows = pa.RecordBatchReader.from_batches(pq.read_schema(files[0]), batches)
        shutil.rmtree(draft, ignore_errors=True)
        draft.mkdir()
        if format == "delta":
            deltalake.write_deltalake(draft, rows)
        elif len(files) > 1000:  # Tiny files stay apart.
            for file in files:
                pyarrow.csv.write_csv(pq.read_table(file), draft / f"{file.stem}.csv")
        else:
            with pyarrow.csv.CSVWriter(draft / "edges.csv", rows.schema) as writer:
                for batch in rows:
                    writer.write(batch)
        draft.rename(target)
    return target


def main(bench: Bench, names: list[str]) -> None:
    heading("Formats", "Work", "Parquet", "CSV", "CSV ÷ Parquet", "Delta", "Delta ÷ Parquet")
    for name in names:
        folder = WORKLOADS[name].folder(bench.data)
        inputs = {"parquet": folder} | {one: converted(folder, one) for one in ("csv", "delta")}
        base, *others = bench.in_turns(
            {n: partial(bench.job, f) for n, f in inputs.items()}
        ).values()
        row(
            name,
            base,
            *(c for cost in others for c in (cost, f"{cost.seconds / base.seconds:.2f}")),
        )
