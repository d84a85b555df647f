"""Load a finished result into a target."""

import os
import random
import shlex
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa

from randbf import _storage as storage
from randbf._load.columns import Misfit, check_names, check_retypable
from randbf._load.destination import Conflict, Destination
from randbf._load.effects import Effects
from randbf._load.events import EventLoad
from randbf._load.history import LOADS, OWNERS, History, Record
from randbf._load.plan import LoadPlan
from randbf._load.result import LoadableResult, loaded_tables
from randbf._load.targets import parse_target
from randbf._load.unit_columns import columns_for
from randbf._options import Options, RunOptions
from randbf._options.errors import Flag, InputError, Message, RunError, StoreError, counted, unknown
from randbf._options.schemas import Kinds
from randbf._results.gate import Consent, GateError, check_load
from randbf._results.manifest import EVENTS
from randbf._results.stored import Stored
from randbf._results.summary import Summary
from randbf._solve.layout import ResultLayout
from randbf._solve.results import Results
from randbf._solve.warnings import warn_caller

# The most attempts at a load into a lake, which starts again if another writer commits first.
_ATTEMPTS = 10
_NO_CONSENT = Consent()

# A callback that receives a line of text about what the load is doing.
Status = Callable[[str], None]


def load(
    result: storage.Location | Summary | Results,
    target: storage.Location,
    *,
    prefix: str = "",
    tables: str | Sequence[str] | None = None,
    replace: bool = False,
    force: bool = False,
    removed_graphs: str | None = None,
) -> dict[str, int]:
    """Copy a result's tables into a database or a lake, as `randbf load` does.

    The rows of the result's graphs are replaced, and the rows of other graphs stay. Missing tables
    are created. In a database the whole load is one transaction.

    Args:
        result: An output folder, or what `run`, `open_results` or `solve_table` returned.
        target: A postgresql:// URL, a .duckdb or .sqlite file, delta:FOLDER, or
            iceberg://CATALOG/NAMESPACE.
        prefix: Text to put before the name of each table.
        tables: The names of the tables to load. By default all are loaded.
        replace: Empty the tables first.
        force: Load even if answers are lost: those of a graph that is now unsolved, or those to
            another question.
        removed_graphs: "delete" or "keep" the graphs whose input is gone.

    Returns:
        The number of rows written to each table, by its name in the target. The dictionary is
        empty if the target already held this run.

    Warns:
        UserWarning: If a graph is now unsolved, and keeps its earlier answers.

    Raises:
        InputError: The result or the target cannot be used, or a table has other columns. Or the
            load would destroy answers, and neither `force` nor `removed_graphs` allows that.
        RunError: The target failed or cannot be reached. Calling again finishes the load.
    """
    loader = Loader(target, prefix, tables, Consent(force, removed_graphs, replace))
    report = loader.load(result.output if isinstance(result, Summary) else result)
    warn_caller(warning.for_python() for warning in report.warnings())
    return report.rows


@dataclass(frozen=True)
class LoadReport:
    """What a load did."""

    target: str
    run: str | None = None  # the id of the result
    rows: dict[str, int] = field(default_factory=dict)  # written, by table; empty if none changed
    graphs: int = 0  # written
    only_changes: bool = False
    added_graphs: int = 0
    replaced_graphs: int = 0
    kept_graphs: int = 0  # whose earlier answers stay, as they are unsolved or their input is gone
    removed_graphs: int = 0
    unsolved_graphs: int = 0  # those of the kept graphs that are unsolved
    withheld_by: str | None = None  # the option under which the run ends with status 3
    taken_table: str | None = None  # It is in the way of the events, which are not loaded.

    def sentence(self) -> str:
        if not self.rows:
            return f"Nothing to load: {self.target} already holds this result."
        graphs = counted(self.graphs, "changed graph" if self.only_changes else "graph")
        return (
            f"Loaded {counted(sum(self.rows.values()), 'row')} of {graphs} into {self.target}: "
            f"{self.added_graphs:,} added, {self.replaced_graphs:,} replaced, "
            f"{self.kept_graphs:,} kept, {self.removed_graphs:,} deleted."
        )

    def warnings(self) -> Iterator[Message]:
        if self.withheld_by:
            yield Message(
                f"{self.target}: nothing was loaded, because of ", Flag(self.withheld_by, True)
            )
        if self.taken_table:
            yield Message(
                f"{self.target}: no events were loaded, because the table {self.taken_table} has "
                "other columns; rename it, or choose other names with ",
                Flag("prefix"),
            )
        if self.unsolved_graphs:
            yield Message(
                f"{self.target}: kept the earlier answers of "
                f"{counted(self.unsolved_graphs, 'graph')} that graph_stats now lists as unsolved; "
                "to delete them, pass ",
                Flag("force", True),
            )


class Loader:
    """A target, and how to load into it. Making one checks the settings, and opens nothing."""

    def __init__(
        self,
        target: storage.Location,
        prefix: str = "",
        tables: str | Sequence[str] | None = None,
        consent: Consent = _NO_CONSENT,
    ) -> None:
        self._target = parse_target(target)
        if not isinstance(prefix, str):
            raise InputError(Flag("prefix"), f" must be text, not {prefix!r}")
        if not isinstance(consent.replace, bool):
            raise InputError(Flag("replace"), f" must be true or false, not {consent.replace!r}")
        # This checks the other two values.
        RunOptions(force=consent.force, removed_graphs=consent.removed_graphs, load="")
        if isinstance(tables, str):
            tables = [name.strip() for name in tables.split(",")]
        if tables is not None and not (tables := list(dict.fromkeys(tables))):
            raise InputError(Flag("tables"), " must list one name or more")
        self._prefix, self._tables, self._consent = prefix, tables, consent

    @property
    def target(self) -> str:
        """The target's name, with no password."""
        return self._target.name

    @classmethod
    def for_job(cls, options: Options, output: storage.Location) -> "Loader | None":
        """The loader that a job's options ask for, if any.

        So that no job runs in vain, this raises the error that the load would, where that can be
        known without the result. It changes nothing in the target.
        """
        run = options.run
        if run.load is None:
            return None
        loader = cls(run.load, run.prefix or "", consent=Consent.of(run))
        key = tuple((name, None) for name in options.read.graph_columns or ())
        layout = ResultLayout.of(Kinds(key=key or None), options)
        loader._check(storage.absolute(output), layout)
        return loader

    def check_types(self, layout: ResultLayout) -> None:
        """Once a job knows its types, raise InputError if a column cannot be given its own."""
        if self._target.path:  # Only a server has columns whose types are fixed.
            return
        with self._opened() as destination:
            for table in loaded_tables(layout):
                if found := destination.schema(name := self._prefix + table):
                    wanted = _columns_for(found, layout, table)
                    if set(found.names) == set(wanted.names):
                        check_retypable(name, wanted, found, destination)

    def loaded_folders(self) -> set[str]:
        """The results whose answers the target may hold."""
        return {record.result for record in self._records() if record.result}

    def last_loads(self) -> dict[str, int]:
        """For each run that the target has on record, the number of its last load."""
        return {record.run: record.load for record in self._records()}

    def _records(self) -> list[Record]:
        if self._target.path and not os.path.exists(self._target.path):
            return []
        with self._opened() as destination:
            return History(destination, self._prefix).records

    def load(self, result: storage.Location | Results, status: Status | None = None) -> LoadReport:
        """Load an output folder, or results in memory. See `randbf.load` for the errors."""
        if not isinstance(result, Results | str | os.PathLike):
            raise InputError(f"the result must be a folder or Results, not {type(result).__name__}")
        opened = result if isinstance(result, Results) else Stored(result)
        if isinstance(opened, Stored) and (objection := self._consent.objection(lambda: opened)):
            return LoadReport(self.target, opened.manifest["run"], withheld_by=objection.option)
        if opened._layout.is_comparison:
            raise InputError(
                "a comparison has no answers, and loading it would replace those of runs"
            )
        loadable = LoadableResult(opened)
        for table in self._tables or ():
            if table not in (
                known := [*loaded_tables(loadable.layout), *[EVENTS] * bool(loadable.time)]
            ):
                raise InputError(unknown("table", str(table), known), f" ({', '.join(known)})")
        status = status or (lambda _: None)
        import tenacity

        @tenacity.retry(
            retry=tenacity.retry_if_exception_type(Conflict),
            # A random time, so that two loads do not collide again and again.
            wait=lambda tries: random.uniform(0, 1 + 2 * _seconds_for_each(tries)),
            stop=tenacity.stop_after_attempt(_ATTEMPTS),
        )
        def load() -> LoadReport:
            status(f"Waiting for {self.target}")
            with self._opened() as destination:
                return self._load_once(loadable, destination, status)

        try:
            return load()
        except tenacity.RetryError:
            cause = "other writers keep changing it; try again later"
            raise StoreError(f"{self.target}: {cause}") from None

    def load_after_job(self, output: str, status: Status | None = None) -> LoadReport:
        """Call `load`. Any failure says how to load the result later, and becomes a RunError.

        Only a GateError stays what it is.
        """
        try:
            return self.load(output, status)
        except (InputError, RunError, OSError) as error:
            words = ["randbf", "load", output, self.target]
            words += [f"--prefix={self._prefix}"] * bool(self._prefix)
            if isinstance(error, GateError):
                raise GateError(
                    error, f". The result is finished, and this loads it: {shlex.join(words)} ..."
                ) from None
            raise (StoreError if isinstance(error, StoreError | OSError) else RunError)(
                "the result is finished, but loading it failed: ",
                error if isinstance(error, InputError | RunError) else str(error),
                f". The same job again will try once more. To load it: {shlex.join(words)}",
            ) from None

    def _check(self, output: str, layout: ResultLayout) -> None:
        path = self._target.path
        if path and storage.is_within(path, output):
            raise InputError(f"{self.target}: lies in the output folder; put it elsewhere")
        if path and not os.path.exists(path):  # Opening it would create it.
            if not storage.can_be_written(folder := os.path.dirname(path)):
                raise InputError(f"{self.target}: cannot be created in {folder}")
            self._target.require()
            return
        with self._opened() as destination:
            self._check_names(destination, tables := loaded_tables(layout))
            for name in layout.key_names:
                destination.check_column(name)
            History(destination, self._prefix)
            for table in tables:
                if found := destination.schema(self._prefix + table):
                    check_names(
                        self._prefix + table, _columns_for(found, layout, table), found, str.lower
                    )
            destination.check_writable([LOADS, *(self._prefix + n for n in (OWNERS, *tables))])

    @contextmanager
    def _opened(self) -> Iterator[Destination]:
        with self._target.open() as destination:
            try:
                yield destination
            except Misfit as misfit:
                raise InputError(
                    f"{self.target}: {misfit}; drop the table, or choose other names with ",
                    Flag("prefix"),
                ) from None

    def _check_names(self, destination: Destination, tables: Iterable[str]) -> None:
        for table in (*tables, OWNERS):
            destination.check_name(self._prefix + table)

    def _load_once(
        self, result: LoadableResult, destination: Destination, status: Status
    ) -> LoadReport:
        self._check_names(destination, self._tables or loaded_tables(result.layout))
        history = History(destination, self._prefix)
        history.migrate_owners()
        plan = LoadPlan(result, destination, history, self._prefix, self._tables, self._consent)
        events = None
        if result.time and (self._tables is None or EVENTS in self._tables):
            name = self._prefix + EVENTS
            events = EventLoad(result, destination, history, name, self._consent.replace)
        is_on_record = plan.is_on_record and not (events and events.change)
        # A run that is on record is loaded again to undo others' changes, or to drop kept answers.
        if is_on_record and not (self._consent.replace or (self._consent.force and plan.failed)):
            return LoadReport(self.target, result.run)
        effects = Effects(plan, result, history, self._consent)
        check_load(self.target, effects.stakes(), self._consent)
        counts = effects.counts()
        written = {self._prefix + table: 0 for table in plan.tables}
        total = None if plan.mode == "changes" else sum(map(result.row_count, plan.tables))

        def counting(table: str, pieces: Iterable[pa.Table]) -> Iterator[pa.Table]:
            status(_describe(table, sum(written.values()), total))
            for piece in pieces:
                yield piece
                written[table] += len(piece)
                status(_describe(table, sum(written.values()), total))

        for name, columns in (plan.added | (events.added if events else {})).items():
            destination.add_columns(name, columns)
        for change in plan.changes():
            if change.table in written:
                change = change._replace(rows=counting(change.table, change.rows))
            destination.apply(change, result.run)
        if result.lineage:  # Loads of later updates delete a few graphs, which needs an index.
            for table in written:
                destination.index(table, result.layout.key_names)
            destination.index(self._prefix + OWNERS, ["graph"])
        if events and events.change:
            written[events.change.table] = sum(map(len, events.change.rows))
            destination.apply(events.change, result.run)
        if not is_on_record:
            record = plan.record(sum(written.values()), events.until if events else None)
            destination.apply(record, result.run)
        destination.commit()
        only_changes = plan.mode == "changes"
        return LoadReport(
            self.target,
            result.run,
            written,
            len(plan.written),
            only_changes,
            *counts,
            taken_table=self._prefix + EVENTS if events and events.is_name_taken else None,
        )


def _columns_for(found: pa.Schema, layout: ResultLayout, table: str) -> pa.Schema:
    made_from = layout.unit_columns(layout.schema(table).names)
    return columns_for(found, layout.public_schema(table), made_from)


def _describe(table: str, done: int, total: int | None) -> str:
    progress = f"{done:,} of {counted(total, 'row')}" if total else counted(done, "row")
    return f"Loading {table}: {progress}"


def _seconds_for_each(tries: Any) -> float:
    return float(tries.seconds_since_start - tries.idle_for) / int(tries.attempt_number)
