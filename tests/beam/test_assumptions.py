"""What we assume of Beam beyond its promises. A failure here says which part has changed."""

import inspect
from importlib import import_module

import apache_beam as beam
import pytest
from apache_beam.runners.portability.fn_api_runner import FnApiRunner

from randbf._beam import logs, runners
from randbf._beam.flags import flags_for
from support import ROOT


def test_the_flags_that_option_classes_declare():
    flags = flags_for(["--runner"])
    assert (flags["--runner"].nargs, flags["--streaming"].nargs) == (None, 0)


def test_the_warning_about_threads():
    assert logs.MISLEADING[1] in inspect.getsource(inspect.getmodule(FnApiRunner))


@pytest.mark.cluster
def test_the_dask_runner_and_its_result():
    module, _, name = runners.DASK_RUNNER.rpartition(".")
    assert issubclass(getattr(import_module(module), name), beam.runners.PipelineRunner)
    result = import_module(module).DaskRunnerResult("a", "b")
    assert (result.client, result.futures) == ("a", "b")


def test_no_module_imports_a_private_name():
    for path in (ROOT / "pipeline" / "randbf" / "_beam").glob("*.py"):
        lines = [line for line in path.read_text().splitlines() if "from apache_beam" in line]
        private = [line for line in lines if " _" in line or "._" in line]
        if path.name != "loopback.py":  # Beam has no option for the address of its workers.
            private += [line for line in lines if ".runners." in line]
        assert private == [], path
