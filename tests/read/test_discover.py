"""Files that their writer has not committed are not read."""

import json

import pytest

import randbf
from support import ROWS, answers, table, write

CLEAN = ROWS[:5]


def test_unfinished_uploads_are_skipped(tmp_path, solved):
    write(tmp_path / "in" / "a.parquet", table(CLEAN))
    for name in ("x.csv.part", "x.tmp", "X.TMP", "y.partial/z.parquet", "x.filepart"):
        write(tmp_path / "in" / name)
    assert solved() == answers(randbf.solve_table(table(CLEAN)))
    assert solved(tmp_path / "in" / "x.tmp", overwrite=True) == answers(randbf.solve_table(table()))


@pytest.mark.parametrize("pattern", ["", "*/part-*"])
def test_only_what_databricks_has_committed_is_read(pattern, tmp_path, solved):
    folder = tmp_path / "in" / "day=1"
    old, new, spare, failed = (
        write(folder / f"part-0000{task}-tid-{job}-ab-1-1-c000.snappy.parquet", table(rows)).name
        for job, task, rows in ((100, 0, ROWS), (110, 0, CLEAN), (110, 1, ROWS), (111, 0, ROWS))
    )
    for job in (100, 110, 111):
        (folder / f"_started_{job}").touch()
    (folder / "_committed_100").write_text(json.dumps({"added": [old], "removed": []}))
    (folder / "_committed_110").write_text(json.dumps({"added": [new], "removed": [old]}))
    assert solved(tmp_path / "in" / pattern) == answers(randbf.solve_table(table(CLEAN)))
    assert {spare, failed} < {path.name for path in folder.iterdir()}
    (folder / "_committed_111").write_text("{")
    with pytest.raises(randbf.InputError, match="_committed_111: does not say which files count"):
        solved(tmp_path / "in" / pattern, overwrite=True)
