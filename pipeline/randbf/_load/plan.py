"""Decide what a load changes: which tables, and in them the rows of which graphs.

Several results may be loaded into the same tables. These words keep them apart:

- A *lineage* is an incremental result through all its updates, whose runs share one lineage id.
- A *plain run* is a run made without --incremental. It has no lineage.
- A lineage *owns* a graph if it loaded that graph and no other result has replaced the graph since.
  The target lists the owners in a table (see history.py). When a graph leaves an incremental
  result, a load deletes its rows only if the lineage owns it. A plain run owns nothing, so if a
  lineage began as one, the graphs of that run are found through the result's `origin_graphs`.
- A load *claims* a graph by recording its own lineage as the owner, in place of any other. It
  *releases* a graph by deleting that record.
"""

import json
from collections.abc import Iterator, Sequence
from functools import partial

import pyarrow as pa

from randbf._load.columns import Misfit, conform, fitted_schema, new_schema
from randbf._load.destination import Change, Destination, Match
from randbf._load.history import OWNERS, History, Owners, Record
from randbf._load.result import REJECTED, LoadableResult, union, without
from randbf._spec.schemas import Kinds


class LoadPlan:
    """One load. Making the plan changes nothing, and raises Misfit if a table does not fit.

    Attributes:
        mode: "changes" if only changed graphs move, "replace" if the tables are emptied first,
            and otherwise "graphs".
        written: The graphs whose rows are written.
        removed: The graphs that the result once had, and whose rows are only deleted.
    """

    def __init__(
        self,
        result: LoadableResult,
        destination: Destination,
        history: History,
        prefix: str,
        tables: Sequence[str] | None,
        replace: bool,
    ) -> None:
        self._result, self._destination, self._history = result, destination, history
        self._prefix, self._replace = prefix, replace
        self.tables = list(tables or result.layout.tables)
        self._own_loads = [r for r in history.records if r.lineage and r.lineage == result.lineage]
        if earlier := self._own_loads or history.records:
            result.borrow_types(earlier[-1].types)
        self._retyped: set[str] = set()
        self._schemas = {table: self._fit(table) for table in self.tables}
        if not tables:
            self._schemas |= self._tables_left_behind()
        self._owners = Owners(destination, prefix, result.lineage)
        self._keeps_owners = bool(result.lineage or self._owners.exists)

        if replace:
            self.mode = "replace"
        else:
            self.mode = "changes" if self._target_holds_previous_run() else "graphs"
        # `_unowned` are the result's graphs that its lineage does not own yet: they are new, or
        # another result has replaced them. `_gone` are the graphs that the lineage owns, but that
        # the result no longer has.
        if self._directly_follows_last_load():
            added, removed = result.changes("added"), result.changes("removed")
            self._unowned, self._gone = map(result.encode, (added, removed))
        else:
            self._owners.read()
            held = result.encode(result.graphs)
            self._unowned = without(held, self._owners.graphs)
            self._gone = without(self._owners.graphs, held)
        self.removed = self._removed()
        if self.mode == "changes":
            self.written = union(result.changes("added", "changed"), result.decode(self._unowned))
        else:
            self.written = result.graphs

    @property
    def is_on_record(self) -> bool:
        """Whether the last load of each table was of this very run, and went to its end."""
        return all(
            self._history.is_whole(table)
            and (last := self._history.of_table(table)[-1]).run == self._result.run
            and (last.mode == "replace" or not self._replace)
            for table in self._schemas
        )

    def changes(self) -> Iterator[Change]:
        """The changes to the result's tables, and to the list of owners around them.

        In a lake each change is a commit. Graphs are claimed before their rows are written, and
        released after their rows are deleted, so a load that is cut short loses track of none.
        """
        result, owners = self._result, self._owners
        files = result.files_without_graph - {None}
        if self._keeps_owners:
            yield owners.claim(self._unowned, files - owners.files)
        yield from map(self._change, self._schemas)
        # A table that this load leaves alone may still have rows of the removed graphs.
        is_complete = self._ever_loaded() <= self._schemas.keys()
        if is_complete and (len(self._gone) or owners.files - files):
            yield owners.release(self._gone, owners.files - files)

    def record(self, rows: int) -> Change:
        """The last change, which puts the load on record."""
        result = self._result
        tables = {name: result.row_count(name) * (name in self.tables) for name in self._schemas}
        return self._history.addition(
            tables | ({OWNERS: 0} if self._keeps_owners else {}),
            run=result.run,
            result=result.output,
            lineage=result.lineage,
            mode=self.mode,
            graphs=len(self.written),
            rows=rows,
            types=result.types,
        )

    def _change(self, table: str) -> Change:
        result, schema = self._result, self._schemas[table]
        graphs = self.written if self.mode == "changes" else None
        if table == REJECTED and self._has_or_had_rejected_rows():
            graphs = None  # A rejected row's file and line can change though its graph does not.
        pieces = result.rows(table, graphs) if table in self.tables else ()
        rows = (conform(piece, schema) for piece in pieces)
        name = self._prefix + table
        if self._replace or table in self._retyped or self._destination.schema(name) is None:
            return Change(name, schema, None, rows, retype=table in self._retyped)
        keys = result.keys(union(result.graphs if graphs is None else graphs, self.removed))
        delete = [Match(conform(keys, schema))]
        if table == REJECTED:
            delete += self._rows_without_graph(name)
        return Change(name, schema, delete, rows)

    def _rows_without_graph(self, table: str) -> list[Match]:
        """A rejected row that belongs to no graph is replaced along with the file that it is in."""
        key = self._result.layout.key_names[0]
        found = set(self._destination.read(table, ["file"], (key, None))[0].unique().to_pylist())
        files = (
            (found & self._result.inputs) | self._owners.files | self._result.files_without_graph
        )
        named = pa.table({"file": pa.array(list(files - {None}), pa.string())})
        # The rows of a table in memory have no file.
        return [Match(named, (key,)), *[Match(None, (key, "file"))] * (None in files)]

    def _has_or_had_rejected_rows(self) -> bool:
        earlier = [r.tables[REJECTED] for r in self._own_loads if REJECTED in r.tables]
        return bool(self._result.row_count(REJECTED) or any(earlier[-1:]))

    def _directly_follows_last_load(self) -> bool:
        """Whether the target's last load was a complete load of this result's previous run.

        If so, the result's table `changes` lists every graph to claim or release, and the target's
        list of owners need not be read. That keeps the cost of a load from growing with the result,
        as `watch` needs.
        """
        if self.mode != "changes" or self._has_or_had_rejected_rows():
            return False
        last = self._history.records[-1]
        return last.run == self._result.previous_run and self._ever_loaded() <= last.tables.keys()

    def _ever_loaded(self) -> set[str]:
        return {table for record in self._own_loads for table in record.tables} - {OWNERS}

    def _target_holds_previous_run(self) -> bool:
        """Whether each table has the previous run's rows, but for graphs that others replaced."""
        result = self._result
        if not result.previous_run or self._retyped or not self._history.is_whole(OWNERS):
            return False
        for table in self._schemas:
            records = self._history.of_table(table)
            relevant = [r for r in records if r.lineage == result.lineage or r.mode == "replace"]
            if not (
                self._history.is_whole(table)
                and relevant
                and (relevant[-1].run, relevant[-1].types) == (result.previous_run, result.types)
            ):
                return False
        return True

    def _removed(self) -> pa.Array:
        result = self._result
        # If the ids have changed their type, old graphs can only be in tables that are retyped.
        removed = result.decode(self._gone if self._ids_are_comparable() else self._gone[:0])
        if any(map(self._holds_plain_origin, self._schemas)):
            removed = union(removed, without(result.origin_graphs(), result.graphs))
        return removed

    def _holds_plain_origin(self, table: str) -> bool:
        """Whether a table still has the rows of the plain run that this lineage began as."""
        lineage = self._result.lineage
        related = [r for r in self._history.of_table(table) if lineage in (r.run, r.lineage)]
        return bool(lineage and related and related[-1].lineage is None)

    def _ids_are_comparable(self) -> bool:
        if not self._own_loads or not self._retyped:
            return True
        earlier, kinds = (
            Kinds.of(**json.loads(self._own_loads[-1].types)),
            self._result.layout.kinds,
        )
        return (earlier.graph, earlier.key) == (kinds.graph, kinds.key)

    def _fit(self, table: str) -> pa.Schema:
        name, destination = self._prefix + table, self._destination
        wanted = self._result.layout.public_schema(table)
        values = partial(self._result.column, table)
        if (found := destination.schema(name)) is None:
            return new_schema(wanted, destination, values)
        try:
            return fitted_schema(name, wanted, found, destination, values)
        except Misfit:
            if set(found.names) != set(wanted.names) or not self._may_retype(table):
                raise
        self._retyped.add(table)
        return new_schema(wanted, destination, values)

    def _may_retype(self, table: str) -> bool:
        """Whether loads of other types made a table, and this load replaces all of its rows anyway.

        That is so if the table is empty, or holds only earlier runs of this incremental result.
        """
        records = self._history.of_table(table)
        if not records or records[-1].types == self._result.types:
            return False
        is_ours = all(record in self._own_loads for record in records)
        count = self._destination.count(self._prefix + table)
        return count == 0 or (is_ours and count == records[-1].tables[table])

    def _tables_left_behind(self) -> dict[str, pa.Schema]:
        """The tables that earlier loads wrote and this result lacks, each with its own schema.

        Their rows for this result's graphs are out of date, so the load deletes them.
        """
        result, schemas = self._result, {}
        last_loads = {table: record for record in self._history.records for table in record.tables}
        for table, record in last_loads.items():
            name = self._prefix + table
            if table in (OWNERS, *self.tables) or not self._has_same_key(record):
                continue
            if (found := self._destination.schema(name)) is None:
                continue
            names = result.layout.key_names
            keys = pa.schema(map(result.layout.public_schema("graph_stats").field, names))
            own = pa.schema(field for field in found if field.name in names)
            try:
                values = partial(result.column, "graph_stats")
                own = fitted_schema(name, keys, own, self._destination, values)
            except Misfit:  # A table whose key cannot hold these ids has no rows of these graphs.
                continue
            schemas[table] = pa.schema(
                own.field(f.name) if f.name in own.names else f for f in found
            )
        return schemas

    def _has_same_key(self, record: Record) -> bool:
        earlier = self._result.layout._replace(kinds=Kinds.of(**json.loads(record.types)))
        return earlier.key_names == self._result.layout.key_names
