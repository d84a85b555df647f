"""The job: from input files to an output folder."""

import hashlib
import json
import math
import re
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import apache_beam as beam

from randbf import _storage as storage
from randbf._beam import unstable
from randbf._beam.logs import quiet_beam
from randbf._beam.runners import Launch, choose_runner
from randbf._job.progress import Marks, Progress
from randbf._job.steps import Steps
from randbf._results.claim import check_output, check_overlap, held
from randbf._results.commit import is_published, run_of
from randbf._results.manifest import Job, Manifest, read_manifest
from randbf._results.staging import SCRATCH, Receipt, Stage
from randbf._results.summary import Summary, summarise
from randbf._shuffle.buckets import Division, Rounds, divide
from randbf._shuffle.scratch import scratch_folder, stash
from randbf._shuffle.sorter import Sorter
from randbf._sources.plan import Inputs, Plan, make_plan
from randbf._sources.read import read_tasks
from randbf._spec.errors import SHARED_FOLDER, InputError, RunError, StoreError
from randbf._spec.options import GROUPS, Options
from randbf._spec.schemas import ResultLayout
from randbf._spec.spelling import naming_arguments
from randbf._values.kinds import transformed
from randbf_core._internal import source_digest

# Dask keeps the partitions that a job starts with, and many queries need more than one.
_FEWEST_PARTITIONS = 16


@naming_arguments()
def run(
    inputs: Inputs, output: storage.Location, *, beam_args: Sequence[str] = (), **options: Any
) -> Summary:
    """Solve all graphs in the files, folders, globs or tables `inputs`, as `randbf run` does.

    `options` are its flags with underscores, such as `source=0` or `overwrite=True`, and
    `beam_args` are Beam's flags, such as `["--runner=DaskRunner"]`. Raises InputError if the job
    cannot be done as asked, and RunError if it fails; calling again then finishes it.
    """
    return run_job(inputs, output, Options.for_call("run", options, *GROUPS), beam_args)[0]


def run_job(
    inputs: Inputs,
    output: storage.Location,
    options: Options,
    beam_args: Sequence[str],
    show: Callable[[Progress], AbstractContextManager[Any]] | None = None,
) -> tuple[Summary, Manifest]:
    """`show` is entered for as long as the pipeline runs."""
    started = time.monotonic()
    output = storage.absolute(output)
    with quiet_beam(unstable.THREAD_WARNING), ExitStack() as stack:
        launch = choose_runner(beam_args, options)
        plan = make_plan(inputs, options)
        check_overlap(output, plan.places)
        near = launch.is_local and stack.enter_context(scratch_folder(options.run.scratch_dir))
        stack.enter_context(held(output))
        check_output(output, options.run.overwrite)
        design = Design(plan, options, output)
        try:
            earlier = storage.listing(design.stage.root)
            reused = design.stage.take_over()
            receipts = [design.stage.ticket(), *reused]
            with ExitStack() as running:
                scratch = near or running.enter_context(_shared_scratch(design.stage, earlier))
                marks = Marks(f"{scratch}/marks" if show else None)
                if show:
                    storage.make_folder(str(marks.folder))
                    running.enter_context(show(Progress(marks, plan.rows)))
                _execute(design.pipeline(launch, scratch, marks, receipts), launch)
            if not is_published(output, run_of(receipts)):
                raise RunError(
                    f"{output}: the job ended, but its result is not here. {SHARED_FOLDER}"
                )
            manifest = read_manifest(output) or {}
        except Exception as error:
            explained = _explain(error, output)
            if isinstance(explained, InputError):
                storage.remove(design.stage.root)
            raise explained from error
    buckets = len({receipt["bucket"] for receipt in reused})
    return summarise(output, manifest, buckets, time.monotonic() - started), manifest


class Design:
    """How a job's work is divided. It touches no file until asked for its pipeline."""

    def __init__(self, plan: Plan, options: Options, output: str) -> None:
        self._kinds, self._options = plan.kinds, options
        self.tasks = read_tasks(plan.edges + plan.sources, plan)
        if options.query.has_many_sources:
            division, self._keeps = Division(plan.buckets), [None] * len(self.tasks)
        else:
            division, self._keeps = divide(self.tasks, plan.buckets)  # type: ignore[assignment]
        self.rounds = Rounds(division.hashed, max(len(self.tasks), 1))
        layout = ResultLayout.of(transformed(plan.kinds, options.read.weight_transform), options)
        self._job = Job(options.record(), layout, division, plan.record())
        # Equal for two runs only if they would write the same parts.
        described = json.dumps([_code(), options.search.algorithm, vars(self._job)], default=vars)
        self.stage = Stage(output, hashlib.sha256(described.encode()).hexdigest()[:24])

    def pipeline(
        self, launch: Launch, scratch: str, marks: Marks, receipts: list[Receipt]
    ) -> beam.Pipeline:
        """Lists of files wait in `scratch`, since runners limit the size of a pipeline."""
        options, job = self._options, self._job
        numbered = zip(range(len(self.tasks)), self.tasks, self._keeps, strict=True)
        ending, *tasks = stash([(job, receipts), *numbered], scratch)
        reused = frozenset(receipt["bucket"] for receipt in receipts if "bucket" in receipt)
        # These two runners would hold all blocks in memory. The others have a real shuffle.
        waiting = scratch if launch.is_local or launch.is_dask else None
        sorter = Sorter(options, self._kinds, job.division, self.rounds, waiting, reused)
        steps = Steps(sorter, job.layout.kinds, self.stage, marks, options.run.overwrite, ending)

        width = len(tasks)
        if launch.is_dask:  # Its grouping takes up to the square of its partitions in tasks.
            width = min(width, math.ceil(4 * math.sqrt(width)))
        width = max(width, _FEWEST_PARTITIONS if options.query.has_many_sources else 1)
        groups = [(number, tasks[number::width]) for number in range(width)]
        chain = [("Read", steps.read, ())]
        chain += [(f"Sort {turn}", steps.resend, (turn,)) for turn in range(1, self.rounds.count)]  # type: ignore[misc]
        chain += [("Solve", steps.solve, ())]
        chain += [("Solve shares", steps.solve_share, ())] * options.query.has_many_sources

        pipeline = beam.Pipeline(launch.runner, launch.options)
        grouped = pipeline | "List" >> beam.Create(groups, reshuffle=False)
        if not launch.is_dask:  # Grouping deals tasks out evenly, where a reshuffle is random.
            grouped = grouped | "Deal" >> beam.GroupByKey() | beam.MapTuple(_only)
        for label, step, arguments in chain:
            pairs = grouped | label >> beam.FlatMap(step, *arguments)
            grouped = pairs | f"Group after {label}" >> beam.GroupByKey()
        grouped | "Commit" >> beam.Map(steps.commit)
        return pipeline


def _only(key: int, values: Any) -> tuple[int, list[bytes]]:
    return key, next(iter(values))


@cache
def _code() -> str:
    sources = sorted(Path(__file__).parent.parent.rglob("*.py"))
    return source_digest() + hashlib.sha256(b"".join(map(Path.read_bytes, sources))).hexdigest()


@contextmanager
def _shared_scratch(stage: Stage, earlier: list[storage.Entry]) -> Iterator[str]:
    """A folder that all workers see, removed afterwards.

    So are the earlier ones, once more: the workers of a killed run may have gone on writing.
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


def _execute(pipeline: beam.Pipeline, launch: Launch) -> None:
    with unstable.short_sampling():  # The local runner does all its work within this call.
        result = unstable.start(pipeline)
    try:
        if launch.is_dask:
            from randbf._beam.dask import wait_for

            wait_for(result)
        else:
            result.wait_until_finish()
    except KeyboardInterrupt:
        if not launch.is_dask:
            result.cancel()
        raise


def _explain(error: Exception, output: str) -> InputError | RunError:
    """A worker's error, which runners hand back as text within their own tracebacks."""
    text = re.sub(r" \[while running '.*", "", f"{type(error).__name__}: {error}")
    for kind in (StoreError, InputError, RunError):
        pattern = rf"^(?:.*randbf\._spec\.errors\.)?{kind.__name__}: (.*)"
        if found := re.findall(pattern, text, re.MULTILINE):
            return kind(found[-1])
    cause = (re.findall(r"^[\w.]*(?:Error|Exception)\b.*", text, re.MULTILINE) or [text])[-1]
    return RunError(
        f"{output}: the job failed with {cause}. Once that is mended, the same command finishes it"
    )
