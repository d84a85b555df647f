"""Whatever stops a job, the same command ends with the rows of an undisturbed run."""

import errno
import itertools
import os
import resource
import shutil
import signal
from functools import partial
from pathlib import Path

import pytest

import randbf
from randbf import _storage as storage
from randbf._results.staging import Stage
from randbf._run import run
from randbf._shuffle import sorter
from support import ROWS, answers, files, same_tables, spawn, start, table, wait_for, write

MOMENTS = {
    "reading": "scratch/*/*",
    "solving": "out/_randbf_staging/*/*.json",
    "publishing": "out/_manifest.json",
}


@pytest.fixture
def job(large, tmp_path, out):
    return ["run", large[0], "--output", out, "--scratch-dir", tmp_path / "scratch"]


def reach(moment, tmp_path, process):
    wait_for(lambda: any(tmp_path.glob(MOMENTS[moment])), process)


@pytest.mark.service
@pytest.mark.parametrize("moment", MOMENTS)
def test_kill(moment, job, large, tmp_path, out):
    with start(*job) as process:
        reach(moment, tmp_path, process)
        process.kill()
    if not (out / "_SUCCESS").exists():  # Publishing is quick, and may have beaten the signal.
        again = spawn(*job)
        assert again.returncode == 0
        assert moment != "solving" or "reusing" in again.stdout
        assert not any((tmp_path / "scratch").iterdir())
    else:
        assert moment == "publishing"
        shutil.rmtree(out / "_randbf_staging", ignore_errors=True)  # It was about to be removed.
    assert same_tables(out, large[1])
    assert files(out).keys() == files(large[1]).keys()


@pytest.mark.service
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_ends_a_search_that_would_take_an_hour(number, tmp_path, out, cli):
    cli("generate", "path", "--output", tmp_path / "in", "--graphs=1", "--vertices=1000000")
    scratch = tmp_path / "scratch"
    flags = ["--algorithm=bellman-ford", "--output", out, "--scratch-dir", scratch]
    # A background job inherits an ignored SIGINT, unlike one at a terminal.
    as_at_a_terminal = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with start("run", tmp_path / "in", *flags, preexec_fn=as_at_a_terminal) as process:
        try:
            reach("reading", tmp_path, process)
            with pytest.raises(Exception, match="timed out"):
                process.wait(3)
            process.send_signal(number)
            assert process.wait(30) == 130
        finally:
            process.kill()
        assert "interrupted; run the same command again" in process.stderr.read()
    assert not (out / "_SUCCESS").exists()
    assert not any(scratch.iterdir())


@pytest.mark.service
def test_a_write_that_the_system_refuses(job, large, tmp_path, out):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))

    failed = spawn(*job, "--quiet", preexec_fn=limit)
    assert (failed.returncode, failed.stderr.count("\n")) == (1, 1)
    assert "File too large" in failed.stderr
    assert not (out / "_SUCCESS").exists()
    assert not any((tmp_path / "scratch").iterdir())
    assert spawn(*job).returncode == 0
    assert same_tables(out, large[1])


@pytest.mark.service
def test_a_second_run_on_one_folder_is_refused(job, large, tmp_path, out, cli):
    with start(*job) as process:
        reach("reading", tmp_path, process)
        process.send_signal(signal.SIGSTOP)
        second = cli(*job, "--overwrite")
        process.send_signal(signal.SIGCONT)
        process.communicate()
    assert (second.status, process.returncode) == (2, 0)
    assert "another run" in second.err
    assert same_tables(out, large[1])


def fail_from(patch, count):
    """Let this many changes to the output through, and then act as a full disk."""
    calls = itertools.count()
    for name in ("create", "move", "remove"):

        def failing(*args, real=getattr(storage, name)):  # noqa: B008
            if next(calls) >= count:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            return real(*args)

        patch.setattr(storage, name, failing)
        patch.setattr(storage.files, name, failing)


@pytest.mark.usefixtures("without_beam")
def test_a_failure_at_each_step_of_an_overwrite(edges, tmp_path, monkeypatch):
    earlier = write(tmp_path / "earlier", table(ROWS[:4]))
    old, new = (answers(randbf.solve_table(table(rows))) for rows in (ROWS[:4], ROWS))
    randbf.run(earlier, tmp_path / "old", trace=True)
    states = []
    for count in itertools.count():
        out = shutil.copytree(tmp_path / "old", tmp_path / f"out{count}")
        with monkeypatch.context() as patch:
            fail_from(patch, count)
            try:
                randbf.run(edges, out, overwrite=True, workers=1)
                break
            except randbf.RunError as error:
                assert "No space left" in str(error)
        standing = answers(out) if (out / "_SUCCESS").exists() else None
        states.append(["old", "none", "new"][[old, None, new].index(standing)])
        randbf.run(edges, out, overwrite=standing is not None)
        assert answers(out) == new
        assert len(files(out)) == 7
    assert [state for state, _ in itertools.groupby(states)][:2] == ["old", "none"]


@pytest.mark.parametrize("change", [None, "option", "input", "part", "zeros"])
def test_buckets_are_reused_only_if_nothing_changed(change, edges, out, monkeypatch, small_buckets):
    write(edges, compression="none")
    with monkeypatch.context() as patch:
        patch.setattr(run, "commit", lambda *_: 1 / 0)
        with pytest.raises(randbf.RunError, match="ZeroDivisionError"):
            randbf.run(edges, out)
    assert not list(out.rglob("*.parquet"))
    staged = len(list(out.rglob("*.json")))
    rows, options = ROWS, {"seed": 1} if change == "option" else {}
    if change == "input":  # The same size and time, as after `cp -p`.
        rows, before = [(*ROWS[0][:3], 3), *ROWS[1:]], edges.stat()
        write(edges, table(rows), compression="none")
        os.utime(edges, ns=(before.st_atime_ns, before.st_mtime_ns))
        assert edges.stat().st_size == before.st_size
    if change == "part":
        next(out.rglob("*.staged")).write_bytes(b"PAR1")
    if change == "zeros":  # As a power failure can leave a file that was not synced.
        lost = next(out.rglob("*.staged"))
        lost.write_bytes(bytes(lost.stat().st_size))
    summary = randbf.run(edges, out, **options)
    reused = {None: staged, "part": staged - 1, "zeros": staged - 1}
    assert summary.reused_buckets == reused.get(change, 0)
    assert answers(out) == answers(randbf.solve_table(table(rows), **options))


def test_bundles_that_run_twice_add_no_row(edges, out, monkeypatch, small_buckets):
    repeated = set()
    for owner, name in ((sorter, "spill"), (Stage, "write"), (run, "commit")):

        def twice(*args, real=getattr(owner, name), name=name):  # noqa: B008
            args = [list(a) if hasattr(a, "__next__") else a for a in args]
            repeated.add(name)
            real(*args)
            return real(*args)

        monkeypatch.setattr(owner, name, twice)
    randbf.run(edges, out)
    assert len(repeated) == 3
    assert answers(out) == answers(randbf.solve_table(table()))


@pytest.mark.usefixtures("without_beam", "small_buckets")
def test_a_commit_that_fails_halfway_can_be_repeated(tmp_path, out, monkeypatch):
    """As a runner would repeat it. With text ids, the commit reads parts that may have moved."""
    rows, real_commit, real_move = [(f"g{g}", *edge) for g, *edge in ROWS], run.commit, storage.move

    def move(source, target):
        if "/rejected_rows/" in target:
            raise OSError(errno.EIO, os.strerror(errno.EIO))
        real_move(source, target)

    def twice(*arguments):
        with monkeypatch.context() as patch, pytest.raises(OSError, match="error"):
            patch.setattr(storage, "move", move)
            real_commit(*arguments)
        assert any((out / "graph_stats").iterdir())
        real_commit(*arguments)

    monkeypatch.setattr(run, "commit", twice)
    randbf.run(write(tmp_path / "in", table(rows)), out)
    assert answers(out) == answers(randbf.solve_table(table(rows)))


def test_lost_rows_are_never_published(edges, out, monkeypatch, small_buckets):
    real = sorter.spill
    monkeypatch.setattr(sorter, "spill", lambda *args: real(*args)[1:])
    with pytest.raises(randbf.RunError, match="do not account for all input rows"):
        randbf.run(edges, out)
    assert not Path(out, "_SUCCESS").exists()
