"""LOOPBACK workers that only this machine can reach.

Beam's own pool of LOOPBACK workers listens on every interface, and runs whatever it is sent. So the
launcher serves the same pool on 127.0.0.1, and names it to the runner as an EXTERNAL one.
"""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import grpc  # type: ignore[import-untyped]
from apache_beam.options.pipeline_options import DebugOptions, PipelineOptions, PortableOptions
from apache_beam.portability.api import beam_fn_api_pb2_grpc
from apache_beam.runners import DirectRunner, PipelineRunner
from apache_beam.runners.portability.portable_runner import PortableRunner
from apache_beam.runners.worker.worker_pool_main import BeamFnExternalWorkerPoolServicer

# As in Beam's own pool: a runner may ping an idle connection as often as it likes.
_ALLOW_PINGS = [("grpc.http2.max_pings_without_data", 0), ("grpc.http2.max_ping_strikes", 0)]
_SECONDS_TO_STOP = 1


@contextmanager
def private_workers(runner: PipelineRunner, options: PipelineOptions) -> Iterator[None]:
    """If the job would have LOOPBACK workers, serve them, and change `options` to name them."""
    if not _uses_loopback(runner, options):
        yield
        return
    in_processes = options.view_as(DebugOptions).lookup_experiment("use_loopback_process_worker")
    pool = BeamFnExternalWorkerPoolServicer(use_process=bool(in_processes))
    server = grpc.server(ThreadPoolExecutor(), options=_ALLOW_PINGS)
    beam_fn_api_pb2_grpc.add_BeamFnExternalWorkerPoolServicer_to_server(pool, server)
    portable = options.view_as(PortableOptions)
    portable.environment_type = "EXTERNAL"
    portable.environment_config = f"127.0.0.1:{server.add_insecure_port('127.0.0.1:0')}"
    server.start()
    try:
        yield
    finally:
        server.stop(_SECONDS_TO_STOP)


def _uses_loopback(runner: PipelineRunner, options: PipelineOptions) -> bool:
    portable = options.view_as(PortableOptions)
    if isinstance(runner, DirectRunner):  # It hands the job to Prism.
        return portable.environment_type in (None, "LOOPBACK")
    if not isinstance(runner, PortableRunner):
        return False
    if not portable.environment_type:
        runner.default_environment(options)  # A runner that starts its own engine sets the type.
    return bool(portable.environment_type == "LOOPBACK")
