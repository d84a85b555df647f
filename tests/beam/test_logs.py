"""A job hides Beam's log while it runs, and no longer."""

import logging
import threading
from concurrent.futures import ThreadPoolExecutor

import apache_beam as beam

import randbf
from randbf._solve.bucket import BucketSolver
from support import table, write


def is_shown():
    record = logging.LogRecord("root", logging.ERROR, beam.__file__, 1, "text", (), None)
    by_root = bool(logging.root.filter(record))
    assert by_root == logging.getLogger("apache_beam.io").isEnabledFor(logging.ERROR)
    return by_root


def test_two_jobs_that_end_in_the_order_of_their_starts(tmp_path, monkeypatch):
    first_runs, second_runs, first_has_ended = (threading.Event() for _ in range(3))
    shown_meanwhile, solve = [], BucketSolver.solve

    def solve_in_step(*args):
        if not first_runs.is_set():
            first_runs.set()
            assert second_runs.wait(60)
        else:
            second_runs.set()
            assert first_has_ended.wait(60)
            shown_meanwhile.append(is_shown())
        return solve(*args)

    monkeypatch.delenv("RANDBF_LOG", raising=False)
    monkeypatch.setattr(BucketSolver, "solve", solve_in_step)
    edges = write(tmp_path / "in", table())
    with ThreadPoolExecutor() as pool:
        first = pool.submit(randbf.run, edges, tmp_path / "first")
        assert first_runs.wait(60)
        second = pool.submit(randbf.run, edges, tmp_path / "second")
        first.result()
        first_has_ended.set()
        second.result()
    assert shown_meanwhile == [False]
    assert is_shown()
