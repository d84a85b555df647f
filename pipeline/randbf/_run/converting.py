"""Lend a job's workers and a scratch folder to the conversion of its text files."""

import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from typing import Any

from randbf import _storage as storage
from randbf._options import RunOptions
from randbf._options.errors import InputError, RunError
from randbf._read.parts import Conversions
from randbf._run.failures import as_user_error
from randbf._run.workers import Runner, ThreadRunner, Workers
from randbf._storage.scratch import scratch_folder

# Below the output folder. It lies beside the spools, which a commit leaves alone.
_SHARED_FOLDER = "_input/spool-parsed"
# Fewer stretches are converted in less time than a cluster takes to start a pipeline.
FEWEST_FOR_A_CLUSTER = 8


@contextmanager
def conversions_on(runner: Runner, output: str, options: RunOptions) -> Iterator[Conversions]:
    """Yield conversions whose parts last at least until the block ends.

    On a cluster they lie in the output folder. The caller must lock that before any conversion, and
    call `remove_shared_parts` before it lets go.
    """
    with ExitStack() as stack:

        @cache
        def folder() -> str:
            if runner.is_local:
                return stack.enter_context(scratch_folder(options.scratch_dir))
            shared = f"{output}/{_SHARED_FOLDER}/{uuid.uuid4().hex}"
            storage.make_folder(shared)
            return shared

        def on_workers(function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
            is_small = runner.is_local or len(items) < FEWEST_FOR_A_CLUSTER
            chosen = ThreadRunner(options.workers) if is_small else runner
            try:
                return Workers(chosen, folder(), output).map("ConvertText", function, items)
            except (InputError, RunError):
                raise
            except Exception as error:
                raise as_user_error(error, output) from error

        yield Conversions(on_workers, folder)


def remove_shared_parts(output: str, is_held: Callable[[], bool]) -> None:
    """Remove the parts in the output, a killed run's too, if this run still holds it."""
    with suppress(OSError):  # The next run will try again.
        if storage.look(f"{output}/{_SHARED_FOLDER}") and is_held():
            storage.remove(f"{output}/{_SHARED_FOLDER}")
            storage.remove_if_empty(f"{output}/{_SHARED_FOLDER}".rpartition("/")[0])
