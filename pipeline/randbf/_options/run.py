"""The options that say how a job runs and reports. None of them changes a row of the result."""

import os
from dataclasses import dataclass

from randbf._options.declare import Group, option, switch
from randbf._options.errors import Flag, InputError

# The options that `watch` refuses.
ONLY_FOR_RUN = ("overwrite", "dry_run", "fail_on_cycle")


@dataclass(frozen=True)
class RunOptions(Group):
    TITLE = "running"

    workers: int | None = option(
        None, int, "workers of the local runner (default: one for each usable core)", "N"
    )
    scratch_dir: str | None = option(
        None, str, "where the local runner sorts edges (default: the temporary folder)", "DIR"
    )
    overwrite: bool = switch("replace a finished result, once the new one is ready")
    force: bool = switch(
        "go ahead where answers would be lost: to an empty input, an unsolved graph or another "
        "question"
    )
    incremental: bool = switch("update the result, and solve only the graphs that have changed")
    load: str | None = option(
        None,
        str,
        "then load the result into a postgresql:// URL, a .duckdb or .sqlite file, delta:FOLDER "
        "or iceberg://CATALOG/NAMESPACE",
        "TARGET",
    )
    prefix: str | None = option(None, str, "with --load: put before each table's name", "TEXT")
    removed_graphs: str | None = option(
        None, ("delete", "keep"), "with --load: what becomes of graphs whose input is gone"
    )
    strict: bool = switch(
        "load nothing, and exit with status 3, if a question is left unanswered", command_only=True
    )
    fail_on_cycle: bool = switch(
        "load nothing, and exit with status 3, if a negative cycle is found", command_only=True
    )
    dry_run: bool = switch("plan and check the job, and write nothing", command_only=True)
    metrics_file: str | None = option(
        None, str, "keep the job's counts in this file, in Prometheus' text format", "PATH"
    )
    quiet: bool = switch("print only warnings and errors", command_only=True)
    json: bool = switch("print the outcome as JSON, whatever it is", command_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.workers is not None and self.workers < 1:
            raise InputError(Flag("workers"), f" must be at least 1, not {self.workers}")
        for name in ("prefix", "removed_graphs"):
            if getattr(self, name) is not None and self.load is None:
                raise InputError(Flag(name), " needs ", Flag("load"))


def usable_cores() -> int:
    """The number of cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
