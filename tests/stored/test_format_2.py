"""Results of format version 2 still open. Never rewrite the folders beside this file."""

import shutil
from pathlib import Path

import pytest

import randbf
from support import expects, manifest, read, tuples


@pytest.fixture(params=["answers", "ranges"])
def stored(request, tmp_path, monkeypatch):
    """A job file, its input and its output, as if they had been made here."""
    folder = shutil.copytree(Path(__file__).parent / "format-2" / request.param, tmp_path / "job")
    text = folder / "result" / "_manifest.json"
    text.write_text(text.read_text().replace("FOLDER", str(folder)))
    monkeypatch.chdir(folder)
    assert manifest("result")["format_version"] == 2
    return randbf.open_results("result")


@expects("has no vertex")
def test_the_result_opens(stored, cli):
    assert cli("verify", "result").status == 0
    assert cli("report", "result", "--html", "page.html").status == 0
    assert len(stored.paths) > 4
    for row in stored.paths.to_pylist():
        graph = (row["venue"], row["day"]) if "day" in row else row["graph_id"]
        assert row in stored.path(row["target"], graph).to_pylist()


def test_the_job_file_runs_and_replaces_the_result(stored, cli):
    before = {name: getattr(stored, name) for name in ("distances", "paths")}
    assert cli("run", "--config", "job.toml", "--overwrite").status == 0
    for name, old in before.items():
        assert tuples(read("result", name), *old.column_names) == tuples(old)
