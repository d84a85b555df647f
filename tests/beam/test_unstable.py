"""Each name of Beam that we use and Beam does not promise. A failure here says which one broke."""

import inspect
from importlib import import_module

import apache_beam as beam
import pytest

from randbf._beam import logs, unstable
from support import ROOT


def test_the_flags_that_option_classes_declare():
    flags = unstable.declared_flags()
    assert (flags["--runner"].nargs, flags["--streaming"].nargs) == (None, 0)


def test_the_local_runner_without_the_round_trip(tmp_path):
    pipeline = beam.Pipeline(unstable.LocalRunner())
    pipeline | beam.Create([tmp_path / "ran"]) | beam.Map(lambda path: path.touch())
    unstable.start(pipeline).wait_until_finish()
    assert (tmp_path / "ran").exists()


def test_the_period_of_the_state_sampler(tmp_path):
    def note(name):
        from apache_beam.runners.worker.statesampler import get_current_tracker

        (tmp_path / name).write_text(str(get_current_tracker().sampling_period_ms))

    def period(name):
        pipeline = beam.Pipeline(unstable.LocalRunner())
        pipeline | beam.Create([name]) | beam.Map(note)
        unstable.start(pipeline)
        return int((tmp_path / name).read_text())

    with unstable.short_sampling():
        within = period("within")
    assert within == unstable.SAMPLING_MS < period("after")


def test_the_warning_about_threads():
    assert logs.MISLEADING[1] in inspect.getsource(inspect.getmodule(unstable.LocalRunner))


@pytest.mark.cluster
def test_the_dask_runner_and_its_result():
    module, _, name = unstable.DASK_RUNNER.rpartition(".")
    assert issubclass(getattr(import_module(module), name), beam.runners.PipelineRunner)
    assert unstable.dask_job(import_module(module).DaskRunnerResult("a", "b")) == ("a", "b")


def test_no_other_module_uses_a_private_name():
    for path in (ROOT / "pipeline" / "randbf" / "_beam").glob("*.py"):
        lines = [line for line in path.read_text().splitlines() if "from apache_beam" in line]
        private = [line for line in lines if " _" in line or "._" in line or ".runners." in line]
        assert bool(private) == (path.name == "unstable.py")
