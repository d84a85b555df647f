"""`WriteResults`: stage each `Results` element, and commit them together as `run` does."""

import logging
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import apache_beam as beam

from randbf import _storage as storage
from randbf._beam.pipeline import SOLVED
from randbf._beam.s3_flags import Buckets
from randbf._beam.specs import EmittedResults, ResultSpec, expected_spec
from randbf._beam.windows import (
    check_windowing,
    commit_window,
    is_windowed,
    window_folder,
    write_late_edges,
)
from randbf._options.errors import InputError, printable
from randbf._options.schemas import LATE
from randbf._results.claim import check_output, check_overlap
from randbf._results.commit import commit
from randbf._results.gate import GateError, check_commit
from randbf._results.manifest import Job, read_manifest
from randbf._results.staging import (
    Receipt,
    Stage,
    decode_receipts,
    encode_receipts,
    finished,
    parts_among,
    stage_part,
)
from randbf._results.summary import result_warnings
from randbf._results.tally import sum_counts
from randbf._solve.results import Results
from randbf._storage.spill import pack, unpack

_LOG = logging.getLogger("randbf")
_NEEDS_RESULTS = "WriteResults must come after ShortestPaths"

# What staging tells the commit: a spec's token, the packed spec if the commit does not know it
# already, and some receipts.
_Staged = tuple[str, bytes, bytes]


class WriteResults(beam.PTransform):
    """Write what `ShortestPaths` emits to a folder, whole or not at all.

    Each window of a windowed input gets a folder of its own, `window=<start>-<end>`. Your own
    steps may stand before this one, if they pass each `Results` on.

    Args:
        output: The folder for the result, on disk or in an object store.
        overwrite: Replace a finished result, once the new one is ready.
        force: Do so even if the new one has no usable row, or no source in any graph. Otherwise
            the pipeline fails then, or a finished window stays as it is.

    Emits:
        The folder, or each window's folder, once it is finished.

    Raises:
        InputError: The folder overlaps the input, holds other files, or holds a finished result
            and `overwrite` is off.
    """

    def __init__(
        self, output: storage.Location, *, overwrite: bool = False, force: bool = False
    ) -> None:
        super().__init__()
        self._output, self._overwrite, self._force = storage.absolute(output), overwrite, force

    def expand(self, results: beam.PCollection) -> beam.PCollection:
        if not may_hold_results(results):
            raise InputError(_NEEDS_RESULTS)
        check_windowing(results)
        output, expected, in_windows = self._output, expected_spec(results), is_windowed(results)
        s3 = Buckets.in_pipeline(results.pipeline, [output])
        if expected:
            check_overlap(output, expected.origin().places)
        # A window's commit may belong to a later job, which need not know the spec.
        known_token = expected.token if expected and not in_windows else None
        stage = beam.ParDo(_Stage(output, known_token, in_windows, s3.use))
        staged = results | "Stage" >> stage.with_output_types(tuple[str, _Staged])
        if not in_windows:
            check_output(output, self._overwrite)
            # With the fence, there is a commit even if there is nothing to stage.
            start = results.pipeline | "Start" >> beam.Create([output], reshuffle=False)
            staged = (
                staged,
                start | "Fence" >> beam.Map(partial(s3.call, _fence)),
            ) | beam.Flatten()
        ending = _Commit(output, self._overwrite, self._force, expected, in_windows, s3.use)
        return staged | "Gather" >> beam.GroupByKey() | "Commit" >> beam.ParDo(ending)


def may_hold_results(collection: beam.PCollection) -> bool:
    """False if the collection's element type rules out `Results`."""
    kind = collection.element_type
    return not isinstance(kind, type) or kind is object or issubclass(kind, Results)


def _fence(output: str) -> tuple[str, _Staged]:
    return SOLVED, ("", b"", encode_receipts([Stage(output).fence()]))


class _Stage(beam.DoFn):
    def __init__(
        self, output: str, expected_token: str | None, in_windows: bool, set_up: Callable[[], None]
    ) -> None:
        self._set_up = set_up
        self._output, self._expected_token, self._in_windows = output, expected_token, in_windows

    def process(self, results: Any, window: Any = beam.DoFn.WindowParam) -> Iterator[Any]:
        self._set_up()
        if not isinstance(results, EmittedResults):
            raise InputError(f"{_NEEDS_RESULTS}, but got a {type(results).__name__} from elsewhere")
        if LATE in results._pieces:
            write_late_edges(results, self._output, window)
            return
        spec = results._spec
        if spec.window != str(window):  # Two windows' parts would have the same names.
            raise InputError(
                f"{self._output}: results must stay in the window that they were solved in; "
                "remove the WindowInto between ShortestPaths and WriteResults"
            )
        folder = f"{self._output}/{window_folder(window)}" if self._in_windows else self._output
        packed = b"" if spec.token == self._expected_token else pack([spec])[0]
        yield SOLVED, (spec.token, packed, stage_part(Stage(folder), results))


class _Commit(beam.DoFn):
    def __init__(
        self,
        output: str,
        overwrite: bool,
        force: bool,
        expected: ResultSpec | None,
        in_windows: bool,
        set_up: Callable[[], None],
    ) -> None:
        self._output, self._overwrite, self._force = output, overwrite, force
        self._expected, self._in_windows, self._set_up = expected, in_windows, set_up

    def process(self, group: Any, window: Any = beam.DoFn.WindowParam) -> list[str]:
        staged: list[_Staged] = list(group[1])
        if not staged:  # With allowed lateness, Flink ends each window with an empty pane.
            return []
        self._set_up()
        receipts = decode_receipts(encoded for _, _, encoded in staged)
        job = self._job(self._spec(staged), receipts)
        counts = sum_counts(finished(parts_among(receipts)))
        if self._in_windows:
            overwrite = self._overwrite
            try:
                check_commit(
                    f"{self._output}/{window_folder(window)}", counts, self._force, job.options
                )
            except GateError as stop:  # A streaming runner would repeat a failed step for ever.
                _LOG.warning("%s", stop)
                overwrite = False
            return commit_window(self._output, window, job, receipts, overwrite)
        check_commit(self._output, counts, self._force, job.options)
        commit(Stage(self._output), job, receipts, self._overwrite)
        # ShortestPaths has warned of each bucket, but only the commit sees the whole result.
        if manifest := read_manifest(self._output):
            for warning in result_warnings(manifest):
                _LOG.warning("%s: %s", self._output, printable(warning.message.for_python()))
        return [self._output]

    def _spec(self, staged: Iterable[_Staged]) -> ResultSpec:
        specs = {token: packed for token, packed, _ in staged if token}
        if len(specs) > 1:  # Their parts would have the same names.
            raise InputError(
                f"{self._output}: got the results of {len(specs)} ShortestPaths; "
                "give each its own WriteResults. If this job was restored from a savepoint, "
                "restart it with the options that it had"
            )
        packed = next(iter(specs.values()), b"")
        spec = unpack(packed) if packed else self._expected
        if spec is None:
            raise InputError(f"{self._output}: got no results, so their columns are not known")
        return spec

    def _job(self, spec: ResultSpec, receipts: list[Receipt]) -> Job:
        """The manifest names the input files, for `verify`, only if all their rows were solved."""
        origin = spec.origin()
        check_overlap(self._output, origin.places)
        if origin.inputs is None or self._in_windows:
            return origin.job
        planned = sum(file["rows"] for file in origin.inputs["inputs"] or ())
        if origin.may_be_filtered and _rows_solved(receipts) != planned:
            return origin.job
        return replace(origin.job, read=origin.inputs)


def _rows_solved(receipts: list[Receipt]) -> int:
    parts = finished(parts_among(receipts))
    return sum(part["counts"].get(n, 0) for part in parts for n in ("good", "rejected", "left_out"))
