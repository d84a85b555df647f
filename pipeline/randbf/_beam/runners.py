"""Check Beam's own flags, choose the runner that they name, and run pipelines on it."""

import argparse
import difflib
import io
from collections.abc import Callable, Sequence
from contextlib import ExitStack, redirect_stderr, suppress
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from typing import Any

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.runners import PipelineRunner, create_runner

from randbf._beam.logs import quiet_beam
from randbf._beam.pipeline import build_job, build_map
from randbf._options import GROUPS, Options, declared_in, usable_cores
from randbf._options.errors import Flag, InputError, unknown
from randbf._run.stages import Stages
from randbf._run.workers import Collect, MapFunction

# Beam knows this runner only by its full name.
DASK_RUNNER = "apache_beam.runners.dask.dask_runner.DaskRunner"
# These hand the job to a server, which has flags that the Python SDK does not declare.
_PORTABLE = ("portable", "flink", "spark", "samza", "prism")
# These ask Beam to describe a job instead of running it, or to run it in place of another. Most
# runners ignore them, and on any runner it is the launcher that publishes and loads the result.
_NOT_OBEYED = (
    *("--dry_run", "--template_location", "--dataflow_job_file", "--output_executable_path"),
    *("--update", "--transform_name_mapping", "--create_from_snapshot"),
)


@dataclass(frozen=True)
class BeamRunner:
    """Runs jobs as Beam pipelines. This is the `Runner` of `_run/workers.py`."""

    name: str  # as --runner gives it
    flags: tuple[str, ...]

    @property
    def is_local(self) -> bool:
        return _family(self.flags) == "fnapi"

    @property
    def is_dask(self) -> bool:
        return _family(self.flags) == "dask"

    @property
    def groups_in_memory(self) -> bool:
        return self.is_local or self.is_dask

    def batches(self, tasks: int) -> int:
        if not self.is_dask:
            return tasks
        from randbf._beam.dask import partitions_for

        return partitions_for(tasks, _values(self.flags).get("--dask_client_address"))

    def solve(self, stages: Stages, batches: Sequence[bytes], collect: Collect) -> None:
        self._run(build_job, stages, batches, collect)

    def map(
        self, name: str, function: MapFunction, batches: Sequence[bytes], collect: Collect
    ) -> None:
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
def beam_flags(with_dask: bool) -> dict[str, argparse.Action]:
    """Return Beam's flags by name. Dask's are optional, because their module is slow to import."""
    if with_dask:
        with suppress(ImportError, AttributeError):
            import_module(DASK_RUNNER.rpartition(".")[0])
    recorder = _FlagRecorder()
    for group in PipelineOptions.__subclasses__():
        # Despite its underscore, this is Beam's documented way for a class to declare options.
        group._add_argparse_args(recorder)
    return recorder.actions


def take_beam_flags(words: Sequence[str], ours: Sequence[str] = ()) -> tuple[list[str], list[str]]:
    """Return (the flags that are not among `ours`, each as "--name=value"; all other words).

    Raises InputError for a flag that lacks its value, or that a job would not obey.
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
        elif _letters(name) in map(_letters, _NOT_OBEYED):
            raise InputError(
                f"{name} is not supported: randbf always runs a new job and publishes its result. "
                "Leave it out"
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
    """Raise InputError for a flag that neither randbf nor Beam knows.

    A job server has flags of its own. So there, only a likely misspelling of ours is refused.
    """
    known = flags_for(flags)
    if _family(flags) == "dask" and not any(name.startswith("--dask_") for name in known):
        return  # Dask is not installed, which `choose_runner` will say.
    ours = [*ours, *(Flag(option.name).for_command() for option in declared_in(*GROUPS))]
    for name in (word.partition("=")[0] for word in flags):
        if name not in known and (
            _family(flags) not in _PORTABLE or difflib.get_close_matches(name, ours, cutoff=0.85)
        ):
            raise unknown("flag", name, set(ours) - {name}, known.keys() - _NOT_OBEYED)


def choose_runner(beam_args: Sequence[str], options: Options) -> BeamRunner:
    """Return the runner that the flags name, or else FnApiRunner with a thread for each core.

    Raises InputError if Beam does not accept the flags, or the runner is not installed.
    """
    flags, rest = take_beam_flags(beam_args)
    if rest:
        raise InputError(f"{rest[0]!r} is not a Beam flag")
    check_flags(flags)
    given, family = _values(flags), _family(flags)
    defaults = []
    if family == "fnapi":
        defaults = [f"--direct_num_workers={options.run.workers or usable_cores()}"]
    elif family == "dask" and not {"--dask_npartitions", "--dask_partition_size"} & given.keys():
        defaults = ["--dask_partition_size=1"]  # Else one worker gets the first 128 read tasks.
    runner = BeamRunner(given.get("--runner", "FnApiRunner"), (*defaults, *flags))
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


def flags_for(words: Sequence[str]) -> dict[str, argparse.Action]:
    """Return the flags of Beam that these words may use."""
    return beam_flags(any("dask" in word.lower() for word in words)) if words else {}


def _letters(flag: str) -> str:
    """The same for --dry_run, --dry-run and --dryRun. A job server drops a flag that it lacks."""
    return "".join(filter(str.isalpha, flag.lower()))


def _values(flags: Sequence[str]) -> dict[str, str]:
    return dict(word.partition("=")[::2] for word in flags)


def _family(flags: Sequence[str]) -> str:
    """Return the runner's short name, such as "dask", however the flags spell it."""
    name = _values(flags).get("--runner", "FnApiRunner")
    return name.rpartition(".")[2].lower().removesuffix("runner")
