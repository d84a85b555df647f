"""The table `events`, which `_incremental/events.py` fills: its columns, and what it comes to."""

import numpy as np
import pyarrow as pa

from randbf._columns.ids import stored_ids
from randbf._options.schemas import COUNT, TEXT, arrow_type, optional, required
from randbf._solve.layout import ResultLayout

TIME, WEIGHT = "time", "cycle_weight"
# The table's own columns, and the other keys of a line that `watch` prints.
_TAKEN = (
    *("update", TIME, "old_status", "new_status", "cycle_weight"),
    *("event", "delivery", "summary"),
)


def event_keys(layout: ResultLayout) -> list[str]:
    """The columns that name a graph. One whose name is taken gets the prefix graph_."""
    names = layout.key_names
    for place in [place for place, name in enumerate(names) if name.casefold() in _TAKEN]:
        others = {*_TAKEN, *map(str.casefold, names)}
        while names[place].casefold() in others:
            names[place] = "graph_" + names[place]
    return names


def events_schema(layout: ResultLayout) -> pa.Schema:
    stats = layout.public_schema("graph_stats")
    keys = zip(layout.key_names, event_keys(layout), strict=True)
    weight = arrow_type(layout.kinds.weight)
    in_units = {
        name: weight if source else TEXT for name, source in layout.unit_columns([WEIGHT]).items()
    }
    return pa.schema(
        [
            *required(update=COUNT, time=pa.timestamp("us", "UTC")),
            *(stats.field(name).with_name(own) for name, own in keys),
            stats.field("source"),
            *optional(old_status=TEXT, new_status=TEXT, cycle=TEXT),
            *optional(cycle_weight=weight, **in_units),
        ]
    )


def own_columns(schema: pa.Schema) -> list[str]:
    """The names of the table's columns, less those in the user's units."""
    return schema.names[: schema.names.index(WEIGHT) + 1]


def last_statuses(events: pa.Table) -> pa.Table:
    """The columns that name each query of the events, and its last status, unless it has gone."""
    events, names = events.sort_by(TIME), own_columns(events.schema)[2:-4]
    queries = pa.table(
        [*map(stored_ids, events.select(names).columns), np.arange(len(events))], [*names, TIME]
    )
    last = queries.group_by(names, use_threads=False).aggregate([(TIME, "max")])[f"{TIME}_max"]
    rows = events.select([*names, "new_status"]).take(last)
    return rows.filter(rows["new_status"].is_valid())
