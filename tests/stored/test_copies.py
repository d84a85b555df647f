"""What e3c1a9a kept of a query, a pipe and a topic still opens. Never rewrite those folders."""

import json
import shutil
from pathlib import Path

import pyarrow.parquet as pq
import pytest

import randbf
from randbf._read.kafka import spool, topic
from read.topics import ListTopic, as_json
from support import ROWS, answers, table, tuples

pytestmark = pytest.mark.usefixtures("without_beam")


@pytest.fixture
def copies(tmp_path):
    folder = shutil.copytree(Path(__file__).parent / "format-3" / "copies", tmp_path / "job")
    for text in folder.glob("*/_manifest.json"):
        text.write_text(text.read_text().replace("FOLDER", str(folder)))
    return folder


@pytest.mark.parametrize("name", ["query", "pipe", "topic"])
def test_a_result_is_verified_against_its_copy(name, copies, cli):
    assert (outcome := cli("verify", copies / name)).status == 0, outcome.err


def test_a_worker_carries_on_from_its_offsets(copies, cli, monkeypatch):
    out = copies / "topic"
    newest = max((out / spool.FOLDER).glob("edges-*"))
    state = json.loads(pq.read_schema(newest).metadata[spool.STATE_KEY])
    assert state["offsets"] == {"0": 3, "1": 2}
    broker = ListTopic([b"was read before"] * 3 + [as_json(*ROWS[9:])])
    broker.url, broker.id = state["url"], state["topic_id"]
    monkeypatch.setattr(topic, "Topic", lambda *_: broker)
    assert cli("watch", broker.url, "-o", out, "--once", "--on-bad-row=drop-row").status == 0
    assert answers(out) == answers(randbf.solve_table(table(ROWS)))
    assert tuples(randbf.open_results(out).rejected_rows, "row", "graph_id") == [(1, None), (2, 2)]
    assert cli("verify", out).status == 0
