import pytest

import randbf
from randbf._beam.runners import choose_runner
from randbf._options import Options
from randbf._run import run
from randbf._run.progress import READ, SOLVED, Marks, Progress
from randbf._shuffle.sorter import Sorter
from randbf._solve.bucket import BucketSolver


def test_the_share_that_is_done_and_the_time_left(tmp_path, monkeypatch):
    clock = iter([0, 30, 60, 360])
    monkeypatch.setattr("randbf._run.progress.time", type("T", (), {"monotonic": clock.__next__}))
    marks = Marks(str(tmp_path))
    progress = Progress(marks, 4000)
    for _ in range(2):
        marks.leave(READ, 0, 1000)
    progress.look()
    assert progress.describe() == "Reading edges: 25% of 4,000 rows, about 90 s left"
    marks.leave(READ, 1, 3000)
    marks.leave(SOLVED, 0, 2000)
    progress.look()
    assert progress.describe() == "Solving: 50% of 4,000 rows, about 5 min left"


@pytest.mark.parametrize("options", [{}, {"all_sources": True}])
def test_each_stage_is_named_while_it_runs(options, edges, out, monkeypatch):
    watched, seen = [], []

    def show(progress):
        watched.append(progress)
        return pytest.MonkeyPatch.context()

    for owner, name in ((Sorter, "read"), (BucketSolver, "solve"), (run, "commit")):

        def spy(*args, real=getattr(owner, name)):  # noqa: B008
            watched[0].look()
            seen.append(watched[0].describe().partition(":")[0])
            return real(*args)

        monkeypatch.setattr(owner, name, spy)
    run.run_job(edges, out, Options.of(**options), choose_runner([], Options()), show=show)
    assert seen == ["Reading edges", "Solving", "Publishing the result"]
    assert len(randbf.open_results(out).graph_stats) >= 3
