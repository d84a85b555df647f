"""Results of format version 3 still open. Never rewrite the folders beside this file."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import randbf
from load.targets import Sql, assert_holds
from support import answers, expects, manifest, tuples


@pytest.fixture
def stored(tmp_path, monkeypatch):
    """A plain result after two incremental runs, as if it had been made here."""
    folder = shutil.copytree(Path(__file__).parent / "format-3" / "updated", tmp_path / "job")
    text = folder / "result" / "_manifest.json"
    text.write_text(text.read_text().replace("FOLDER", str(folder)))
    monkeypatch.chdir(folder)
    assert manifest("result")["format_version"] == 3
    return randbf.open_results("result")


@expects("has no vertex")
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


@pytest.fixture
def loaded(stored):
    dump = (Path(__file__).parent / "format-3" / "loaded.sql").read_text()
    with closing(sqlite3.connect("loaded.sqlite")) as database:
        database.executescript(dump.replace("FOLDER", str(Path.cwd())))
    return Sql("sqlite", "loaded.sqlite")


def test_loaded_tables_still_know_whose_graphs_they_hold(loaded, cli):
    Path("edges/2.csv").write_text("city,day,src,dst,weight\nbern,2030-01-02,lake,hill,1\n")
    status, _, said = cli("run", "--config", "job.toml", "--load", loaded.url)
    assert (status, "1 graph whose input is gone" in said) == (2, True)
    assert cli("load", "result", loaded.url, "--removed-graphs=delete").status == 0
    assert_holds(loaded, "paths", randbf.open_results("result").paths)
    assert sorted(loaded.rows("graph_stats", ["city", "day"])) == [
        *(("bern", "2030-01-01"), ("bern", "2030-01-02")),
        *(("chur", "2030-01-01"), ("thun", "2030-01-01")),
    ]


@pytest.mark.parametrize(("source", "status"), [("depot", 0), ("lake", 2)])
def test_loaded_answers_are_not_replaced_by_another_question(source, status, loaded, cli):
    Path("new.csv").write_text("city,day,src,dst,weight\nthun,2030-01-01,depot,lake,5\n")
    words = ["--graph-columns=city,day", "--source", source, "--load", loaded.url]
    assert cli("run", "new.csv", "-o", "new", *words).status == status
    distances = loaded.rows("distances", ["city", "vertex", "distance"])
    assert ("thun", "lake", 1 if status else 5) in distances
