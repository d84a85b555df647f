"""watch --incremental: one result follows a folder or a lake table."""

import errno
import os

import pytest

import randbf
from randbf._beam.runners import choose_runner
from randbf._incremental import backoff, growing_input, watch
from randbf._incremental import update as update_run
from randbf._options import Options
from support import ROWS, answers, files, graph, manifest, read, table, tuples, write


@pytest.fixture
def inbox(tmp_path):
    (tmp_path / "in").mkdir()
    return tmp_path / "in"


@pytest.fixture
def follower(inbox, out):
    options = Options.of(incremental=True)
    return watch.Watcher(
        growing_input.GrowingInput([str(inbox)], str(out), options, choose_runner([], options))
    )


def kinds(follower):
    return [event.kind for event in follower.poll() if event.kind != "status"]


def holds(out, rows):
    return answers(out) == answers(randbf.solve_table(table(rows)))


def test_a_graph_comes_in_several_deliveries(inbox, out, cli):
    job = ["watch", inbox, "--output", out, "--incremental", "--once"]
    assert cli(*job) == (0, "", "")
    write(inbox / "a.parquet", table(ROWS[::2]))
    assert "solved update 0: 3 graphs" in cli(*job).out
    write(inbox / "day=2" / "b.parquet", table(ROWS[1::2]))
    assert "solved update 1" in cli(*job).out
    assert cli(*job) == (0, "", "")
    assert holds(out, ROWS)
    assert tuples(read(out, "changes")) == [(1, "changed"), (2, "changed")]
    assert cli("verify", out).status == 0


def test_a_half_written_file_waits_while_others_go_on(inbox, out, follower):
    whole = write(inbox / "a.parquet", table(ROWS[:5])).read_bytes()
    (inbox / "a.parquet").write_bytes(whole[:-9])
    write(inbox / "c.parquet.tmp", table(ROWS[10:]))
    assert (kinds(follower), [*follower.arrivals.waiting]) == ([], ["a.parquet"])
    write(inbox / "b.parquet", table(ROWS[5:10]))
    assert kinds(follower) == ["solved"]
    assert holds(out, ROWS[5:10])
    (inbox / "a.parquet").write_bytes(whole)
    assert kinds(follower) == ["solved"]
    (inbox / "a.parquet").write_bytes(whole[:-9])  # Being rewritten, so its graph is not removed.
    assert kinds(follower) == []
    assert holds(out, ROWS[:10])


def test_text_is_taken_once_it_has_stayed_the_same(inbox, out, follower, monkeypatch):
    (inbox / "a.csv").write_text("graph_id,src,dst,weight\n1,0,1,4\n")
    assert (kinds(follower), follower.arrivals.is_settling) == ([], True)
    monkeypatch.setattr(watch, "QUIET_SECONDS", 0)
    assert kinds(follower) == ["solved"]
    assert holds(out, graph("0>1:4"))


def test_a_broken_file_is_reported_once_and_the_result_stands(inbox, out, follower):
    write(inbox / "a.parquet")
    assert kinds(follower) == ["solved"]
    write(inbox / "b.parquet", table(names="abcd"))
    (event,) = follower.poll()
    assert (event.kind, "b.parquet" in event.reason) == ("failed", True)
    assert kinds(follower) == []
    assert holds(out, ROWS)
    write(inbox / "b.parquet", table(graph("0>1:1", graph_id=9)))
    assert kinds(follower) == ["solved"]


def test_a_failed_update_is_tried_again(inbox, out, follower, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    write(inbox / "a.parquet")
    monkeypatch.setattr(backoff, "FIRST_PAUSE_SECONDS", 0)
    with monkeypatch.context() as patch:
        patch.setattr(update_run, "publish_recoverably", full)
        assert kinds(follower) == ["failed"]
    assert kinds(follower) == ["solved"]
    assert holds(out, ROWS)


def test_an_idle_worker_only_lists_and_still_sees_a_change(inbox, out, follower, monkeypatch):
    monkeypatch.setattr(growing_input, "_TRUSTED_AFTER", -1)
    write(inbox / "a.parquet", table(ROWS[:5]))
    assert [kinds(follower), kinds(follower)] == [["solved"], []]
    with monkeypatch.context() as patch:
        patch.setattr(growing_input, "make_plan", None)
        assert kinds(follower) == []
    write(inbox / "b.parquet", table(ROWS[5:]))
    assert kinds(follower) == ["solved"]


def test_rows_that_move_to_another_file_never_seem_removed(inbox, out, follower, monkeypatch):
    header = "graph_id,src,dst,weight\n"
    (inbox / "0.csv").write_text(f"{header}0,0,1,1\n")
    (inbox / "1.csv").write_text(f"{header}1,0,1,4\n")
    (inbox / "2.csv").write_text(f"{header}2,0,1,5\n")

    def settle():
        with monkeypatch.context() as patch:
            patch.setattr(watch, "QUIET_SECONDS", 0)
            assert [one.reason or one.kind for one in follower.poll()] == ["solved"]

    settle()
    whole = answers(out)
    (inbox / "2.csv").rename(inbox / "3.csv")
    assert (kinds(follower), [*follower.arrivals.waiting]) == ([], ["3.csv"])
    settle()
    (inbox / "all.csv").write_text(f"{header}1,0,1,4\n2,0,1,5\n")  # A compaction.
    for name in ("1.csv", "3.csv"):
        (inbox / name).unlink()
        assert kinds(follower) == []
    settle()
    assert (answers(out), len(read(out, "changes"))) == (whole, 0)


def test_a_folder_that_always_gains_and_loses_files_is_updated(inbox, out, follower, monkeypatch):
    write(inbox / "a.parquet", table(ROWS[:5]))
    write(inbox / "b.parquet", table(ROWS[5:]))
    assert kinds(follower) == ["solved"]
    (inbox / "b.parquet").unlink()
    (inbox / "c.parquet").write_bytes(b"PAR1")
    assert kinds(follower) == []
    monkeypatch.setattr(growing_input, "_COMPACTION_SECONDS", 0)
    (inbox / "d.parquet").write_bytes(b"PAR1")
    assert kinds(follower) == []  # It still waits for c.
    write(inbox / "c.parquet", table(ROWS[10:]))
    assert kinds(follower) == ["solved"]
    assert holds(out, ROWS[:5] + ROWS[10:])


def test_a_file_rewritten_with_its_old_size_and_time(inbox, out, follower, monkeypatch):
    monkeypatch.setattr(growing_input, "_TRUSTED_AFTER", -1)
    old = write(inbox / "a.parquet", table(graph("0>1:4"))).stat()
    assert [kinds(follower), kinds(follower)] == [["solved"], []]
    assert write(inbox / "a.parquet", table(graph("0>1:5"))).stat().st_size == old.st_size
    os.utime(inbox / "a.parquet", ns=(old.st_atime_ns, old.st_mtime_ns))
    assert kinds(follower) == ["solved"]
    assert holds(out, graph("0>1:5"))


def test_a_delta_table(inbox, out, follower):
    from deltalake import DeltaTable, write_deltalake

    write_deltalake(inbox, table(ROWS))
    assert [kinds(follower), kinds(follower)] == [["solved"], []]
    DeltaTable(inbox).delete("graph_id = 2")
    assert kinds(follower) == ["solved"]
    assert tuples(read(out, "changes")) == [(2, "removed")]


@pytest.mark.service
def test_the_files_do_not_pile_up(inbox, out, follower, cli):
    rows, counts = [], []
    for number in range(30):
        new = [*graph("0>1:1 1>2:2", graph_id=number), (number // 3, 2, number, 1)]
        write(inbox / f"{number}.parquet", table(new))
        rows += new
        assert kinds(follower) == ["solved"]
        counts.append(len(files(out)))
    assert max(counts[15:]) <= max(counts[:15]) + 3
    assert len(manifest(out)["update"]["parts"]) <= 11
    assert holds(out, rows)
    assert cli("verify", out).status == 0


def test_refusals(inbox, out, cli):
    job = ["--incremental", "--once"]
    assert "no such folder" in cli("watch", inbox / "none", "--output", out, *job).err
    assert "overlaps" in cli("watch", inbox, "--output", inbox / "out", *job).err
    write(out / "delivery=a" / "x.parquet")
    assert "randbf did not write" in cli("watch", inbox, "--output", out, *job).err
