"""randbf path"""

import argparse
import json
import sys
from collections.abc import Iterator
from decimal import Decimal, localcontext
from itertools import accumulate
from typing import Any

import pyarrow as pa

from randbf._results.stored import Stored
from randbf._solve.route import Route
from randbf._spec.errors import InputError, counted, printable
from randbf._values.ids import id_texts
from randbf._values.keys import graph_texts, unpack
from randbf._values.units import Units

# Each column's values, and their texts.
Columns = dict[str, tuple[list[Any], list[str]]]


def main(arguments: argparse.Namespace) -> int:
    stored, graph = Stored(arguments.output), arguments.graph
    if graph and len(graph) > 1 and len(stored.layout.key_names) == 1:
        print("randbf: warning: --graph was repeated, and only the last counts", file=sys.stderr)
        graph = graph[-1:]
    route = stored._route(arguments.to, graph, arguments.source)
    name = graph_texts(route.graph, stored.kinds)[0]
    if route.status == "target_missing":
        raise InputError(f"graph {name} has no vertex {arguments.to}")
    units = Units(stored.options.read.weight_transform, stored.kinds.unit)
    with localcontext(prec=60):  # The default of 28 digits would round a decimal(38).
        if arguments.json:
            print(json.dumps(_record(route, stored, units), default=_exact_text))
        else:
            print("\n".join(map(printable, _lines(route, name, units))))
    return 0


def _lines(route: Route, graph: str, units: Units) -> Iterator[str]:
    source = "the virtual source" if route.source.null_count else id_texts(route.source)[0]
    title = f"Graph {graph}, from {source} to {id_texts(route.target)[0]}"
    if route.steps is not None:
        total, hops = route.steps["distance"][-1].as_py(), counted(len(route.steps) - 1, "hop")
        yield f"{title}: {units.total(total)} in {hops}"
        yield from _aligned(_steps(route.steps, units))
    elif route.status == "unbounded":
        best = {"negate": "longest", "neg-log": "best"}.get(units.transform, "shortest")
        kind = units.cycle_name
        which = f" At least one of {route.cycles:,} {kind} cycles leads to it. The first is:"
        which = f" This {kind} cycle leads to it:" if route.cycle_leads_here else which
        yield f"{title}: unbounded, so no path is {best}.{which if route.cycle else ''}"
        if route.cycle:
            yield from _aligned(_cycle(route.cycle, units))
            if units.transform == "neg-log":
                yield f"Each turn {units.cycle(sum(route.cycle['weight'].to_pylist()))}."
    elif route.status == "unreachable":
        yield f"{title}: unreachable, as no edges lead there."
    else:
        yield f"Graph {graph} has no distances. Its status is {route.status}: {route.message}."


def _record(route: Route, stored: Stored, units: Units) -> dict[str, Any]:
    def rows(columns: Columns) -> list[dict[str, Any]]:
        values = zip(*(column for column, _ in columns.values()), strict=True)
        return [dict(zip(columns, row, strict=True)) for row in values]

    ids = dict(zip(stored.layout.key_names, unpack(route.graph, stored.kinds), strict=True))
    ids |= {"source": route.source, "target": route.target}
    steps = rows(_steps(route.steps, units)) if route.steps else None
    return {
        **{name: _ids(value)[0][0] for name, value in ids.items()},
        "status": route.status,
        "message": route.message,
        units.total_name: steps and steps[-1][units.total_name],
        "unit": units.unit,
        "steps": steps,
        "cycle": rows(_cycle(route.cycle, units)) if route.cycle else None,
        "cycle_leads_here": route.cycle_leads_here if route.cycle else None,
    }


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
