"""The Parquet files of a result."""

import pyarrow.parquet as pq
import pytest

import randbf
from support import ROWS, table, write


@pytest.mark.parametrize("incremental", [False, True])
def test_an_empty_table_has_no_row_group(incremental, tmp_path, out, cli):
    for rows in (ROWS, ROWS[:5]):  # The second run removes the only negative cycle.
        edges = write(tmp_path / "in" / "edges.parquet", table(rows))
        randbf.run(edges, out, incremental=incremental, overwrite=not incremental)
    for file in out.rglob("*.parquet"):
        footer = pq.read_metadata(file)
        assert all(footer.row_group(n).num_rows for n in range(footer.num_row_groups)), file
    (empty,) = (out / "negative_cycles").iterdir()
    assert pq.read_metadata(empty).num_row_groups == 0
    assert pq.read_table(empty).equals(randbf.open_results(out).negative_cycles)
    assert cli("verify", out).status == 0
    assert cli("show", out, "negative_cycles").status == 0
