"""Tell Beam's flags from ours, and refuse each one that the chosen runner would ignore."""

import argparse
import difflib
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from importlib import import_module
from typing import Any

from apache_beam.options.pipeline_options import PipelineOptions

from randbf._beam.s3_flags import S3_FLAGS
from randbf._options import GROUPS, declared_in
from randbf._options.errors import Flag, InputError, unknown

# Beam knows this runner only by its full name.
DASK_RUNNER = "apache_beam.runners.dask.dask_runner.DaskRunner"
# These hand the job to a server, which has flags that the Python SDK does not declare.
_PORTABLE = ("portable", "flink", "spark", "samza", "prism", "kafkastreams")
_WITH_PRISM = ("prism", "direct")  # DirectRunner hands its job to Prism.
_REMOTE = (*_PORTABLE, "direct", "dataflow")
_ALL = (*_REMOTE, "fnapi", "dask")
# The runners that obey a flag: by its name, or else by the class that declares it. Those of any
# other class, such as BigQuery's, are for sources and sinks that the job does not have.
_OBEYED_BY: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(("--runner", "--auto_unique_labels", "TypeOptions", *S3_FLAGS), _ALL),
    **dict.fromkeys(("--experiment", "--experiments", "--pickle_library"), (*_REMOTE, "fnapi")),
    **dict.fromkeys(
        ("--profile_cpu", "--profile_location", "--profile_sample_rate"), (*_REMOTE, "fnapi")
    ),
    **dict.fromkeys(
        (
            *("StandardOptions", "StreamingOptions", "DebugOptions", "ProfilingOptions"),
            *("SetupOptions", "PortableOptions", "--job_name", "--sdk_container_image"),
            *("--default_sdk_harness_log_level", "--sdk_harness_log_level_overrides"),
            *("--max_cache_memory_usage_mb", "--element_processing_timeout_minutes"),
        ),
        _REMOTE,
    ),
    "--no_wait_until_finish": (),
    "--no_direct_runner_use_stacked_bundle": ("direct",),
    "DirectOptions": ("fnapi", "direct"),
    "DaskOptions": ("dask",),
    "GoogleCloudOptions": ("dataflow",),
    "WorkerOptions": ("dataflow",),
    "JobServerOptions": ("flink", "spark", "samza", "kafkastreams", *_WITH_PRISM),
    "FlinkRunnerOptions": ("flink", "portable"),
    "SparkRunnerOptions": ("spark", "portable"),
    "KafkaStreamsRunnerOptions": ("kafkastreams", "portable"),
    "PrismRunnerOptions": _WITH_PRISM,
}
# These ask Beam to describe a job instead of running it, or to run it in place of another. Most
# runners ignore them, and on any runner it is the launcher that publishes and loads the result.
_NEVER_OBEYED = (
    *("--dry_run", "--template_location", "--dataflow_job_file", "--output_executable_path"),
    *("--update", "--transform_name_mapping", "--create_from_snapshot"),
)
_SERVER_PATIENCE = 5  # seconds


class _FlagRecorder:
    """Stands in for the parser to which Beam's option classes add their flags."""

    def __init__(self) -> None:
        self.actions: dict[str, argparse.Action] = {}
        self._parser = argparse.ArgumentParser(add_help=False, conflict_handler="resolve")

    def add_argument(self, *names: str, **settings: Any) -> None:
        self.actions |= dict.fromkeys(names, self._parser.add_argument(*names, **settings))

    add_value_provider_argument = add_argument

    def add_argument_group(self, *_: Any, **__: Any) -> "_FlagRecorder":
        return self

    add_mutually_exclusive_group = add_argument_group


@cache
def _declared(with_dask: bool) -> dict[str, tuple[type, argparse.Action]]:
    """Beam's flags, each with its class. Dask's are optional, as their module is slow to import."""
    if with_dask:
        with suppress(ImportError, AttributeError):
            import_module(DASK_RUNNER.rpartition(".")[0])
    flags: dict[str, tuple[type, argparse.Action]] = {}
    for group in PipelineOptions.__subclasses__():
        # Despite its underscore, this is Beam's documented way for a class to declare options.
        group._add_argparse_args(recorder := _FlagRecorder())
        flags |= {name: (group, action) for name, action in recorder.actions.items()}
    return flags


def flags_for(words: Sequence[str]) -> dict[str, argparse.Action]:
    """Return the flags of Beam that these words may use."""
    return {name: action for name, (_, action) in _declared_for(words).items()}


def _declared_for(words: Sequence[str]) -> dict[str, tuple[type, argparse.Action]]:
    return _declared(any("dask" in word.lower() for word in words)) if words else {}


def take_beam_flags(words: Sequence[str], ours: Sequence[str] = ()) -> tuple[list[str], list[str]]:
    """Return (the flags that are not among `ours`, each as "--name=value"; all other words).

    Raises InputError for a flag that lacks its value, or that no job would obey.
    """
    flags = flags_for(words)
    taken: list[str] = []
    rest: list[str] = []
    remaining = list(reversed(words))
    while remaining:
        word = remaining.pop()
        name = word.partition("=")[0]
        if word == "--":
            return taken, [*rest, word, *reversed(remaining)]
        if name in ours or not word.startswith("--"):
            rest.append(word)
        elif _letters(name) in map(_letters, _NEVER_OBEYED):
            advice = ", and give the command --dry-run" * (_letters(name) == "dryrun")
            raise InputError(
                f"{name} is not supported: Beam always runs a new job here, whose result is "
                f"published. Leave it out{advice}"
            )
        elif name != word or (name in flags and flags[name].nargs == 0):
            taken.append(word)
        elif remaining and (name in flags or not remaining[-1].startswith("-")):
            taken.append(f"{name}={remaining.pop()}")
        elif name in flags:
            raise InputError(f"{name} needs a value")
        else:
            taken.append(word)
    return taken, rest


def check_flags(flags: Sequence[str], ours: Sequence[str] = ()) -> None:
    """Raise InputError for a flag that is unknown, or that the runner would ignore.

    A job server has flags of its own, which `check_server_flags` asks it for.
    """
    known, family = _declared_for(flags), family_of(flags)
    if family == "dask" and not any(name.startswith("--dask_") for name in known):
        return  # Dask is not installed, which `choose_runner` will say.
    ours = [*ours, *(Flag(option.name).for_command() for option in declared_in(*GROUPS))]
    for name in values_of(flags):
        if name not in known:
            if family not in _PORTABLE or difflib.get_close_matches(name, ours, cutoff=0.85):
                raise unknown("flag", name, set(ours) - {name}, known.keys() - _NEVER_OBEYED)
        elif not _is_obeyed(name, known[name][0], family):
            advice = "; its threads are set by --workers" * name.endswith("num_workers")
            raise _ignored(name, runner_name(flags), advice * (family == "fnapi"))


def _is_obeyed(name: str, group: type, family: str) -> bool:
    if family not in _ALL:  # Nothing is known of a runner that does not come with Beam.
        return True
    return family in _OBEYED_BY.get(name, _OBEYED_BY.get(group.__name__, ()))


def check_server_flags(flags: Sequence[str]) -> None:
    """Raise InputError for a flag that neither Beam nor the job server knows, which both drop."""
    given = values_of(flags)
    strange = given.keys() - flags_for(flags).keys()
    if not strange or not (endpoint := given.get("--job_endpoint")):
        return
    import grpc  # type: ignore[import-untyped]
    from apache_beam.portability.api import beam_job_api_pb2, beam_job_api_pb2_grpc

    # If the server does not answer, the job will say so.
    with suppress(grpc.RpcError), grpc.insecure_channel(endpoint) as channel:
        described = beam_job_api_pb2_grpc.JobServiceStub(channel).DescribePipelineOptions(
            beam_job_api_pb2.DescribePipelineOptionsRequest(), _SERVER_PATIENCE
        )
        for name in sorted(strange - {f"--{option.name}" for option in described.options}):
            raise _ignored(name, "the job server")


def _ignored(name: str, runner: str, advice: str = "") -> InputError:
    return InputError(
        f"{name} would have no effect on this job under {runner}; leave it out{advice}"
    )


def _letters(flag: str) -> str:
    """The same for --dry_run, --dry-run and --dryRun. A job server drops a flag that it lacks."""
    return "".join(filter(str.isalpha, flag.lower()))


def values_of(flags: Sequence[str]) -> dict[str, str]:
    return dict(word.partition("=")[::2] for word in flags)


def runner_name(flags: Sequence[str]) -> str:
    return values_of(flags).get("--runner", "FnApiRunner")


def family_of(flags: Sequence[str]) -> str:
    """Return the runner's short name, such as "dask", however the flags spell it."""
    return runner_name(flags).rpartition(".")[2].lower().removesuffix("runner")
