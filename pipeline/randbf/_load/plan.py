"""Decide what a load changes: which tables, and in them the rows of which graphs.

Several results may be loaded into the same tables. These words keep them apart:

- A *lineage* is an incremental result through all its updates, whose runs share one lineage id.
- A *plain run* is a run made without --incremental. It has no lineage.
- A result *owns* a graph if it loaded that graph and no other result has replaced the graph since.
  The target lists the owners in a table (see history.py). When a graph leaves an incremental
  result, a load deletes its rows only if the result owns it. A lineage that began as a plain run
  owns that run's graphs; if its load noted no owners, `origin_graphs` lists them.
- A load *claims* a graph by recording its result as the owner, in place of any other. It
  *releases* a graph by deleting that record.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property, partial

import pyarrow as pa
import pyarrow.compute as pc

from randbf._load.columns import Misfit, conform_keys, fitted_schema, new_schema
from randbf._load.destination import Change, Destination, Match
from randbf._load.graph_keys import decode
from randbf._load.history import OWNERS, History, Owners, Record
from randbf._load.result import REJECTED, LoadableResult, loaded_tables, union, without
from randbf._load.unit_columns import columns_for, columns_to_add, filled
from randbf._results.gate import FAILED, Consent

# These tables say how the last run went, so they are replaced even where answers are kept.
ABOUT_THE_RUN = ("graph_stats", REJECTED, "iterations")


class LoadPlan:
    """One load. Making the plan changes nothing, and raises Misfit if a table does not fit.

    Attributes:
        mode: "changes" if only changed graphs move, "replace" if the tables are emptied first,
            and otherwise "graphs".
        written: The graphs whose rows are written.
        failed: Those of them with a query that is invalid, overflow or limit.
        edgeless: Those that a table of sources asks about, and that have no edges.
        kept: Those of both sorts whose earlier answers stay.
        deleted: Those that are written with no rows, as a log has left them no edge.
        removed: The keys of the graphs that the result once had, in the types that they had then.
        added: The columns in the user's units that a table is to gain first, by its name.
    """

    def __init__(
        self,
        result: LoadableResult,
        destination: Destination,
        history: History,
        prefix: str,
        tables: Sequence[str] | None,
        consent: Consent,
    ) -> None:
        self._result, self._destination, self._history = result, destination, history
        self._prefix, self._consent, self._replace = prefix, consent, consent.replace
        self.tables = [
            table for table in loaded_tables(result.layout) if not tables or table in tables
        ]
        self._own_loads = [r for r in history.records if r.lineage and r.lineage == result.lineage]
        if earlier := self._own_loads or history.records:
            result.borrow_types(earlier[-1].types)
        self._retyped: set[str] = set()
        self.added: dict[str, pa.Schema] = {}
        self._users_tables: list[str] = []
        self._schemas = {table: self._fit(table) for table in self.tables}
        if not tables:
            self._schemas |= self._tables_left_behind()
        self._owners = Owners(destination, prefix, result.owner)

        if self._replace:
            self.mode = "replace"
        else:
            self.mode = "changes" if self._target_holds_previous_run() else "graphs"
        # `_unowned` are the result's graphs that it does not own yet: they are new, or another
        # result has replaced them. `_gone`, as bytes, are those that it owns but no longer has.
        if self._directly_follows_last_load():
            self._unowned = result.changes("added")
            self._gone = result.encode(without(result.changes("removed"), result.deleted))
        else:
            self._owners.read()
            held = result.encode(result.graphs)
            self._unowned = result.graphs.filter(pc.invert(pc.is_in(held, self._owners.graphs)))
            self._gone = without(self._owners.graphs, held)
        self.removed = self._removed()
        if self.mode == "changes":
            deleted = result.deleted.filter(pc.is_in(result.deleted, result.changes("removed")))
            self.written = union(result.changes("added", "changed"), deleted, self._unowned)
        else:
            self.written = result.graphs

        if self.mode == "changes" and consent.force and result.has_failures:
            # Earlier loads may have kept the answers of graphs that have not changed since.
            every = result.queries(None)
            self.written = union(self.written, result.graphs_in([every.filter(_has_failed(every))]))
        queries = result.queries(self.written if self.mode == "changes" else None)
        has_failed = _has_failed(queries)
        self.failed = result.graphs_in([queries.filter(has_failed)])
        has_no_edges = pc.and_(pc.equal(queries["vertices"], 0), pc.invert(has_failed))
        self.edgeless = without(result.graphs_in([queries.filter(has_no_edges)]), result.deleted)
        self.deleted = result.deleted.filter(pc.is_in(result.deleted, self.written))
        if len(self.deleted):
            self.deleted = without(self.deleted, result.graphs_in([queries]))
        self.kept = union(
            self.failed if consent.keeps_failed else self.failed[:0],
            self.edgeless if consent.keeps_removed else self.failed[:0],
        )
        # A graph's other queries do get their new answers.
        others = queries.filter(pc.invert(has_failed)).select([*result.layout.key_names, "source"])
        self._answered = result.among(others, self.failed).drop_null()

    @property
    def retypes_answers(self) -> bool:
        return not self._retyped.issubset(ABOUT_THE_RUN)

    def existing_tables(self) -> list[str]:
        """The tables that this load changes, and that the target has already."""
        return [name for name in self._schemas if self._destination.schema(self._prefix + name)]

    def spares(self, record: Record) -> bool:
        """Whether an earlier load wrote answers, and this one changes none of their tables."""
        answers = record.tables.keys() - {OWNERS, *ABOUT_THE_RUN}
        return bool(answers) and answers.isdisjoint(self._schemas)

    @cached_property
    def by_owner(self) -> dict[str | None, pa.Array]:
        """The graphs that the result does not own, by the id of the one that does, if any."""
        owners = self._owners.of(self._result.encode(self._unowned)).dictionary_encode("encode")
        codes = owners.indices.to_numpy()
        names = owners.dictionary.to_pylist()
        return {name: self._unowned.filter(codes == code) for code, name in enumerate(names)}

    def count(self, table: str, columns: list[str], among: Match | None) -> int:
        """The number of distinct values of some columns in the target, in all rows or in some."""
        name = self._prefix + table
        if among and (values := among.values) is not None:
            schema = self._schemas[table]
            if table in self._retyped:  # It still has the types of the last load.
                earlier = self._result.layout._replace(
                    kinds=self._history.of_table(table)[-1].kinds
                )
                schema = new_schema(earlier.public_schema(table), self._destination, lambda _: ())
            among = among._replace(values=conform_keys(values, schema))
        return len(self._destination.distinct(name, columns, among))

    @property
    def is_on_record(self) -> bool:
        """Whether the last load of each table was of this very run, and went to its end."""
        return not self.added and all(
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
        yield owners.claim(result.encode(self._claimed()), files - owners.files)
        yield from map(self._change, self._schemas)
        # A table that this load leaves alone may still have rows of the removed graphs.
        is_complete = self._ever_loaded() <= self._schemas.keys()
        if is_complete and (len(self._gone) or owners.files - files):
            yield owners.release(self._gone, owners.files - files)

    def record(self, rows: int, events_until: str | None) -> Change:
        """The last change, which puts the load on record."""
        result = self._result
        tables = {name: result.row_count(name) * (name in self.tables) for name in self._schemas}
        return self._history.addition(
            tables | {OWNERS: 0},
            run=result.run,
            result=result.output,
            lineage=result.lineage,
            mode=self.mode,
            graphs=len(self.written),
            rows=rows,
            types=result.types,
            facts={"question": result.question}
            | ({"events": events_until} if events_until else {})
            | ({"users_tables": self._users_tables} if self._users_tables else {}),
        )

    def _claimed(self) -> pa.Array:
        """A graph stays another result's as long as that result's answers for it stay."""
        claimed = self._unowned
        for owner, record in self._history.last_by_owner().items():
            if owner != self._result.owner and self.spares(record) and owner in self.by_owner:
                claimed = without(claimed, self.by_owner[owner])
        return claimed

    def _change(self, table: str) -> Change:
        result, schema = self._result, self._schemas[table]
        graphs = self.written if self.mode == "changes" else None
        if table == REJECTED and self._has_or_had_rejected_rows():
            graphs = None  # A rejected row's file and line can change though its graph does not.
        pieces = result.rows(table, graphs) if table in self.tables else ()
        rows = (filled(piece, schema) for piece in pieces)
        name = self._prefix + table
        if self._replace or table in self._retyped or self._destination.schema(name) is None:
            return Change(name, schema, None, rows, retype=table in self._retyped)
        replaced = result.graphs if graphs is None else graphs
        keys = [] if self._consent.keeps_removed else list(self.removed)
        if table not in ABOUT_THE_RUN and len(self.kept):
            replaced = without(replaced, self.kept)
            keys += [self._new_answers(table)] if table in self.tables else []
        delete = [Match(conform_keys(some, schema)) for some in (result.keys(replaced), *keys)]
        if table == REJECTED:
            delete += self._rows_without_graph(name)
        return Change(name, schema, delete, rows)

    def _new_answers(self, table: str) -> pa.Table:
        """What a table of answers does get anew for the kept graphs: some queries, or cycles."""
        if "source" in self._schemas[table].names:
            return self._answered
        return self._result.distinct(table, self._result.layout.key_names, self.kept)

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
        if (
            not result.previous_run
            or self._retyped
            or self.added
            or not self._history.is_whole(OWNERS)
        ):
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

    def _removed(self) -> list[pa.Table]:
        result, removed = self._result, []
        if len(self._gone):
            last = self._history.last_by_owner().get(result.owner)
            # A load into a lake that was cut short may have claimed graphs of the present types.
            for kinds in (*([last.kinds] if last else []), result.layout.kinds):
                layout = result.layout._replace(kinds=kinds)
                stats = layout.public_schema("graph_stats")
                with suppress(pa.ArrowInvalid):
                    removed = [decode(self._gone, pa.schema(map(stats.field, layout.key_names)))]
                    break
        if any(map(self._holds_unowned_origin, self._schemas)):
            removed.append(result.keys(without(result.origin_graphs(), result.graphs)))
        return removed

    def _holds_unowned_origin(self, table: str) -> bool:
        """Whether a table has rows of the run that this lineage began as, and no owners of them."""
        lineage = self._result.lineage
        related = [r for r in self._history.of_table(table) if lineage in (r.run, r.lineage)]
        return bool(lineage and related and not (related[-1].lineage or related[-1].question))

    def _fit(self, table: str) -> pa.Schema:
        name, destination = self._prefix + table, self._destination
        layout = self._result.layout
        own, key = layout.public_schema(table), layout.key_names

        def values(column: str) -> Iterator[pa.ChunkedArray]:
            yield from self._result.column(table, column) if column in own.names else ()
            if column in key:  # A graph with no row here is still deleted from the table by its id.
                yield self._result.keys(self._result.graphs)[column]

        if (found := destination.schema(name)) is None:
            return new_schema(own, destination, values)
        made_from = layout.unit_columns(layout.schema(table).names)
        if not self._history.made(table):
            self._users_tables.append(table)
        elif added := columns_to_add(name, found, own, made_from, destination):
            self.added[name], found = added, pa.schema([*found, *added])
        wanted = columns_for(found, own, made_from)
        try:
            return fitted_schema(name, wanted, found, destination, values)
        except Misfit:
            if set(found.names) != set(wanted.names) or not self._may_retype(table):
                return fitted_schema(name, wanted, found, destination, values, parses_text=True)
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
                own = fitted_schema(name, keys, own, self._destination, values, parses_text=True)
            except Misfit:  # A table whose key cannot hold these ids has no rows of these graphs.
                continue
            schemas[table] = pa.schema(
                own.field(f.name) if f.name in own.names else f for f in found
            )
        return schemas

    def _has_same_key(self, record: Record) -> bool:
        earlier = self._result.layout._replace(kinds=record.kinds)
        return earlier.key_names == self._result.layout.key_names


def _has_failed(queries: pa.Table) -> pa.ChunkedArray:
    return pc.is_in(queries["status"], pa.array(FAILED))
