"""A whole job, from input files to a finished output folder, on any runner."""

import time
from contextlib import ExitStack

from randbf import _storage as storage
from randbf._load.loader import Loader
from randbf._options import Options
from randbf._options.errors import RunError
from randbf._read.parts import Conversions
from randbf._read.plan import Inputs, Plan, make_plan
from randbf._read.querying import spool_queries
from randbf._read.remembered import Remembered
from randbf._read.spool import Spool
from randbf._read.streams import Report, needs_spool, spool_pipes
from randbf._results import gate
from randbf._results.claim import check_output, check_overlap, held
from randbf._results.commit import commit
from randbf._results.manifest import Manifest, read_manifest
from randbf._results.repeat import check_same_input, check_same_job
from randbf._results.staging import finished
from randbf._results.summary import Summary, as_standing, summarise
from randbf._results.tally import sum_counts
from randbf._run.converting import conversions_on, remove_shared_parts
from randbf._run.session import JobDesign, Session, Show, layout_of
from randbf._run.workers import Runner
from randbf._solve.analyses import check_questions


class FullRun:
    """Solves every graph. `_incremental/update.py` has the way to solve only those that changed.

    The caller must have locked the output folder with `claim.held`.
    """

    def __init__(
        self, output: str, options: Options, runner: Runner, show: Show | None = None
    ) -> None:
        self._output, self._options, self._runner, self._show = output, options, runner, show
        self._finished: Manifest | None = None

    def prepare(self) -> Remembered | None:
        """Look at the output folder, and return what it remembers of the input files."""
        check_output(self._output, overwrite=True)
        if not self._options.run.overwrite:
            self._finished = check_same_job(self._output, self._options)
        return None

    def standing(self, plan: Plan) -> Manifest | None:
        """Return the finished result, if this job made it. Raises InputError for another."""
        if self._finished:
            check_same_input(self._output, self._finished, plan)
        return self._finished

    def publish(self, plan: Plan) -> tuple[Manifest, int]:
        """Solve and commit. Return the manifest, and how many buckets an earlier run had solved."""
        output, runner, run = self._output, self._runner, self._options.run
        gate.check_input(output, plan.empty_files, run.force)
        design = JobDesign(plan, self._options, output)
        with Session.begin(design.stage, runner, run.scratch_dir, self._show) as session:
            sorter = design.sorter(runner, session.workers.scratch, session.skipped)
            session.solve(session.workers, design.routing, sorter, plan.rows)
            session.end_work()
            gate.check_commit(
                output, sum_counts(finished(session.receipts)), run.force, design.job.options
            )
            commit(design.stage, design.job, session.receipts, run.overwrite)
            manifest = read_manifest(output)
            assert manifest is not None
        return manifest, len(session.skipped)


def run_job(
    inputs: Inputs,
    output: storage.Location,
    options: Options,
    runner: Runner,
    method: type[FullRun] = FullRun,
    show: Show | None = None,
    report: Report | None = None,
    loader: Loader | None = None,
) -> tuple[Summary, Manifest]:
    """Solve the graphs in `inputs`, and publish the result in `output`, unless it is there already.

    `report` is told how much of a query or a pipe has been read, and `show` is then entered for as
    long as the workers run. Raises InputError if the job cannot be done as asked, and RunError if
    it fails. After a RunError, the buckets that were finished stay in the staging area for the next
    run.
    """
    started = time.monotonic()
    check_questions(options)
    output = storage.absolute(output)
    with ExitStack() as stack:
        conversions = stack.enter_context(conversions_on(runner, output, options.run))
        plan = None
        # Bad input is refused before the output is touched, unless planning may write there.
        if runner.is_local and not needs_spool(inputs, options) and not options.run.incremental:
            plan = plan_input(inputs, options, Spool(output), conversions=conversions)
            check_overlap(output, plan.places)
        is_held, spool = stack.enter_context(held(output)), stack.enter_context(Spool(output))
        stack.callback(remove_shared_parts, output, is_held)
        run = method(output, options.for_workers(), runner, show)
        remembered = run.prepare()
        if plan is None:
            plan = plan_input(inputs, options, spool, report, remembered, conversions)
            check_overlap(output, plan.places)
        check_plan(plan, options, loader)
        standing, spool.is_worth_keeping = run.standing(plan), True
        # An update that finds no change says so in `changes`, unless a load still needs that table.
        if (
            standing
            and options.run.incremental
            and (not loader or standing["run"] in loader.last_loads())
        ):
            standing = None
        if not is_held():  # From here on, another run's commit would stop this one's.
            raise RunError(f"{output}: another run has taken this folder over")
        manifest, reused = (standing, 0) if standing else run.publish(plan)
        spool.keep_only(manifest)
    summary = summarise(output, manifest, reused, time.monotonic() - started)
    return as_standing(summary) if standing else summary, manifest


def plan_input(
    inputs: Inputs,
    options: Options,
    spool: Spool,
    report: Report | None = None,
    remembered: Remembered | None = None,
    conversions: Conversions | None = None,
) -> Plan:
    """Copy to the spool what cannot be read twice, and plan to read all of the input."""
    queries = None
    if needs_spool(inputs, options):
        inputs, queries = spool_queries(
            spool_pipes(inputs, spool, report), options, spool, report, conversions
        )
    return make_plan(inputs, options.for_workers(), remembered, None, conversions, queries)


def check_plan(plan: Plan, options: Options, loader: Loader | None) -> None:
    """Raise InputError if it is known by now that the result could not be loaded."""
    for folder in loader.loaded_folders() if loader and plan.empty_files else ():
        gate.check_input(folder, plan.empty_files, options.run.force)
    if loader and plan.rows:
        loader.check_types(layout_of(plan, options))
