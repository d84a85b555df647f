"""Choose the runner that Beam's flags name, and run pipelines on it."""

import io
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, redirect_stderr
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.runners import PipelineRunner, create_runner

from randbf._beam.flags import (
    DASK_RUNNER,
    check_flags,
    check_server_flags,
    family_of,
    runner_name,
    take_beam_flags,
    values_of,
)
from randbf._beam.logs import quiet_beam
from randbf._beam.pipeline import build_job, build_map
from randbf._beam.s3_flags import S3_FLAGS, Buckets
from randbf._options import Options, listed, usable_cores
from randbf._options.errors import InputError
from randbf._run.stages import Stages
from randbf._run.workers import Collect, MapFunction


@dataclass(frozen=True)
class BeamRunner:
    """Runs jobs as Beam pipelines. This is the `Runner` of `_run/workers.py`."""

    name: str  # as --runner gives it
    flags: tuple[str, ...]
    buckets: Buckets = field(default_factory=Buckets)

    @property
    def is_local(self) -> bool:
        return family_of(self.flags) == "fnapi"

    @property
    def is_dask(self) -> bool:
        return family_of(self.flags) == "dask"

    @property
    def groups_in_memory(self) -> bool:
        return self.is_local or self.is_dask

    def batches(self, tasks: int) -> int:
        if not self.is_dask:
            return tasks
        from randbf._beam.dask import partitions_for

        return partitions_for(tasks, values_of(self.flags).get("--dask_client_address"))

    def solve(self, stages: Stages, batches: Sequence[bytes], collect: Collect) -> None:
        stages = replace(stages, set_up=self.buckets.use)
        self._run(build_job, stages, batches, partial(self.buckets.call, collect))

    def map(
        self, name: str, function: MapFunction, batches: Sequence[bytes], collect: Collect
    ) -> None:
        function, collect = (partial(self.buckets.call, one) for one in (function, collect))
        self._run(build_map, name, function, batches, collect)

    def new_runner(self) -> PipelineRunner:
        return create_runner(DASK_RUNNER if self.is_dask else self.name)

    def _run(self, build: Callable[..., None], *arguments: Any) -> None:
        with quiet_beam(), ExitStack() as stack:
            pipeline = beam.Pipeline(self.new_runner(), PipelineOptions(list(self.flags)))
            build(pipeline, *arguments)
            if not self.is_local:
                from randbf._beam.loopback import private_workers

                stack.enter_context(private_workers(pipeline.runner, pipeline.options))
            result = pipeline.run()
            if self.is_dask:
                from randbf._beam.dask import wait_for

                wait_for(result)
                return
            try:
                result.wait_until_finish()
            except KeyboardInterrupt:
                result.cancel()
                raise


def choose_runner(
    beam_args: Sequence[str], options: Options, places: Iterable[Any] = ()
) -> BeamRunner:
    """Return the runner that the flags name, or else FnApiRunner with a thread for each core.

    From now on, this process reaches `places`, the job's inputs and output, as the flags say.
    Raises InputError if Beam does not accept the flags, or the runner is not installed.
    """
    flags, rest = take_beam_flags(beam_args)
    if rest:
        raise InputError(f"{rest[0]!r} is not a Beam flag")
    check_flags(flags)
    check_server_flags(flags)
    given, family = values_of(flags), family_of(flags)
    others = (options.run.load, options.run.metrics_file, *listed(options.query.given_table))
    buckets = Buckets.of(given, [*places, *others])
    for name in given.keys() & S3_FLAGS if not buckets.names else ():
        raise InputError(f"{name} would have no effect, since the job names nothing at s3://")
    buckets.use()
    # A runner's page shows its options, so the keys are not among them.
    flags = [flag for flag in flags if flag.partition("=")[0] not in S3_FLAGS]
    defaults = []
    if family == "fnapi":
        defaults = [f"--direct_num_workers={options.run.workers or usable_cores()}"]
    elif family == "dask" and not {"--dask_npartitions", "--dask_partition_size"} & given.keys():
        defaults = ["--dask_partition_size=1"]  # Else one worker gets the first 128 read tasks.
    runner = BeamRunner(runner_name(flags), (*defaults, *flags), buckets)
    complaint = io.StringIO()
    try:
        with quiet_beam():
            runner.new_runner()
            if flags:
                with redirect_stderr(complaint):
                    PipelineOptions(list(runner.flags)).get_all_options()
    except (ImportError, AttributeError, ValueError) as error:
        advice = "; install randbf's dask extra" if runner.is_dask else ""
        raise InputError(f"--runner={runner.name} cannot be used: {error}{advice}") from None
    except SystemExit:  # From argparse, after pages of usage.
        cause = complaint.getvalue().rpartition("error: ")[2].strip()
        raise InputError(f"Beam does not accept its {cause}") from None
    return runner
