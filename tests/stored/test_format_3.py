"""Results of format version 3 still open. Never rewrite the folders beside this file."""

import shutil
from pathlib import Path

import pytest

import randbf
from support import answers, manifest, tuples


@pytest.fixture
def stored(tmp_path, monkeypatch):
    """A plain result after two incremental runs, as if it had been made here."""
    folder = shutil.copytree(Path(__file__).parent / "format-3" / "updated", tmp_path / "job")
    text = folder / "result" / "_manifest.json"
    text.write_text(text.read_text().replace("FOLDER", str(folder)))
    monkeypatch.chdir(folder)
    assert manifest("result")["format_version"] == 3
    return randbf.open_results("result")


def test_the_result_opens(stored, cli):
    assert cli("verify", "result").status == 0
    assert cli("report", "result", "--html", "page.html").status == 0
    assert tuples(stored.changes) == [
        ("bern", "2030-01-02", "changed"),
        ("chur", "2030-01-02", "added"),
        ("sion", "2030-01-01", "removed"),
    ]
    assert len(stored.paths) > 8
    for row in stored.paths.to_pylist():
        assert row in stored.path(row["target"], (row["city"], row["day"])).to_pylist()


def test_the_job_file_updates_the_result(stored, cli):
    before, lineage = answers(stored, ["distances"]), manifest("result")["update"]["lineage"]
    Path("edges/3.csv").write_text("city,day,src,dst,weight\nzug,2030-01-03,depot,lake,2\n")
    assert cli("run", "--config", "job.toml").status == 0
    distances = answers("result", ["distances"])["distances"]
    assert [row for row in distances if row[0] != "zug"] == before["distances"]
    assert ("zug", "2030-01-03", "added") in tuples(randbf.open_results("result").changes)
    assert manifest("result")["update"]["lineage"] == lineage
    assert cli("verify", "result").status == 0
