import os
import signal
import time

import pytest

import randbf
from randbf._forks import forked
from support import answers, manifest, spawn, table, write


def test_the_work_is_done_in_another_process_which_is_then_gone():
    with forked(os.getpid) as outcome:
        child = outcome()
        assert child != os.getpid()
        with pytest.raises(ProcessLookupError):
            os.kill(child, 0)


def test_our_own_error_comes_back_without_a_second_try():
    def refuse():
        raise randbf.InputError(os.getpid())

    with forked(refuse) as outcome, pytest.raises(randbf.InputError) as caught:
        outcome()
    assert caught.value.args != (os.getpid(),)


@pytest.mark.parametrize(
    "mishap",
    [
        lambda: os.kill(os.getpid(), signal.SIGKILL),
        lambda: 1 / 0,
        lambda: [bytes(1 << 20), lambda: "cannot be pickled"],
    ],
    ids=["killed", "failed", "half-sent"],
)
def test_after_a_mishap_the_caller_does_the_work(mishap):
    caller = os.getpid()
    with forked(lambda: "done here" if os.getpid() == caller else mishap()) as outcome:
        assert outcome() == "done here"


def test_work_that_nobody_waits_for_is_stopped():
    reading, writing = os.pipe()
    with forked(lambda: time.sleep(3600)):
        os.close(writing)
    os.set_blocking(reading, False)
    assert os.read(reading, 1) == b""  # No process holds the other end.
    os.close(reading)


def test_the_command_plans_in_several_processes_as_one_would(tmp_path, out):
    rows = [(i % 50, i % 7, i % 11, i % 13) for i in range(2101)]
    whole, floats = table(rows), table(rows, weight="double")
    for i in range(len(rows)):
        write(tmp_path / "in" / f"{i:04}", (floats if i == 2000 else whole).slice(i, 1))
    assert spawn("run", tmp_path / "in", "-o", out).returncode == 0
    randbf.run(tmp_path / "in", tmp_path / "alone")
    assert answers(out) == answers(tmp_path / "alone") == answers(randbf.solve_table(floats))
    assert manifest(out)["inputs"] == manifest(tmp_path / "alone")["inputs"]

    last = tmp_path / "in" / "2100"
    last.write_bytes(last.read_bytes()[:-9])
    refused = spawn("run", tmp_path / "in", "-o", tmp_path / "refused")
    assert refused.returncode == 2
    assert f"{last}: this Parquet file is truncated" in refused.stderr
