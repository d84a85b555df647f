"""Check Beam's own flags, and choose the runner."""

import argparse
import io
import logging
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stderr, suppress
from functools import cache
from typing import NamedTuple

from apache_beam.options.pipeline_options import PipelineOptions, _BeamArgumentParser
from apache_beam.runners import PipelineRunner, create_runner
from apache_beam.runners.portability.fn_api_runner import FnApiRunner

from randbf._errors import InputError, unknown
from randbf._options import Options

# Beam knows this runner only by its full name.
_DASK = "apache_beam.runners.dask.dask_runner.DaskRunner"


class Launch(NamedTuple):
    runner: PipelineRunner
    options: PipelineOptions
    is_local: bool  # whether the workers share this machine's disk


@cache
def beam_flags(with_dask: bool) -> dict[str, argparse.Action]:
    """Beam's flags. Dask's are declared in a module that is slow to import."""
    if with_dask:
        with suppress(ImportError, AttributeError):
            import apache_beam.runners.dask.dask_runner  # noqa: F401
    flags: dict[str, argparse.Action] = {}
    for group in PipelineOptions.__subclasses__():
        parser = _BeamArgumentParser(add_help=False)
        group._add_argparse_args(parser)
        flags |= parser._option_string_actions
    return flags


def take_beam_flags(words: Sequence[str], ours: Sequence[str] = ()) -> tuple[list[str], list[str]]:
    """Divide words into Beam's flags with their values, and the rest. Refuses unknown flags."""
    flags = beam_flags(any("dask" in word.lower() for word in words))
    taken, rest = [], []
    remaining = iter(words)
    for word in remaining:
        name = word.partition("=")[0]
        if word == "--":
            rest += [word, *remaining]
        elif name in ours or not word.startswith("--"):
            rest.append(word)
        elif name not in flags:
            raise unknown("flag", name, [*ours, *flags])
        elif name == word and flags[name].nargs != 0:
            value = next(remaining, None)
            if value is None:
                raise InputError(f"{name} needs a value")
            taken.append(f"{name}={value}")
        else:
            taken.append(word)
    return taken, rest


def choose_runner(beam_args: Sequence[str], options: Options) -> Launch:
    """The runner that the flags name, or else FnApiRunner with a thread for each core."""
    flags, rest = take_beam_flags(beam_args)
    if rest:
        raise InputError(f"{rest[0]!r} is not a Beam flag")
    given = dict(flag.partition("=")[::2] for flag in flags)
    name = given.get("--runner", "FnApiRunner")
    is_local = name.rpartition(".")[2].lower() in ("fnapirunner", "fnapi")
    is_dask = name.rpartition(".")[2].lower() in ("daskrunner", "dask")
    defaults = []
    if is_local:
        defaults = [f"--direct_num_workers={options.workers or _usable_cores()}"]
    elif is_dask and given.keys().isdisjoint({"--dask_npartitions", "--dask_partition_size"}):
        defaults = ["--dask_partition_size=1"]  # Else one worker gets the first 128 read tasks.
    complaint = io.StringIO()
    try:
        runner = FnApiRunner() if is_local else create_runner(_DASK if is_dask else name)
        with redirect_stderr(complaint):
            beam_options = PipelineOptions(defaults + flags)
            beam_options.get_all_options()
    except (ImportError, AttributeError, ValueError) as error:
        advice = "; install randbf's dask extra" if is_dask else ""
        raise InputError(f"--runner={name} cannot be used: {error}{advice}") from None
    except SystemExit:  # From argparse, after pages of usage.
        cause = complaint.getvalue().rpartition("error: ")[2].strip()
        raise InputError(f"Beam does not accept its {cause}") from None
    return Launch(runner, beam_options, is_local)


@contextmanager
def without_thread_warning() -> Iterator[None]:
    """Beam warns that its in-memory workers cannot run at once. Ours do, free of the GIL."""

    def is_wanted(record: logging.LogRecord) -> bool:
        return "direct_running_mode should be" not in str(record.msg)

    logger = logging.getLogger(FnApiRunner.__module__)
    logger.addFilter(is_wanted)
    try:
        yield
    finally:
        logger.removeFilter(is_wanted)


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
