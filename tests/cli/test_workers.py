"""--workers limits every pool of threads that computes."""

import subprocess
import sys
import threading

import pytest

import randbf
from randbf._solve import threads
from randbf._solve.bucket import BucketSolver
from randbf_core._threads import Threads


@pytest.mark.parametrize("caller", ["command", "python"])
def test_one_worker_gives_each_pool_one_thread(caller, edges, out, cli, monkeypatch):
    monkeypatch.setattr(threads, "usable_cores", lambda: 4)
    monkeypatch.setattr("numba.config.NUMBA_NUM_THREADS", 4)
    seen, solve = [], BucketSolver.solve

    def pool_sizes():
        used = threads.in_threads(lambda _: (sum(range(10**6)), threading.get_ident()), range(8))
        with Threads() as pool:
            return len(set(used)), pool.count

    def look_and_solve(*arguments):
        seen.append(pool_sizes())
        return solve(*arguments)

    monkeypatch.setattr(BucketSolver, "solve", look_and_solve)
    if caller == "command":
        assert cli("run", edges, "-o", out, "--workers=1").status == 0
    else:
        randbf.run(edges, out, workers=1)
    assert set(seen) == {(1, 1)}
    assert pool_sizes()[1] == 4


def test_the_command_limits_arrow_too(edges, out):
    script = (
        "import sys, pyarrow; from randbf._cli.main import main; pyarrow.set_cpu_count(4); "
        "main(sys.argv[1:], owns_process=True); print(pyarrow.cpu_count())"
    )
    command = [sys.executable, "-c", script, "run", edges, "-o", out, "--quiet", "--workers=1"]
    assert subprocess.check_output(command, text=True) == "1\n"
