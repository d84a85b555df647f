"""Results of format version 4 still open. Never rewrite the folders beside this file."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import changing
import randbf
from load.targets import Sql, assert_holds
from randbf._read.kafka import topic
from read.topics import ListTopic
from support import manifest, tuples

pytestmark = pytest.mark.usefixtures("without_beam")


@pytest.fixture(autouse=True)
def stored(tmp_path, monkeypatch):
    """A log of rates after two updates, its loaded tables, and a topic's copy."""
    folder = shutil.copytree(Path(__file__).parent / "format-4", tmp_path / "job")
    for text in (*folder.glob("*/_manifest.json"), folder / "loaded.sql"):
        text.write_text(text.read_text().replace("FOLDER", str(folder)))
    monkeypatch.chdir(folder)
    with closing(sqlite3.connect("loaded.sqlite")) as database:
        database.executescript(Path("loaded.sql").read_text())
    assert manifest("result")["format_version"] == manifest("topic")["format_version"] == 4


def events(output):
    return tuples(randbf.open_results(output).events, "update", "graph_id", "new_status")


@pytest.mark.parametrize("output", ["result", "topic"])
def test_the_result_opens(output, cli):
    assert cli("verify", output).status == 0
    assert cli("report", output, "--html", "page.html").status == 0
    assert [event[::2] for event in events(output)] == [(1, "negative_cycle")]


def test_the_result_is_shown_in_its_units(cli):
    assert "east,USD,GBP,0.25,reached" in cli("show", "result", "--csv").out.replace('"', "")
    assert tuples(randbf.open_results("result").deleted_graphs) == [("north",)]


def test_the_job_file_updates_the_result_and_its_loaded_tables(cli):
    Path("rates/3.csv").write_text("graph_id,src,dst,weight,at,op\nwest,GBP,USD,1,3,\n")
    assert cli("run", "--config", "job.toml").status == 0
    assert events("result") == [(1, "west", "negative_cycle"), (2, "west", "ok")]
    result, loaded = randbf.open_results("result"), Sql("sqlite", "loaded.sqlite")
    for name in ("distances", "paths", "best_cycles"):
        assert_holds(loaded, name, getattr(result, name))
    assert sorted(loaded.rows("events", ["update", "graph_id"])) == [(1, "west"), (2, "west")]
    assert cli("verify", "result").status == 0


def test_a_worker_carries_on_from_its_copy(cli, monkeypatch):
    broker = ListTopic([b"was read before"] * 3 + [(b"k2", None)])
    monkeypatch.setattr(topic, "Topic", lambda *_: broker)
    assert cli("watch", broker.url, "-o", "topic", "--once", *changing.FLAGS).status == 0
    distances = tuples(randbf.open_results("topic").distances, "graph_id", "vertex", "distance")
    assert distances == [(1, 0, 0), (1, 1, 4), (1, 2, 5)]
    assert events("topic") == [(1, 2, "negative_cycle"), (2, 2, None)]
    assert cli("verify", "topic").status == 0
