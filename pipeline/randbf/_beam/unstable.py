"""All that we use of Beam beyond its promises. tests/beam/test_unstable.py says which one broke."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions, _BeamArgumentParser
from apache_beam.runners.portability.fn_api_runner import FnApiRunner as LocalRunner
from apache_beam.runners.worker import statesampler

__all__ = ["DASK_RUNNER", "LocalRunner"]

# Beam knows this runner only by its full name.
DASK_RUNNER = "apache_beam.runners.dask.dask_runner.DaskRunner"
SAMPLING_MS = 5


def declared_flags() -> dict[str, argparse.Action]:
    """The flags of all option classes that have been imported."""
    flags: dict[str, argparse.Action] = {}
    for group in PipelineOptions.__subclasses__():
        parser = _BeamArgumentParser(add_help=False)
        group._add_argparse_args(parser)
        flags |= parser._option_string_actions
    return flags


def start(pipeline: beam.Pipeline) -> Any:
    """Run a pipeline without the round trip through its own description, which is slow."""
    return pipeline.run(test_runner_api=False)


@contextmanager
def short_sampling() -> Iterator[None]:
    """Each bundle ends by waiting for Beam's state sampler to wake, else for up to 200 ms."""
    constructor, usual = statesampler.StateSampler.__init__, statesampler.DEFAULT_SAMPLING_PERIOD_MS
    is_ours = constructor.__defaults__ == (usual,)
    if is_ours:
        constructor.__defaults__ = (SAMPLING_MS,)
    try:
        yield
    finally:
        if is_ours:
            constructor.__defaults__ = (usual,)


def dask_job(result: Any) -> tuple[Any, Any]:
    """The client and the futures behind the Dask runner's result."""
    return result.client, result.futures
