"""The lines in which `watch` prints events."""

import json
from collections.abc import Iterator

import pyarrow as pa

from randbf._cli.lines import watch_record
from randbf._cli.show import in_user_units, json_lines
from randbf._columns.ids import id_texts
from randbf._options.errors import printable
from randbf._results.events import TIME, event_keys
from randbf._solve.layout import ResultLayout


def as_json(events: pa.Table, layout: ResultLayout, run: str | None) -> Iterator[str]:
    """Each line has the table's columns, and the keys that every line of `watch` has."""
    converted = in_user_units(events.select(["cycle_weight"]), layout)
    for name in (name for name in converted.column_names if name not in events.column_names):
        events = events.append_column(name, converted[name])
    for number, line in zip(
        events["update"].to_pylist(), json_lines(events).to_pylist(), strict=True
    ):
        keys = watch_record(f"update {number}", "status", None, run)
        start = {key: value for key, value in keys.items() if key not in events.column_names}
        yield f"{json.dumps(start)[:-1]}, {line[1:-1]}"


def as_text(events: pa.Table, layout: ResultLayout) -> Iterator[str]:
    graphs = map(
        ", ".join, zip(*(id_texts(events[name]) for name in event_keys(layout)), strict=True)
    )
    amount = in_user_units(events.select(["cycle_weight"]), layout)
    noun = amount.column_names[0].removeprefix("cycle_")
    each = zip(
        events.to_pylist(), graphs, id_texts(events["source"]), id_texts(amount[0]), strict=True
    )
    for event, graph, source, total in each:
        line = (
            f"{event[TIME]:%Y-%m-%dT%H:%M:%SZ} status update {event['update']}: graph {graph}"
            f"{source and f', from {source},'} is {event['new_status'] or 'gone'}"
        )
        line += f", and was {event['old_status']}" if event["old_status"] else ""
        yield printable(
            f"{line}; {event['cycle']} has the {noun} {total}" if event["cycle"] else line
        )
