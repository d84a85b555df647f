"""A whole job, from input files to a finished output folder, on any runner."""

import hashlib
import json
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

from randbf import _storage as storage
from randbf._job.chain import Chain, Reading, Routing, deal
from randbf._job.failures import as_user_error
from randbf._job.progress import Marks, Progress
from randbf._job.solving import Solve, decode_receipts, stage_part
from randbf._job.workers import Runner, Workers
from randbf._results.claim import check_output, check_overlap, held
from randbf._results.commit import commit
from randbf._results.manifest import Job, Manifest, read_manifest
from randbf._results.staging import SCRATCH, Receipt, Stage
from randbf._results.summary import Summary, summarise
from randbf._shuffle.sorter import Sorter
from randbf._solve.analyses import check_questions
from randbf._solve.layout import ResultLayout
from randbf._sources.plan import Inputs, Plan, make_plan
from randbf._spec.errors import InputError, RunError
from randbf._spec.options import Options
from randbf._storage.scratch import scratch_folder
from randbf._values.kinds import transformed
from randbf_core._internal import source_digest

# Dask keeps the number of partitions that a job starts with, and many queries need more than one.
_FEWEST_HANDS_FOR_SHARES = 16

Show = Callable[[Progress], AbstractContextManager[Any]]


def run_job(
    inputs: Inputs,
    output: storage.Location,
    options: Options,
    runner: Runner,
    show: Show | None = None,
) -> tuple[Summary, Manifest]:
    """Solve the graphs in `inputs`, and publish the result in `output`.

    `show` is entered for as long as the workers run. Raises InputError if the job cannot be done
    as asked, and RunError if it fails. After a RunError, the buckets that were finished stay in the
    staging area for the next run.
    """
    started = time.monotonic()
    check_questions(options)
    output = storage.absolute(output)
    plan = make_plan(inputs, options)
    check_overlap(output, plan.places)
    with ExitStack() as stack:
        local_scratch = None
        if runner.is_local:
            local_scratch = stack.enter_context(scratch_folder(options.run.scratch_dir))
        stack.enter_context(held(output))
        check_output(output, options.run.overwrite)
        design = JobDesign(plan, options, output)
        try:
            reused = _solve_and_commit(design, runner, local_scratch, show)
            manifest = read_manifest(output) or {}
        except InputError:
            storage.remove(design.stage.root)
            raise
        except RunError:
            raise
        except Exception as error:
            raise as_user_error(error, output) from error
    return summarise(output, manifest, reused, time.monotonic() - started), manifest


class JobDesign:
    """How a job's work is divided, and where its parts are staged. Making one writes no file."""

    def __init__(self, plan: Plan, options: Options, output: str) -> None:
        self.plan, self.options = plan, options
        self.routing = Routing.of(plan, options)
        layout = ResultLayout.of(transformed(plan.kinds, options.read.weight_transform), options)
        self.job = Job(options.record(), layout, self.routing.division, plan.record())
        # This is equal for two runs only if they would write the same parts.
        described = json.dumps(
            [_code_digest(), options.search.algorithm, vars(self.job)], default=vars
        )
        self.stage = Stage(output, hashlib.sha256(described.encode()).hexdigest()[:24])

    def sorter(self, runner: Runner, scratch: str, skipped: frozenset[int] = frozenset()) -> Sorter:
        """The shuffle for this runner. It drops the rows of the `skipped` buckets."""
        division, rounds = self.routing.division, self.routing.rounds
        spill_to = scratch if runner.groups_in_memory else None
        return Sorter(self.options, self.plan.kinds, division, rounds, spill_to, skipped)


def solve_and_stage(
    workers: Workers,
    readings: Sequence[Reading],
    sorter: Sorter,
    stage: Stage,
    marks: Marks,
) -> list[Receipt]:
    """Run the chain on the workers, and return the receipts of the parts that they have staged."""
    options, query = sorter.options, sorter.options.query
    kinds = transformed(sorter.kinds, options.read.weight_transform)
    # Under all_sources, nothing is solved until every bucket has counted its distances.
    solve = Solve(
        options, kinds, partial(stage_part, stage), marks, always_shares=query.all_sources
    )
    chain = Chain(sorter, solve, marks, shares_buckets=query.has_many_sources)
    fewest = _FEWEST_HANDS_FOR_SHARES if query.has_many_sources else 1
    hands = max(workers.runner.hands(len(readings)), fewest)
    return decode_receipts(workers.run(chain.steps(), deal(readings, hands, workers.scratch)))


def _solve_and_commit(
    design: JobDesign, runner: Runner, local_scratch: str | None, show: Show | None
) -> int:
    """Returns the number of buckets that an earlier run had left finished."""
    stage = design.stage
    earlier = storage.listing(stage.root)
    reused = stage.take_over()
    receipts = [stage.ticket(), *reused]
    skipped = frozenset(receipt["bucket"] for receipt in reused)
    with ExitStack() as watching:
        with ExitStack() as stack:
            scratch = local_scratch or stack.enter_context(shared_scratch(stage, earlier))
            marks = Marks(f"{scratch}/marks" if show else None)
            progress = Progress(marks, design.plan.rows)
            if show:
                storage.make_folder(str(marks.folder))
                watching.enter_context(show(progress))
            workers = Workers(runner, scratch, stage.output)
            sorter = design.sorter(runner, scratch, skipped)
            receipts += solve_and_stage(workers, design.routing.readings, sorter, stage, marks)
            progress.begin_publishing()
        commit(stage, design.job, receipts, design.options.run.overwrite)
    return len(skipped)


@cache
def _code_digest() -> str:
    """Changes with any line of the program, so that no other version's parts are reused."""
    sources = sorted(Path(__file__).parent.parent.rglob("*.py"))
    return source_digest() + hashlib.sha256(b"".join(map(Path.read_bytes, sources))).hexdigest()


@contextmanager
def shared_scratch(stage: Stage, earlier: list[storage.Entry]) -> Iterator[str]:
    """A scratch folder beside the staged parts, where all workers see it. It is removed afterwards.

    So are the scratch folders among `earlier`, once more, because the workers of a killed run may
    have gone on writing to theirs.
    """
    start = f"{stage.root}/{SCRATCH}"
    folder = start + uuid.uuid4().hex
    others = [entry.location for entry in earlier if entry.location.startswith(start)]
    storage.make_folder(folder)
    try:
        yield folder
    finally:
        for one in (folder, *others, folder):  # A failed job's worker may have just added a file.
            with suppress(OSError):
                storage.remove(one)
                storage.remove_if_empty(stage.root)
