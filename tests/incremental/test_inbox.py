import gzip
import json
import os
import shutil
import signal
import time

import deltalake
import duckdb
import pytest

import randbf
from randbf._beam.runners import choose_runner
from randbf._incremental import watch
from randbf._incremental.inbox import Inbox
from randbf._options import Options
from support import ROWS, answers, files, read, same_tables, start, table, tuples, wait_for, write


@pytest.fixture
def inbox(tmp_path):
    (tmp_path / "inbox").mkdir()
    return tmp_path / "inbox"


@pytest.fixture
def once(inbox, out, cli):
    return lambda *flags: cli("watch", inbox, "--output", out, "--once", *flags)


def test_each_delivery_is_solved_once_and_one_glob_reads_all(inbox, out, once):
    write(inbox / "a=1 [b].parquet")
    write(inbox / "night" / "1", table(ROWS[:2]))
    write(inbox / "night" / "2", table(ROWS[2:5]))
    (inbox / "night" / "_SUCCESS").touch()
    first = once()
    assert (first.status, first.out.count("\n"), first.err) == (0, 2, "")
    assert answers(out / "delivery=night") == answers(randbf.solve_table(table(ROWS[:5])))
    counts = duckdb.sql(
        f"SELECT delivery, count(*) FROM '{out}/*/graph_stats/*.parquet' GROUP BY 1"
    )
    assert dict(counts.fetchall()) == {"a=1 [b].parquet": 3, "night": 1}
    before = files(out)
    assert once() == (0, "", "")
    assert files(out) == before


def test_half_written_deliveries_wait(inbox, out, once):
    whole = write(inbox / "folder" / "a").read_bytes()
    (inbox / "file.parquet").write_bytes(whole[:-30])
    write(inbox / "upload.parquet.tmp")
    early = once()
    assert (early.status, early.out, early.err.count(" waits: ")) == (0, "", 2)
    (inbox / "file.parquet").write_bytes(whole)
    (inbox / "folder" / "_SUCCESS").touch()
    assert once().status == 0
    assert {path.name for path in out.iterdir()} == {"delivery=file.parquet", "delivery=folder"}


def test_a_broken_delivery_is_recorded_and_tried_again_when_it_changes(inbox, out, once):
    write(inbox / "a", table().drop_columns("weight"))
    write(inbox / "b")
    first = once()
    assert (first.status, "solved b" in first.out) == (1, True)
    assert "no column 'weight'" in json.loads((out / "_failed" / "a.json").read_text())["reason"]
    assert once().status == 1
    write(inbox / "a")
    assert once().status == 0
    assert answers(out / "delivery=a") == answers(out / "delivery=b")
    assert not (out / "_failed" / "a.json").exists()


def test_a_name_too_long_for_an_output_folder_stops_no_other_delivery(inbox, once):
    write(inbox / ("a" + " " * 200))
    write(inbox / "b")
    outcome = once()
    assert (outcome.status, "too long" in outcome.err, "solved b" in outcome.out) == (1, True, True)


def test_other_options_get_a_warning_and_other_files_are_solved_again(inbox, out, once):
    write(inbox / "a")
    once()
    before = files(out)
    assert "solved with another --seed" in once("--seed=1").err
    assert files(out) == before
    write(inbox / "a", table(ROWS[:2]))
    assert "solved a" in once().out
    assert answers(out / "delivery=a") == answers(randbf.solve_table(table(ROWS[:2])))


def test_text_whose_writer_paused_is_solved_and_loaded_again(inbox, out, once, monkeypatch):
    monkeypatch.setattr(watch, "QUIET_SECONDS", 0.01)
    database = out.with_name("db.duckdb")
    for text in ("src,dst,weight\n0,1,4", "src,dst,weight\n0,1,42\n1,2,1\n"):
        (inbox / "a.csv").write_text(text)
        assert once("--load", database).status == 0
    with duckdb.connect(database) as loaded:
        assert sorted(loaded.sql("SELECT distance FROM distances").fetchall()) == [
            (0,),
            (42,),
            (43,),
        ]
    assert once() == (0, "", "")


def test_only_other_content_has_a_delivery_solved_again(inbox, out, once):
    delivery = write(inbox / "a", table([(1, 0, 1, 4)]))
    once()
    delivery.chmod(0o640)
    os.utime(delivery, (1, 1))
    assert once() == (0, "", "")
    write(inbox / "b", table([(1, 0, 1, 4)]))
    old = (inbox / "b").stat()
    once()
    assert write(inbox / "b", table([(1, 0, 1, 5)])).stat().st_size == old.st_size
    os.utime(inbox / "b", ns=(old.st_atime_ns, old.st_mtime_ns))
    assert "solved b" in once().out


def test_a_delivery_that_is_emptied_keeps_its_answers(inbox, out, once):
    write(inbox / "a")
    once()
    before = answers(out / "delivery=a")
    write(inbox / "a", table().slice(0, 0))
    assert (once().status, answers(out / "delivery=a")) == (2, before)
    assert once("--force").status == 0
    assert not any(answers(out / "delivery=a").values())


def test_a_missing_inbox_or_an_overlap_is_refused(inbox, out, cli):
    assert cli("watch", inbox / "none", "--output", out, "--once").status == 2
    assert "overlaps" in cli("watch", inbox, "--output", inbox / "out", "--once").err


@pytest.mark.service
def test_a_killed_worker_misses_and_repeats_nothing(inbox, out, large, tmp_path):
    write(inbox / "a")
    shutil.copytree(large[0], inbox / "b")
    (inbox / "b" / "_SUCCESS").touch()
    job = [
        "watch",
        inbox,
        "--output",
        out,
        "--json",
        "--interval=0.05",
        "--scratch-dir",
        tmp_path / "s",
    ]
    with start(*job) as worker:
        try:
            wait_for(lambda: any(out.glob("delivery=b/_randbf_staging/*/*.json")), worker)
        finally:
            worker.kill()
    first = files(out / "delivery=a")
    with start(*job) as worker:
        try:
            assert json.loads(worker.stdout.readline())["delivery"] == "b"
            write(tmp_path / "c").rename(inbox / "c")
            assert json.loads(worker.stdout.readline())["delivery"] == "c"
            worker.send_signal(signal.SIGTERM)
            last, log = worker.communicate(timeout=30)
            assert (json.loads(last)["event"], log) == ("exit", "")
        finally:
            worker.kill()
    assert worker.returncode == 0
    assert files(out / "delivery=a") == first
    assert same_tables(out / "delivery=b", large[1])
    assert answers(out / "delivery=c") == answers(out / "delivery=a")


def test_text_is_taken_once_it_stays_the_same(inbox, out, monkeypatch):
    watcher = watch.Watcher(Inbox(inbox, out, Options(), choose_runner([], Options())))
    for text in ("src,dst,weight\n0,1,4", "src,dst,weight\n0,1,42\n"):
        (inbox / "a.csv").write_text(text)
        assert (list(watcher.poll()), [*watcher.arrivals.waiting]) == ([], ["a.csv"])
        monkeypatch.setattr(watch, "QUIET_SECONDS", 1e-3)
    time.sleep(2e-3)
    assert [event.kind for event in watcher.poll()] == ["solved"]
    assert tuples(read(out / "delivery=a.csv", "distances"), "distance") == [(0,), (42,)]


def test_once_waits_for_text_but_not_for_half_an_archive(inbox, out, once, monkeypatch):
    monkeypatch.setattr(watch, "QUIET_SECONDS", 0.01)
    (inbox / "a.gr").write_text("p sp 2 1\na 1 2 3\n")
    (inbox / "b.csv.gz").write_bytes(gzip.compress(b"0,1,2\n" * 99)[:-9])
    outcome = once("--best-cycle")
    assert ("solved a.gr" in outcome.out, "b.csv.gz waits" in outcome.err) == (True, True)


def test_a_delta_table_is_a_delivery(inbox, out, once, cli):
    deltalake.write_deltalake(inbox / "a", table(ROWS[:2]))
    deltalake.write_deltalake(inbox / "a", table(), mode="overwrite")
    assert once().status == 0
    assert answers(out / "delivery=a") == answers(randbf.solve_table(table()))
    assert once() == (0, "", "")
    deltalake.write_deltalake(inbox / "a", table(), mode="append")
    assert "solved a" in once().out
    assert cli("verify", out / "delivery=a").status == 0
