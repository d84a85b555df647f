"""The table `events`: stored, shown, loaded and printed. And readers that meet a live update."""

import json
import math
import threading

import pytest

import randbf
from load.targets import Sql
from randbf._cli import show
from randbf._cli import watch as watch_command
from randbf._load import history
from randbf._options.errors import StoreError
from randbf._results import commit
from support import expects, manifest, read, table, tuples, write

pytestmark = [pytest.mark.usefixtures("without_beam"), expects("unsolved", "rejected")]


@pytest.fixture
def update(tmp_path, out):
    """Give graphs a loop of two edges each, whose weights add up to the given number."""

    def call(totals, ends=("a", "b"), **options):
        rows = [(g, *ends, 1) for g in totals]
        rows += [(g, *ends[::-1], total and total - 1) for g, total in totals.items()]
        write(tmp_path / "in" / "edges.parquet", table(rows))
        randbf.run(tmp_path / "in", out, incremental=True, **options)
        return randbf.open_results(out).events

    return call


def changes(events):
    return tuples(events, "update", "graph_id", "old_status", "new_status")


def test_each_change_of_a_status_is_kept(update, out, cli):
    assert len(update({1: 5})) == 0
    update({1: -1, 2: 3, 3: -2})
    update({1: -4, 2: None, 4: 1})
    events = update({1: 2, 2: 2})
    assert changes(events) == [
        *((1, 1, "ok", "negative_cycle"), (1, 3, None, "negative_cycle")),
        *((2, 2, "ok", "invalid"), (2, 3, "negative_cycle", None)),
        *((3, 1, "negative_cycle", "ok"), (3, 2, "invalid", "ok")),
    ]
    assert events.column_names == [
        *("update", "time", "graph_id", "source", "old_status", "new_status"),
        *("cycle", "cycle_weight"),
    ]
    assert tuples(events[:2], "source", "cycle", "cycle_weight") == [
        *(("a", "a > b > a", -2), ("a", "a > b > a", -1))
    ]
    assert (
        len(cli("show", out, "events", "--graph=3", "--source=a", "--jsonl").out.splitlines()) == 2
    )
    assert cli("verify", out).status == 0


def test_the_files_are_merged_and_nothing_is_lost(update, out):
    for number in range(20):
        events = update({1: (-1) ** (number + 1)}, overwrite=number == 7)
    assert events["update"].to_pylist() == list(range(20))
    assert len(list((out / "events").iterdir())) < 10


def test_events_outlast_a_change_of_types(update, out, cli, target):
    steps = [{1: -1}, {1: -1, 2: -0.5}, {1: -1, 2: 4}, {"1": -1, "x": -3}, {1: 7}]
    for totals in steps:
        events = update(totals, load=target.url, removed_graphs="delete")
        assert (outcome := cli("verify", out)).status == 0, outcome.err
    expected = [(0, "1", -1), (1, "2", -0.5), (2, "2", None), (3, "x", -3), (4, "1", None)]
    expected.append((4, "x", None))
    assert tuples(events, "update", "graph_id", "cycle_weight") == expected
    assert sorted(target.rows("events", ["update", "graph_id", "cycle_weight"])) == expected


def test_other_graph_columns_do_not_drop_events_unasked(tmp_path, out):
    write(tmp_path / "in" / "day=1" / "a.parquet", table([(1, 0, 0, -1)]))
    randbf.run(tmp_path / "in", out, incremental=True)
    options = {"incremental": True, "graph_columns": "day,graph_id"}
    with pytest.raises(randbf.InputError, match="give those events up with overwrite"):
        randbf.run(tmp_path / "in", out, **options)
    randbf.run(tmp_path / "in", out, overwrite=True, **options)
    assert tuples(read(out, "events"), "update", "day", "old_status") == [(1, 1, None)]


def test_verify_finds_events_that_contradict_the_statuses(update, out, cli, monkeypatch):
    update({1: -1})
    monkeypatch.setattr("randbf._incremental.update.find_events", lambda *_: [])
    update({1: 1})
    assert "does not agree with graph_stats" in cli("verify", out).err


def test_a_load_that_is_cut_short_repeats_no_event(update, out, cli, target, monkeypatch):
    update({1: -1}, load=target.url)
    update({1: 1})

    def fail(*_, **__):
        raise StoreError("gone")

    with monkeypatch.context() as patch:
        patch.setattr(history.History, "addition", fail)
        assert cli("load", out, target.url).status == 1
    update({1: -1}, load=target.url)
    assert sorted(target.rows("events", ["update"])) == [(0,), (1,), (2,)]


def test_events_can_be_loaded_apart(update, out, cli, tmp_path):
    target = Sql("sqlite", str(tmp_path / "db.sqlite"))
    update({1: -1})
    assert cli("load", out, target.url, "--tables=distances").status == 0
    assert "events" not in target.tables()
    assert cli("load", out, target.url, "--tables=events").status == 0
    assert (len(target.rows("events")), len(target.rows("distances"))) == (1, 2)


def test_a_user_s_own_table_of_that_name_is_left_alone(update, out, cli, tmp_path):
    target = Sql("sqlite", str(tmp_path / "db.sqlite"))
    target.execute("CREATE TABLE events (party TEXT)", "INSERT INTO events VALUES ('today')")
    update({1: -1})
    status, _, said = cli("load", out, target.url)
    assert (status, "no events were loaded" in said, target.rows("events")) == (
        0,
        True,
        [("today",)],
    )
    target.execute("DROP TABLE events")
    assert cli("load", out, target.url).status == 0
    assert target.rows("events", ["cycle"]) == [("a > b > a",)]


def test_a_worker_prints_what_a_killed_one_did_not(tmp_path, out, cli, monkeypatch):
    write(tmp_path / "in" / "a.parquet", table([(1, "a", "b", 2.0), (1, "b", "a", 1.0)]))
    words = ["watch", tmp_path / "in", "-o", out, "--incremental", "--once", "--json"]
    words += ["--weight-transform=neg-log"]

    def killed(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(watch_command, "_log", killed)
        assert json.loads(cli(*words).out)["event"] == "exit"
    event, _ = map(json.loads, cli(*words).out.splitlines())
    assert (event["event"], event["cycle"], event["cycle_product"]) == ("status", "a > b > a", 2)
    assert event["cycle_weight"] == pytest.approx(-math.log(2))
    assert json.loads(cli(*words).out)["event"] == "exit"


def test_a_reader_waits_for_a_live_update_but_not_for_a_dead_one(update, out, monkeypatch):
    update({1: 1})
    found, move_parts = [], commit._Attempt._move_parts
    reader = threading.Thread(target=lambda: found.append(randbf.open_results(out).events))

    def slowly(*arguments):
        reader.start()
        reader.join(0.2)
        assert reader.is_alive()
        move_parts(*arguments)

    monkeypatch.setattr(commit._Attempt, "_move_parts", slowly)
    update({1: -1})
    reader.join()
    assert len(found[0]) == 1

    def killed(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(commit._Attempt, "_move_parts", killed)
    with pytest.raises(KeyboardInterrupt):
        update({1: 1})
    with pytest.raises(randbf.InputError, match="run the job again"):
        randbf.open_results(out)


def test_a_command_starts_again_if_the_result_is_updated_under_it(update, out, cli, monkeypatch):
    update({1: 1})
    choose, later = show._choose_table, [{1: -1}]
    monkeypatch.setattr(
        show, "_choose_table", lambda *a: [later and update(later.pop()), choose(*a)][1]
    )
    lines = cli("show", out, "distances", "--csv").out.splitlines()
    assert [line.rpartition(",")[2] for line in lines] == ["status", "unbounded", "unbounded"]


def test_watch_follows_a_query(tmp_path, out, cli):
    database = Sql("sqlite", str(tmp_path / "db.sqlite"))
    database.execute(
        "CREATE TABLE e (src, dst, weight)", "INSERT INTO e VALUES (0, 1, 1), (1, 0, 2)"
    )
    words = ["watch", database.url, "--query=SELECT * FROM e -- hush", "-o", out, "--once"]
    assert "needs --incremental" in cli(*words).err
    assert "solved update 0" in cli(*words, "--incremental").out
    assert cli(*words, "--incremental") == (0, "", "")
    database.execute("UPDATE e SET weight = -2 WHERE src = 1")
    assert "0 > 1 > 0 has the weight -1" in cli(*words, "--incremental").out
    assert len(list(out.glob("_input/*/*"))) == 1
    assert "hush" not in json.dumps(manifest(out))
    assert cli("verify", out).status == 0


def test_watch_follows_files_and_globs(tmp_path, out, cli):
    one = write(tmp_path / "a.parquet", table([(1, 0, 1, 1)]))
    write(tmp_path / "more" / "b.parquet", table([(2, 0, 1, 1)]))
    words = ["watch", one, tmp_path / "more" / "*.parquet", "-o", out, "--incremental", "--once"]
    assert "2 graphs" in cli(*words).out
    assert "a pipe can be read only once" in cli("watch", "-", "-o", out, "--incremental").err
