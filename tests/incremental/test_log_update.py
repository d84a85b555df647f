"""Updates under --latest-by, through files and through a topic with no broker."""

import json
import math
import random
import shutil
import uuid

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import randbf
from changing import FLAGS, OPTIONS, Model, as_message, as_table, random_rows, row
from randbf._incremental import compaction, reading
from randbf._read.kafka import spool, topic
from randbf._shuffle import sorter
from read.topics import URL, ListTopic, arrow_stream
from support import answers, expects, manifest, read, tuples, write

pytestmark = [
    pytest.mark.usefixtures("without_beam"),
    expects("unsolved", "rejected", "is not a vertex", "no usable row", "with no edges"),
]


@pytest.mark.parametrize("seed", range(4))
def test_random_updates_of_a_folder(seed, tmp_path, out, cli, small_buckets):
    rng, undirected, lifetime = random.Random(seed), seed == 2, [math.inf, 3][seed % 2]
    options = OPTIONS | {"undirected": undirected, "expire_after": 3 if seed % 2 else None}
    model, held = Model(lifetime, undirected), {}
    for now in range(12):
        before, rows = dict(model.statuses), random_rows(rng, now, rng.choice([1, 12]), bad=0.08)
        held[write(tmp_path / "in" / f"{now}.parquet", as_table(rows))] = rows
        if now % 5 == 4:  # With a file gone, earlier rows count again.
            del held[gone := rng.choice(sorted(held)[:-1])]
            gone.unlink()
        model.rows = []
        model.update([one for rows in held.values() for one in rows])
        randbf.run(tmp_path / "in", out, incremental=True, force=True, **options)
        model.check(result := randbf.open_results(out))
        model.check_events(result.events.to_pylist())
        changes = dict(tuples(result.changes))
        assert {
            g for g in changes if changes[g] == "added"
        } == model.statuses.keys() - before.keys()
        assert {
            g for g in changes if changes[g] == "removed"
        } == before.keys() - model.statuses.keys()
        assert cli("verify", out).err == ""


def test_the_other_commands_know_a_log(tmp_path, out, cli):
    rows = [row(1, 0, 1, 9, 1), row(1, 0, 1, 4, 2), row(2, 0, 1, None, 1, "d"), row(3, 0, 0, -1, 1)]
    write(tmp_path / "in" / "a.parquet", as_table(rows))
    said = cli("run", tmp_path / "in", "-o", out, "--incremental", *FLAGS).out
    assert "from 4 rows, of which 2 replaced or deleted" in said
    assert "distance 4" in cli("path", out, "--graph=1", "--to=1").out
    assert cli("show", out, "deleted_graphs", "--graph=2", "--csv").out == "graph_id\n2\n"
    assert cli("report", out, "--html", tmp_path / "page.html").status == 0
    page = (tmp_path / "page.html").read_text()
    assert "expired: 2 input rows" in page and "changed 1 time;" in page


def test_an_update_reads_no_earlier_file(tmp_path, out, monkeypatch):
    opened = set()

    def noting(read_blocks):
        return lambda task: opened.update(one.location for one in task.splits) or read_blocks(task)

    for module in (sorter, reading):
        monkeypatch.setattr(module, "read_blocks", noting(module.read_blocks))
    for now in range(4):
        opened.clear()
        rows = [row(1, 0, now + 1, 5, now), row(1, 0, 1, now, now), row(2, 0, 1, 1, now, "x")]
        newest = write(tmp_path / "in" / f"{now}.parquet", as_table(rows))
        randbf.run(tmp_path / "in", out, incremental=True, where="op != x", **OPTIONS)
        assert opened == {str(newest)}
    found = tuples(read(out, "distances"), "vertex", "distance")
    assert found == [(0, 0), (1, 3), (2, 5), (3, 5), (4, 5)]
    assert manifest(out)["rows"] | {"unsolved": 0} == {
        "read": 12,
        "used": 4,
        "replaced": 4,
        "left_out": 4,
        "rejected": 0,
        "unsolved": 0,
    }


def test_text_ids_keys_and_a_table_of_sources(tmp_path, out, cli):
    sources = tmp_path / "sources.csv"
    sources.write_text("city,time,source\nbern,am,a\nchur,am,a\n")
    options = {"graph_columns": "city,time", "sources": sources, "weight_type": "decimal"}
    options |= {"latest_by": "at", "deleted": "gone = true", "edge_id_column": "id"}
    logs = [
        "bern,am,a,b,1.5,x,2030-01-01,false\nchur,am,a,b,2,x,2030-01-01,false\n",
        "bern,am,b,a,-2.5,y,2030-01-02,false\nchur,am,a,b,,x,2030-01-02,true\n",
        "bern,am,b,a,0.5,y,2030-01-03,false\n",
    ]
    (tmp_path / "in").mkdir()
    for number, rows in enumerate(logs):
        (tmp_path / "in" / f"{number}.csv").write_text(
            f"city,time,src,dst,weight,id,at,gone\n{rows}"
        )
        randbf.run(tmp_path / "in", out, incremental=True, **options)
        randbf.run(tmp_path / "in", tmp_path / "fresh", overwrite=True, **options)
        assert answers(out) == answers(tmp_path / "fresh")
        assert cli("verify", out).err == ""
    events = randbf.open_results(out).events
    assert tuples(events, "update", "city", "graph_time", "new_status", "cycle") == [
        (1, "bern", "am", "negative_cycle", "a > b > a"),
        (1, "chur", "am", "source_missing", None),
        (2, "bern", "am", "ok", None),
    ]


def test_a_load_follows_the_log_even_if_it_misses_updates(tmp_path, out, cli, target):
    rng, model = random.Random(1), Model()
    words = ["run", tmp_path / "in", "-o", out, "--incremental", *FLAGS]
    for now in range(7):
        rows = random_rows(rng, now, 8, vertices=2)
        if now in (3, 5):  # Nothing is left.
            rows = [row(g, u, v, None, now, "d") for g in range(4) for u in (0, 1) for v in (0, 1)]
        write(tmp_path / "in" / f"{now}.parquet", as_table(rows))
        model.update(rows)
        is_loaded = now not in (1, 5)
        assert (outcome := cli(*words, *["--load", target.url] * is_loaded)).status == 0, (
            outcome.err
        )
        if is_loaded:
            model.check_target(target)
    assert "Nothing to load" in cli("load", out, target.url).out
    assert cli("load", out, target.url, "--replace").status == 0
    model.check_target(target)


def test_a_plain_run_deletes_in_the_target_what_the_log_deletes(tmp_path, out, cli, target):
    words = ["run", tmp_path / "in", "-o", out, "--overwrite", "--load", target.url, *FLAGS]
    write(tmp_path / "in" / "a.parquet", as_table([row(1, 0, 1, 4, 1), row(2, 0, 1, 4, 1)]))
    assert cli(*words).status == 0
    write(tmp_path / "in" / "b.parquet", as_table([row(2, 0, 1, None, 2, "d")]))
    assert "0 added, 1 replaced, 0 kept, 1 deleted" in cli(*words).out
    assert target.rows("graph_stats", ["graph_id"]) == [(1,)]


def test_a_log_that_loses_its_files_still_stops_a_load(tmp_path, out, cli):
    words = ["run", tmp_path / "in", "-o", out, "--incremental", "--load", tmp_path / "db.sqlite"]
    write(tmp_path / "in" / "a.parquet", as_table([row(1, 0, 1, 4, 1), row(1, 0, 1, 5, 2)]))
    gone = write(tmp_path / "in" / "b.parquet", as_table([row(2, 0, 1, 4, 1)]))
    assert cli(*words, *FLAGS).status == 0
    assert "none of the sources" in cli(*words, "--latest-by=ts", "--source=7").err
    gone.unlink()
    assert "1 graph whose input is gone" in cli(*words, *FLAGS).err


@pytest.fixture
def follow(out, cli, monkeypatch):
    """Send messages, or pairs of a key and a message, and have a worker take them."""
    broker = ListTopic([])
    monkeypatch.setattr(topic, "Topic", lambda *_: broker)

    def call(messages, *flags):
        broker.messages += messages
        return cli("watch", URL, "-o", out, "--once", *flags)

    return call


@pytest.mark.parametrize("seed", range(2))
def test_a_topic_s_copy_drops_the_rows_that_were_replaced(seed, follow, out, cli, monkeypatch):
    monkeypatch.setattr(compaction, "SPARE_ROWS", 0)
    rng, model, printed = random.Random(seed), Model([math.inf, 3][seed]), []
    for now in range(14):
        rows = random_rows(rng, now, 30, graphs=2, bad=0.05)
        spoilt = [
            one | {"weight": "?"} if now and one["weight"] is None and one["op"] == "u" else one
            for one in rows
        ]
        model.update(rows)
        outcome = follow([as_message(spoilt)], *FLAGS, "--json", *["--expire-after=3"] * seed)
        printed += [
            one for one in map(json.loads, outcome.out.splitlines()) if one["event"] == "status"
        ]
        model.check(randbf.open_results(out))
        assert cli("verify", out).err == ""
    model.check_events(printed)
    assert sum(pq.read_metadata(one).num_rows for one in (out / spool.FOLDER).iterdir()) < 130
    assert "another --deleted" in follow([], "--latest-by=ts").err


@pytest.mark.parametrize(
    "ids",
    [
        pa.array(["a", "b", "é"]),
        pa.array([uuid.UUID(int=n).bytes for n in range(3)], pa.uuid()),
        pa.array([0, 1, 2], pa.timestamp("ms", "UTC")),
        pa.array([1, 2, 2**70], pa.decimal128(38, 0)),
    ],
    ids=lambda ids: str(ids.type),
)
def test_compaction_keeps_every_row_that_counts(ids, follow, out, cli, monkeypatch):
    monkeypatch.setattr(compaction, "SPARE_ROWS", 0)
    options = {"graph_columns": "city,line", "edge_id_column": "id", "ask_column": "ask"}
    options |= {"weight_transform": "neg-log", "latest_by": "at,n", "where": "n != 3"}
    options |= {"deleted": "n = 2", "on_bad_row": "drop-row", "virtual_source": True}
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()][:-1]
    rng, sent = np.random.default_rng(0), []
    for _ in range(7):
        drawn = {name: ids.take(rng.integers(3, size=300)) for name in ("city", "src", "dst")}
        drawn |= {
            "line": [1] * 300,
            "id": rng.choice([None, "x"], 300),
            "n": rng.integers(4, size=300),
        }
        drawn |= {"bid": rng.choice([0.5, 0.9, -1], 300), "ask": rng.choice([None, 1.25, 2.0], 300)}
        sent.append(
            pa.table(drawn | {"at": [f"2030-01-{day}" for day in rng.integers(10, 30, 300)]})
        )
        follow([arrow_stream(sent[-1])], *flags, "--virtual-source")
        expected = randbf.solve_table(pa.concat_tables(sent), **options)
        assert answers(out) == answers(expected)
        assert cli("verify", out).err == ""
    assert manifest(out)["rows"]["read"] < 1200
    shutil.rmtree(out / "_index")  # Everything must now be solved from the copy.
    assert "update 7" in follow([], *flags, "--virtual-source").err
    assert answers(out) == answers(expected)


def edge(src, dst, weight, **others):
    return json.dumps({"graph_id": 1, "src": src, "dst": dst, "weight": weight} | others).encode()


def test_a_correction_stops_the_worker_until_it_has_the_flag(follow, out):
    assert follow([edge("a", "b", 1), edge("b", "a", -2)]).status == 0
    assert "pass --latest-by _offset" in follow([edge("b", "a", 3)]).err
    outcome = follow([], "--latest-by=_offset")
    assert "graph 1, from a, is ok, and was negative_cycle" in outcome.out
    assert tuples(read(out, "events"), "new_status", "cycle", "cycle_weight") == [
        ("negative_cycle", "a > b > a", -1),
        ("ok", None, None),
    ]


@pytest.mark.parametrize("version", ["_offset", "_timestamp", "ts"])
def test_a_tombstone_removes_the_edges_last_sent_under_its_key(version, follow, out, cli):
    def reached(*messages):
        assert follow(list(messages), f"--latest-by={version}", "--source=0").status == 0
        assert cli("verify", out).err == ""
        return dict(tuples(read(out, "distances"), "vertex", "distance"))

    both = edge(0, 1, 1, ts=1) + b"\n" + edge(0, 2, 2, ts=1)
    assert reached((b"x", both), (b"y", edge(0, 3, 3, ts=1))) == {0: 0, 1: 1, 2: 2, 3: 3}
    assert reached((b"z", edge(0, 2, 7, ts=2)), (b"x", None), (b"?", None)) == {0: 0, 2: 7, 3: 3}
    again = (b"y", edge(0, 3, "?", ts=3)), (b"y", None), (b"x", edge(0, 1, 5, ts=4))
    assert reached(*again) == {0: 0, 1: 5, 2: 7}


def test_debezium_s_flattened_messages(follow, out):
    flags = ["--latest-by=__lsn", "--deleted=__deleted = true"]
    created = [edge(0, dst, "1.5", __lsn=dst, __deleted="false") for dst in (1, 2)]
    deleted = edge(0, 2, None, __lsn=3, __deleted="true")
    assert (
        follow([*zip((b"1", b"2", b"2", b"2"), (*created, deleted, None), strict=True)], *flags).err
        == ""
    )
    assert tuples(read(out, "distances"), "vertex", "distance") == [(0, 0), (1, 1.5)]


@pytest.mark.parametrize("is_first", [True, False])
@pytest.mark.parametrize(
    ("message", "setting"),
    [
        (b'{"before": null, "after": %s, "op": "c"}' % edge(0, 1, 2), "ExtractNewRecordState"),
        (b'{"schema": {}, "payload": %s}' % edge(0, 1, 2), "schemas.enable=false"),
        (edge(0, 1, "AJY="), "decimal.handling.mode=string"),
        (edge(0, 1, {"scale": 2, "value": "AJY="}), "decimal.handling.mode=string"),
        (b"\0\0\0\0\x07" + edge(0, 1, 2), "JsonConverter"),
    ],
)
def test_debezium_s_other_forms_name_the_setting(message, setting, is_first, follow, out):
    follow([*[edge(5, 6, 1)] * (not is_first), message], "--latest-by=_offset")
    assert setting in read(out, "rejected_rows")["reason"][0].as_py()
