"""`randbf.run` and `randbf.compare`: a whole job on a Beam runner, from Python."""

from collections.abc import Sequence
from typing import Any, Unpack

from randbf import _storage as storage
from randbf._beam.runners import choose_runner
from randbf._incremental.update import Updater
from randbf._load.loader import Loader
from randbf._options import GROUPS, Options
from randbf._options.compare import OF_THE_PAPER, CompareOptions
from randbf._options.describe import lists_options
from randbf._options.keywords import RunKeywords
from randbf._read.plan import Inputs
from randbf._read.streams import listed_inputs
from randbf._results.summary import Summary, result_warnings
from randbf._run.metrics_file import MetricsFile
from randbf._run.run import FullRun, run_job
from randbf._solve.warnings import warn_caller
from randbf_core._internal import at_most_threads


@lists_options(*GROUPS)
def run(
    inputs: Inputs,
    output: storage.Location,
    *,
    beam_args: Sequence[str] = (),
    **options: Unpack[RunKeywords],
) -> Summary:
    """Solve all the graphs in some input, and write the result to a folder, as `randbf run` does.

    Args:
        inputs: A file, folder, glob or table, or a list of them.
        output: The folder for the result, on disk or in an object store.
        beam_args: Beam's own flags, such as `["--runner=DaskRunner"]`. Without them, the job runs
            on this machine's cores.
        **options: The flags of `randbf run` with underscores, such as `source=0` or
            `overwrite=True`.

    Returns:
        A `Summary` of the job. `open_results(output)` gives its tables.

    Warns:
        UserWarning: For each of the summary's `warnings`, such as a target that no graph has.

    Raises:
        InputError: The options, the input or the output folder cannot be used. Or the commit or
            the load would destroy answers, and neither `force` nor `removed_graphs` allows that.
        RunError: The job started and failed. Calling again with the same arguments finishes it,
            and any load too.
    """
    return _run(inputs, output, Options.for_call("run", options, *GROUPS), beam_args)


def compare(
    inputs: Inputs,
    output: storage.Location,
    *,
    algorithm: str | Sequence[str] = OF_THE_PAPER,
    seeds: int = 1,
    beam_args: Sequence[str] = (),
    **options: Any,
) -> Summary:
    """Solve every query with several algorithms and seeds, as `randbf compare` does.

    Args:
        inputs: As for `run`.
        output: The folder, whose `graph_stats` gets a row for each query, algorithm and seed.
        algorithm: The algorithms to compare.
        seeds: The number of seeds for randomized-yen, from `seed` up.
        beam_args: As for `run`.
        **options: Those of `run`, except the ones that ask for answers or load them.

    Returns:
        A `Summary`, whose `comparison` has each algorithm's figures.

    Raises:
        InputError: As for `run`.
        RunError: As for `run`; or two algorithms gave different distances.
    """
    values = options | {"algorithm": algorithm, "seeds": seeds}
    return _run(
        inputs, output, Options.for_call("compare", values, *GROUPS, CompareOptions), beam_args
    )


def _run(
    inputs: Inputs, output: storage.Location, settings: Options, beam_args: Sequence[str]
) -> Summary:
    places = [*listed_inputs(inputs), output]
    runner = choose_runner(beam_args, settings, places)
    method = Updater if settings.run.incremental else FullRun
    metrics = MetricsFile(settings.run.metrics_file, places, lambda text: warn_caller([text]))
    with metrics.written_at_end():
        loader = Loader.for_job(settings, output)
        with at_most_threads(settings.run.workers):
            summary, manifest = run_job(inputs, output, settings, runner, method, loader=loader)
        metrics.summary = summary
        of_result = [warning.message.for_python() for warning in result_warnings(manifest)]
        warn_caller([*manifest["warnings"], *of_result], stacklevel=3)
        if loader:
            loaded = loader.load_after_job(summary.output)
            warn_caller((warning.for_python() for warning in loaded.warnings()), stacklevel=3)
    return summary
