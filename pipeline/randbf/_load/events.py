"""Append to a target the events that it lacks.

The record of each load holds the time of the update up to which the target has the result's events.
"""

from datetime import datetime

import pyarrow as pa

from randbf._load.columns import Misfit, conform, fitted_schema, new_schema
from randbf._load.destination import Change, Destination, Match
from randbf._load.history import History
from randbf._load.result import LoadableResult, distinct_rows
from randbf._load.unit_columns import columns_for, columns_to_add, filled
from randbf._results.events import TIME, WEIGHT


class EventLoad:
    """Making one changes nothing, and raises Misfit if the target's table cannot hold the events.

    Attributes:
        change: What is to be done, or None if that is nothing.
        until: The time that the load's record is to hold.
        added: As in `LoadPlan`.
        is_name_taken: The target has a table of this name with other columns. It is left alone.
    """

    def __init__(
        self,
        result: LoadableResult,
        destination: Destination,
        history: History,
        name: str,
        replace: bool,
    ) -> None:
        self.change: Change | None = None
        self.until: str | None = None
        self.added: dict[str, pa.Schema] = {}
        loads = [record for record in history.records if record.events_until]
        own = [record for record in loads if record.lineage == result.lineage]
        emptied = max((record.load for record in loads if record.mode == "replace"), default=0)
        found, since = destination.schema(name), None
        if found is not None and own and own[-1].load >= emptied:
            since = own[-1].events_until
        is_current = since is not None and since >= str(result.time)
        events = result.events(None if replace or not since else datetime.fromisoformat(since))
        fold = str.lower if destination.ignores_case else str
        wanted, made_from = events.schema, result.layout.unit_columns([WEIGHT])
        if found is not None:
            if loads and (added := columns_to_add(name, found, wanted, made_from, destination)):
                self.added[name], found = added, pa.schema([*found, *added])
            wanted = columns_for(found, wanted, made_from)
        names = sorted(map(fold, wanted.names))
        self.is_name_taken = found is not None and sorted(map(fold, found.names)) != names
        if self.is_name_taken:
            return
        self.until = since if is_current and not replace else result.time
        if found is None:
            self.change = self._anew(events, destination, name, retype=False)
            return
        try:
            schema = fitted_schema(
                name,
                wanted,
                found,
                destination,
                lambda c: events.select({c} & {*events.column_names}).columns,
            )
        except Misfit:
            if not replace and not 0 < len(own) == len(loads):  # It may hold others' rows.
                raise
            self.change = self._anew(result.events(None), destination, name, retype=True)
            return
        rows = filled(events, schema)
        delete: list[Match] | None = None if replace else []
        # A load into a lake may have been cut short after this table, and before its record.
        if rows and not replace and (since is None or destination.last_writer(name)):
            updates = rows.select(["update", TIME])
            delete = [Match(distinct_rows([updates], updates.schema))]
        if rows or replace:
            self.change = Change(name, schema, delete, [rows])

    @staticmethod
    def _anew(events: pa.Table, destination: Destination, name: str, retype: bool) -> Change:
        schema = new_schema(events.schema, destination, lambda column: [events[column]])
        return Change(name, schema, None, [conform(events, schema)], retype)
