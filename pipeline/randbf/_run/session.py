"""What plain and incremental runs share: dividing the work, and staging its results."""

import hashlib
import json
import uuid
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

from randbf import _storage as storage
from randbf._columns.kinds import transformed
from randbf._options import Options
from randbf._options.errors import InputError, RunError
from randbf._read.plan import Plan
from randbf._results.manifest import Job
from randbf._results.staging import SCRATCH, Receipt, Stage, decode_receipts, stage_part
from randbf._run.failures import as_user_error
from randbf._run.progress import Marks, Progress
from randbf._run.stages import Routing, SolveBucket, Stages
from randbf._run.workers import Runner, Workers
from randbf._shuffle.sorter import Sorter
from randbf._solve.layout import ResultLayout
from randbf._storage.scratch import scratch_folder
from randbf_core._internal import source_digest

Show = Callable[[Progress], AbstractContextManager[Any]]


def layout_of(plan: Plan, options: Options) -> ResultLayout:
    return ResultLayout.of(transformed(plan.kinds, options.read.weight_transform), options)


class JobDesign:
    """How a job's work is divided, and where its parts are staged. Making one writes no file."""

    def __init__(self, plan: Plan, options: Options, output: str) -> None:
        self.plan, self.options = plan, options
        self.routing = Routing.of(plan, options)
        self.job = Job.of(options, layout_of(plan, options), self.routing.division, plan.record())
        # Two runs have the same description, and so the same stage, only if they would write the
        # same parts.
        described = json.dumps(
            [code_digest(), options.run.incremental, vars(self.job)],
            default=vars,
        )
        self.stage = Stage(
            output, hashlib.sha256(described.encode()).hexdigest()[:24], options.run.incremental
        )

    def sorter(self, runner: Runner, scratch: str, skipped: frozenset[int] = frozenset()) -> Sorter:
        """The shuffle for this runner. It drops the rows of the `skipped` buckets."""
        division, rounds = self.routing.division, self.routing.rounds
        spill_to = scratch if runner.groups_in_memory else None
        return Sorter(self.options, self.plan.kinds, division, rounds, spill_to, skipped)


class Session:
    """One run's use of the staging area and of the workers.

    Attributes:
        receipts: The run's fence, and then the receipts of all its staged parts.
        skipped: The buckets that an earlier run with the same stage has left finished.
    """

    def __init__(
        self, stage: Stage, workers: Workers, working: ExitStack, show: Show | None
    ) -> None:
        self.stage, self.workers = stage, workers
        self.receipts: list[Receipt] = []
        self.skipped: frozenset[int] = frozenset()
        self._show, self._showing, self._working = show, ExitStack(), working

    def solve(self, workers: Workers, routing: Routing, sorter: Sorter, rows: int) -> None:
        """Solve the graphs that `sorter` lets through, and stage their parts."""
        marks = Marks(f"{workers.scratch}/marks" if self._show else None)
        progress = Progress(marks, rows)
        if self._show:
            storage.make_folder(str(marks.folder))
            self._showing.enter_context(self._show(progress))
        is_one_disk = workers.runner.is_local and storage.is_local(self.stage.output)
        stage = replace(self.stage, syncs_later=is_one_disk)
        options, query = sorter.options, sorter.options.query
        kinds = transformed(sorter.kinds, options.read.weight_transform)
        # Under all_sources, nothing is solved until every bucket has counted its distances.
        deliver = partial(stage_part, stage)
        solve = SolveBucket(options, kinds, deliver, marks, always_shards=query.all_sources)
        stages = Stages(sorter, solve, query.has_many_sources, marks)
        self.receipts += decode_receipts(workers.solve(stages, routing.tasks))
        progress.begin_publishing()
        stage.sync(self.receipts)

    def end_work(self) -> None:
        """Remove the scratch folder that the workers shared, so that no result stands beside it."""
        self._working.close()

    @classmethod
    @contextmanager
    def begin(
        cls, stage: Stage, runner: Runner, scratch_dir: str | None, show: Show | None
    ) -> Iterator["Session"]:
        """Stop earlier runs, and take over their finished buckets.

        The caller must have locked the output folder with `claim.held`. Any error in the `with`
        body becomes an InputError or a RunError. After an InputError no staged file is kept, since
        the same job would only fail again.
        """
        with ExitStack() as stack:
            local = stack.enter_context(scratch_folder(scratch_dir)) if runner.is_local else None
            stack.enter_context(_explaining_errors(stage))
            earlier = storage.listing(stage.root)
            reused = stage.take_over()
            fence = stage.fence()
            working = stack.enter_context(ExitStack())
            scratch = local or working.enter_context(shared_scratch(stage, earlier))
            session = cls(stage, Workers(runner, scratch, stage.output), working, show)
            session.receipts = [fence, *reused]
            session.skipped = frozenset(receipt["bucket"] for receipt in reused)
            with session._showing:
                yield session


@contextmanager
def _explaining_errors(stage: Stage) -> Iterator[None]:
    try:
        yield
    except InputError:
        storage.remove(stage.root)
        raise
    except RunError:
        raise
    except Exception as error:
        raise as_user_error(error, stage.output) from error


@cache
def code_digest() -> str:
    """Return a hash of all source files, so that no other version's staged parts are reused."""
    sources = sorted(Path(__file__).parent.parent.rglob("*.py"))
    return source_digest() + hashlib.sha256(b"".join(map(Path.read_bytes, sources))).hexdigest()


@contextmanager
def shared_scratch(stage: Stage, earlier: list[storage.Entry]) -> Iterator[str]:
    """A scratch folder beside the staged parts, where all workers see it. It is removed afterwards.

    `earlier` lists the staging area as it was before this run. The scratch folders in that list are
    removed again at the end, because the workers of a killed run may have gone on writing to them.
    """
    start = f"{stage.root}/{SCRATCH}"
    folder = start + uuid.uuid4().hex
    others = [entry.location for entry in earlier if entry.location.startswith(start)]
    storage.make_folder(folder)
    try:
        yield folder
    finally:
        # `folder` is removed twice, because a failed job's worker may have just added a file.
        for one in (folder, *others, folder):
            with suppress(OSError):
                storage.remove(one)
                storage.remove_if_empty(stage.root)
