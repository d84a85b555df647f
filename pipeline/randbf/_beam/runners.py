"""Check Beam's own flags, and choose the runner."""

import argparse
import difflib
import io
from collections.abc import Sequence
from contextlib import redirect_stderr, suppress
from functools import cache
from importlib import import_module
from typing import Any, NamedTuple

from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.runners import PipelineRunner, create_runner

from randbf._beam import unstable
from randbf._spec.errors import Flag, InputError, unknown
from randbf._spec.options import GROUPS, Options, declared_in, usable_cores

# These hand the job to a server, which has flags that the Python SDK does not declare.
_PORTABLE = ("portable", "flink", "spark", "samza", "prism")


class Launch(NamedTuple):
    runner: PipelineRunner
    options: PipelineOptions
    is_local: bool  # whether the workers share this machine's disk
    is_dask: bool


class _KeptViews(PipelineOptions):
    """Beam builds a parser for each view that it asks for, which is a third of a small job.

    All views share their values, so one of each class will do.
    """

    def view_as(self, cls: Any) -> Any:
        views = self.__dict__.setdefault("views", {})
        if cls not in views:
            views[cls] = super().view_as(cls)
        return views[cls]

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "views": {}}


@cache
def beam_flags(with_dask: bool) -> dict[str, argparse.Action]:
    """Beam's flags. Dask's are declared in a module that is slow to import."""
    if with_dask:
        with suppress(ImportError, AttributeError):
            import_module(unstable.DASK_RUNNER.rpartition(".")[0])
    return unstable.declared_flags()


def take_beam_flags(words: Sequence[str], ours: Sequence[str] = ()) -> tuple[list[str], list[str]]:
    """Divide words into flags that are not ours, each joined to its value, and the rest."""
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
    """Refuse a flag that nobody knows. A job server may know it, unless it is like one of ours."""
    known = flags_for(flags)
    if _family(flags) == "dask" and not any(name.startswith("--dask_") for name in known):
        return  # Dask is not installed, which `choose_runner` will say.
    ours = [*ours, *(Flag(option.name).for_command() for option in declared_in(*GROUPS))]
    for name in (word.partition("=")[0] for word in flags):
        if name not in known and (
            _family(flags) not in _PORTABLE or difflib.get_close_matches(name, ours, cutoff=0.85)
        ):
            raise unknown("flag", name, set(ours) - {name}, known)


def choose_runner(beam_args: Sequence[str], options: Options) -> Launch:
    """The runner that the flags name, or else FnApiRunner with a thread for each core."""
    flags, rest = take_beam_flags(beam_args)
    if rest:
        raise InputError(f"{rest[0]!r} is not a Beam flag")
    check_flags(flags)
    given = _values(flags)
    name = given.get("--runner", "FnApiRunner")
    is_local, is_dask = (_family(flags) == family for family in ("fnapi", "dask"))
    defaults = []
    if is_local:
        defaults = [f"--direct_num_workers={options.run.workers or usable_cores()}"]
    elif is_dask and given.keys().isdisjoint({"--dask_npartitions", "--dask_partition_size"}):
        defaults = ["--dask_partition_size=1"]  # Else one worker gets the first 128 read tasks.
    complaint = io.StringIO()
    try:
        runner = (
            unstable.LocalRunner()
            if is_local
            else create_runner(unstable.DASK_RUNNER if is_dask else name)
        )
        with redirect_stderr(complaint):
            beam_options = (_KeptViews if is_local else PipelineOptions)(defaults + flags)
            if flags:
                beam_options.get_all_options()
    except (ImportError, AttributeError, ValueError) as error:
        advice = "; install randbf's dask extra" if is_dask else ""
        raise InputError(f"--runner={name} cannot be used: {error}{advice}") from None
    except SystemExit:  # From argparse, after pages of usage.
        cause = complaint.getvalue().rpartition("error: ")[2].strip()
        raise InputError(f"Beam does not accept its {cause}") from None
    return Launch(runner, beam_options, is_local, is_dask)


def flags_for(words: Sequence[str]) -> dict[str, argparse.Action]:
    return beam_flags(any("dask" in word.lower() for word in words)) if words else {}


def _values(flags: Sequence[str]) -> dict[str, str]:
    return dict(word.partition("=")[::2] for word in flags)


def _family(flags: Sequence[str]) -> str:
    """Such as "dask", for any way to name that runner."""
    name = _values(flags).get("--runner", "FnApiRunner")
    return name.rpartition(".")[2].lower().removesuffix("runner")
