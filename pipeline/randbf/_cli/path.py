"""`randbf path`: show the path to one vertex in the user's units, or why there is none."""

import argparse
import json
import math
import sys
from collections.abc import Iterator
from decimal import Decimal, localcontext
from itertools import accumulate
from typing import Any

import pyarrow as pa

from randbf._columns.ids import id_texts
from randbf._columns.keys import graph_texts, unpack
from randbf._columns.units import Units
from randbf._options import QueryOptions
from randbf._options.errors import InputError, counted, printable
from randbf._report.headlines import one_of_many
from randbf._report.samples import units_of
from randbf._results.stored import Stored
from randbf._solve.path_lookup import Route, find_query, find_route, rows_with

# For each column of a printed table: its values for JSON, and its texts for a person.
Columns = dict[str, tuple[list[Any], list[str]]]

_TARGETS_SHOWN = 5


def main(arguments: argparse.Namespace) -> int:
    stored, graph = Stored(arguments.output), arguments.graph
    if graph and len(graph) > 1 and len(stored.layout.key_names) == 1:
        print("randbf: warning: --graph was repeated, and only the last counts", file=sys.stderr)
        graph = graph[-1:]
    query = find_query(stored.layout, stored._pieces, stored._readers, graph, arguments.source)
    route = find_route(stored.layout, query, arguments.to)
    if route.status == "target_missing":
        name = graph_texts(route.graph, stored.kinds)[0]
        raise InputError(f"graph {name} has no vertex {arguments.to}{route.hint}")
    slack = None
    if "slack" in stored.layout.tables and query.has_distances:
        slack = rows_with(query.rows("slack"), "vertex", route.target)
    with localcontext(prec=60):  # The default of 28 digits would round a decimal(38).
        if arguments.json:
            arguments.outcome["run"] = stored.manifest["run"]
            record = json.dumps(_record(route, slack, stored), default=_exact_text)
            arguments.outcome.update(json.loads(record))
        else:
            lines = [*_lines(route, stored), *_slack_lines(slack, route, units_of(stored))]
            print("\n".join(map(printable, lines)))
    return 0


def _lines(route: Route, stored: Stored) -> Iterator[str]:
    units, options = units_of(stored), stored.options.query
    graph = graph_texts(route.graph, stored.kinds)[0]
    ends = [_source_name(route, options), id_texts(route.target)[0]]
    title = f"Graph {graph}, from {' to '.join(reversed(ends) if options.reverse else ends)}"
    if options.max_hops is not None:
        title += f", within {counted(options.max_hops, 'hop')}"
    if route.steps is not None:
        total, hops = route.steps["distance"][-1].as_py(), counted(len(route.steps) - 1, "hop")
        yield f"{title}: {units.total(total)} in {hops}"
        yield from _aligned(_steps(route.steps, units))
    elif route.status == "unbounded":
        yield f"{title}: unbounded, so no path is {units.best_name}.{_cause(route, units)}"
        if route.cycle:
            yield from _aligned(_cycle(route.cycle, units))
            if units.transform == "neg-log":
                yield f"Each turn {units.cycle(sum(route.cycle['weight'].to_pylist()))}."
            if units.transform == "negate":
                yield f"{one_of_many(stored)}."
    elif route.status == "unreachable":
        cause = ", as no edges lead there" if options.max_hops is None else ""
        yield f"{title}: unreachable{cause}."
    else:
        yield f"Graph {graph} has no distances. Its status is {route.status}: {route.message}."


def _source_name(route: Route, options: QueryOptions) -> str:
    if route.source.null_count:
        return "any source" if options.nearest else "the virtual source"
    return id_texts(route.source)[0] + (" (the nearest source)" if options.nearest else "")


def _cause(route: Route, units: Units) -> str:
    """Introduce the cycle that is shown for an unbounded vertex."""
    if not route.cycle:
        return ""
    relation = "lies on the way" if route.is_reverse else "leads to it"
    if route.cycle_leads_here:
        return f" This {units.cycle_name} cycle {relation}:"
    count = route.cycle_count
    return f" At least one of {count:,} {units.cycle_name} cycles {relation}. The first is:"


def _slack_lines(slack: pa.Table | None, route: Route, units: Units) -> Iterator[str]:
    """Say how much slack the vertex has on the way to each target that lies beyond it."""
    vertex, direction = id_texts(route.target)[0], "from" if route.is_reverse else "to"
    if slack:
        shown = slack.slice(0, _TARGETS_SHOWN)
        for target, amount in zip(
            id_texts(shown["target"]), shown["slack"].to_pylist(), strict=True
        ):
            has = f"a slack of {units.slack(amount)}" if amount else "no slack"
            yield f"On the way {direction} {target}, {vertex} has {has}."
        if len(slack) > len(shown):
            others = counted(len(slack) - len(shown), "other target")
            yield f"It also lies on the way {direction} {others}."


def _record(route: Route, slack: pa.Table | None, stored: Stored) -> dict[str, Any]:
    """Return the answer as JSON values. `slack` is None unless the result has that table."""
    units = units_of(stored)

    def rows(columns: Columns) -> list[dict[str, Any]]:
        values = zip(*(column for column, _ in columns.values()), strict=True)
        return [dict(zip(columns, row, strict=True)) for row in values]

    ids = dict(zip(stored.layout.key_names, unpack(route.graph, stored.kinds), strict=True))
    ids |= {"source": route.source, "target": route.target}
    steps = rows(_steps(route.steps, units)) if route.steps else None
    record = {
        **{name: _ids(value)[0][0] for name, value in ids.items()},
        "status": route.status,
        "message": route.message,
        units.total_name: steps and steps[-1][units.total_name],
        "unit": units.unit,
        "steps": steps,
        "cycle": rows(_cycle(route.cycle, units)) if route.cycle else None,
        "cycle_leads_here": route.cycle_leads_here if route.cycle else None,
    }
    if slack is not None:
        # For rates, a slack is the share of the best product that the detour loses.
        amounts = slack["slack"].to_pylist()
        if units.transform == "neg-log":
            amounts = [-math.expm1(-amount) for amount in amounts]
        record["slack"] = rows({"target": _ids(slack["target"]), "slack": (amounts, [])})
    return record


def _steps(steps: pa.Table, units: Units) -> Columns:
    return {
        **{name: _ids(steps[name]) for name in ("vertex", "edge_id") if name in steps.column_names},
        units.weight_name: _numbers(steps["weight"].to_pylist(), units),
        units.total_name: _numbers(steps["distance"].to_pylist(), units),
    }


def _cycle(cycle: pa.Table, units: Units) -> Columns:
    weights, names = cycle["weight"].to_pylist(), ("src", "dst", "edge_id")
    running = "product" if units.transform == "neg-log" else "sum"
    return {
        **{name: _ids(cycle[name]) for name in names if name in cycle.column_names},
        units.weight_name: _numbers(weights, units),
        running: _numbers(list(accumulate(weights)), units),
    }


def _ids(ids: pa.Array | pa.ChunkedArray) -> tuple[list[Any], list[str]]:
    texts = id_texts(ids)
    if pa.types.is_integer(ids.type) or pa.types.is_boolean(ids.type):
        return ids.to_pylist(), texts
    valid = ids.is_valid().to_pylist()
    return [text if is_valid else None for text, is_valid in zip(texts, valid, strict=True)], texts


def _numbers(weights: list[Any], units: Units) -> tuple[list[Any], list[str]]:
    return list(map(units.value, weights)), list(map(units.text, weights))


def _exact_text(value: Decimal) -> str:
    return f"{value.normalize():f}" if abs(value.adjusted()) < 40 else str(value)


def _aligned(columns: Columns) -> Iterator[str]:
    cells = [[name, *map(printable, texts)] for name, (_, texts) in columns.items()]
    widths = [max(map(len, column)) for column in cells]
    for row in zip(*cells, strict=True):
        yield "  " + "  ".join(map(str.rjust, row, widths))
