"""What earlier releases stored still opens. Never rewrite the folders beside this file."""

import shutil
from pathlib import Path

import pytest

from support import answers


@pytest.fixture(params=["integers", "strings"])
def stored(request, tmp_path, monkeypatch):
    """A job file, its input and its output of several buckets, as if they had been made here."""
    folder = shutil.copytree(Path(__file__).parent / "format-1" / request.param, tmp_path / "job")
    manifest = folder / "result" / "_manifest.json"
    manifest.write_text(manifest.read_text().replace("FOLDER", str(folder)))
    monkeypatch.chdir(folder)
    return answers("result")


def test_the_result_opens(stored, cli):
    assert cli("verify", "result").status == 0
    assert cli("report", "result", "--html", "page.html").status == 0
    for graph, _, vertex, distance, status in stored["distances"]:
        shown = cli("path", "result", "--graph", graph, "--to", vertex).out
        assert (f"distance {distance} in" if status == "reached" else status) in shown


def test_the_job_file_runs_and_replaces_the_result(stored, cli):
    assert cli("run", "--config", "job.toml").status == 2
    assert cli("run", "--config", "job.toml", "--overwrite").status == 0
    assert answers("result")["distances"] == stored["distances"]
