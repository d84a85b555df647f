"""A worker's error reaches the launcher with its class and its flags."""

from contextlib import nullcontext

import pytest

from randbf._beam.runners import choose_runner
from randbf._options import Options
from randbf._options.errors import Flag, InputError, RunError, StoreError, for_command
from randbf._run.failures import Failures
from randbf._run.workers import Workers

BAD_ROW = InputError("a\nb [while running 'c']; pass ", Flag("on_bad_row", "drop-row"))


def fail_elsewhere(failures, error):
    """As a worker in another process does, whose runner hands back only text."""

    def fail(_):
        raise error

    with nullcontext() if isinstance(error, InputError) else pytest.raises(type(error)):
        list(failures.recorded(fail, None))


@pytest.mark.parametrize("errors", [[BAD_ROW], [StoreError("busy"), MemoryError(), BAD_ROW]])
def test_an_input_error_from_another_process(errors, tmp_path):
    failures = Failures(str(tmp_path), "out")
    for error in errors:
        fail_elsewhere(failures, error)
    with pytest.raises(InputError) as raised, failures.raising():
        emitted = list(failures.recorded(list, "a later stage"))
    assert emitted == []
    assert raised.value.message == BAD_ROW.message
    assert for_command(raised.value).endswith("pass --on-bad-row drop-row")


def test_any_other_error_is_named(tmp_path):
    failures = Failures(str(tmp_path), "out")
    fail_elsewhere(failures, KeyError("lost"))
    named = pytest.raises(RunError, match="out: the job failed with KeyError: 'lost'")
    with named, failures.raising():
        raise RuntimeError("Pipeline failed in state FAILED")


def test_results_and_errors_come_back_from_beam(tmp_path):
    def invert(number):
        if number == 0:
            raise BAD_ROW
        return 1 / number

    workers = Workers(choose_runner([], Options()), str(tmp_path), "out")
    assert workers.map("Invert", invert, [4, 1, 2]) == [0.25, 1, 0.5]
    with pytest.raises(InputError) as raised:
        workers.map("Invert", invert, [1, 0])
    assert raised.value.message == BAD_ROW.message


def test_a_late_worker_does_not_make_the_scratch_folder_again(tmp_path):
    fail_elsewhere(Failures(f"{tmp_path}/scratch", "out"), KeyError("late"))
    assert list(tmp_path.iterdir()) == []
