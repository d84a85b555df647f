"""`--dry-run`: plan a job, and make the checks that need no search. Nothing is left behind."""

import os
from collections import Counter
from contextlib import ExitStack
from dataclasses import dataclass

from randbf import _storage as storage
from randbf._columns.normalise import normalise
from randbf._load.loader import Loader
from randbf._options import Options
from randbf._options.errors import InputError
from randbf._read.plan import MAX_TASK_ROWS, Inputs, Plan
from randbf._read.spool import Spool
from randbf._read.streams import Report, needs_spool
from randbf._read.tasks import read_blocks, read_tasks
from randbf._results import gate
from randbf._results.claim import check_output, check_overlap, in_use
from randbf._results.manifest import is_finished
from randbf._results.repeat import check_same_input, check_same_job
from randbf._results.summary import columns_by_role
from randbf._run.run import check_plan, plan_input
from randbf._run.session import layout_of
from randbf._solve.analyses import check_questions
from randbf._storage.locks import is_locked
from randbf._storage.scratch import scratch_folder


@dataclass(frozen=True, kw_only=True)
class Preview:
    """What a job would read and write."""

    files: dict[str, int]  # the rows of each file of edges
    query_files: dict[str, int]  # the same for the table of sources or pairs
    rows: int
    checked_rows: int  # Only these were read and cleaned.
    bad_rows: int  # among those
    columns: dict[str, list[str]]  # the input columns that would be read for each role
    types: dict[str, str]
    output: str
    # What would become of the result: "write", "replace", "update" or "keep". A query or a pipe
    # gives "keep or stop", because only its copy can be compared with the last one.
    action: str
    tables: list[str]
    target: str | None
    notes: list[str]
    warnings: list[str]


def preview(
    inputs: Inputs,
    output: storage.Location,
    options: Options,
    loader: Loader | None,
    report: Report | None = None,
) -> Preview:
    """Raises the InputError that the job would, if the plan or the first rows are enough for it."""
    check_questions(options)
    output, run, has_streams = storage.absolute(output), options.run, needs_spool(inputs, options)
    check_output(output, overwrite=True)
    _check_is_free(output)
    standing = None if run.overwrite or run.incremental else check_same_job(output, options)
    with ExitStack() as stack:
        # The rows of a query or a pipe can be planned only as files.
        folder = stack.enter_context(scratch_folder(run.scratch_dir)) if has_streams else output
        plan = plan_input(inputs, options, Spool(folder), report)
        check_overlap(output, plan.places)
        if standing and not has_streams:
            check_same_input(output, standing, plan)
        gate.check_input(output, plan.empty_files, run.force)
        check_plan(plan, options, loader)
        checked, counts = _clean_first_rows(plan, options)
    if checked >= plan.rows and not counts["good"]:
        gate.check_commit(output, counts, run.force, options.record())

    action = "update" if run.incremental and not run.overwrite else "replace"
    if standing:
        action = "keep or stop" if has_streams else "keep"
    files, query_files = Counter[str](), Counter[str]()
    for rows, listed in ((files, plan.edges), (query_files, plan.sources)):
        for file in listed:
            rows[file.label] += file.rows
    layout = layout_of(plan, options)
    return Preview(
        files=dict(files),
        query_files=dict(query_files),
        rows=files.total(),
        checked_rows=checked,
        bad_rows=counts["rejected"],
        columns=columns_by_role(file.record() for file in plan.edges),
        types={slot: kind for slot, kind in layout.kinds._asdict().items() if type(kind) is str},
        output=output,
        action=action if is_finished(output) else "write",
        tables=list(layout.tables),
        target=loader.target if loader else None,
        notes=plan.notes,
        warnings=plan.warnings,
    )


def _check_is_free(output: str) -> None:
    if storage.look(output) and is_locked(output):
        raise in_use(output)
    if storage.is_local(output) and not storage.can_be_written(output):
        raise InputError(
            f"{output}: cannot be {'written' if os.path.exists(output) else 'created'}"
        )


def _clean_first_rows(plan: Plan, options: Options) -> tuple[int, Counter[str]]:
    """Return how many rows were looked at, and the counts of good, rejected and left out ones."""
    checked, counts = 0, Counter[str]()
    for task in read_tasks(plan.edges, plan):
        for block in read_blocks(task):
            good = len(normalise(block, options.read, plan.kinds).rows)
            counts.update(good=good, rejected=len(block) - good)
        if (checked := checked + task.rows) >= MAX_TASK_ROWS:
            break
    counts["left_out"] = checked - counts.total()
    return checked, counts
