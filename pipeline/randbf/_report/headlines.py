"""A result's answers in a few lines, for the summary of `run` and the log of `watch`.

Best cycle  EUR > JPY > USD > EUR gains 0.628%, in graph 2030-01-02
Path        depot > pass > lake > farm: distance 7 in 3 hops
Conflict    end > start > walls > roof > end adds up to 2, in graph rushed
"""

from collections.abc import Iterator, Mapping
from decimal import Decimal
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from randbf._columns.ids import id_texts
from randbf._options.errors import counted
from randbf._report.samples import (
    Answer,
    ends_of,
    exact_sum,
    first_negative_cycles,
    first_paths,
    first_slacks,
    units_of,
)
from randbf._results.stored import Stored

_VERTICES_SHOWN = 8  # of one path or cycle


class Headline(NamedTuple):
    label: str
    lines: list[str]


def headlines(stored: Stored, most: int) -> Iterator[Headline]:
    """Yield a headline for each question that was asked. Each shows at most `most` answers."""
    tables, units = stored.layout.tables, units_of(stored)
    manifest: Mapping[str, Any] = stored.manifest
    if "top_cycles" in tables:
        yield Headline("Top cycle", list(_singled_out(stored, "top_cycle")))
    if "best_cycles" in tables:
        ranking = [f"ranked by {units.mean_name}, not by the total"] * ("best_cycle" in manifest)
        yield Headline("Best cycle", [*_singled_out(stored, "best_cycle"), *ranking])
    if paths := first_paths(stored, most + 1):
        lines = [describe_path(stored, path) for path in paths[:most]]
        yield Headline("Path" if len(paths) == 1 else "Paths", lines + _more(paths, most, "paths"))
    if slacks := first_slacks(stored, most + 1):
        lines = [describe_slack(stored, slack) for slack in slacks[:most]]
        yield Headline("Critical", lines + _more(slacks, most, "slack"))
    # Beside a best or top cycle, one more cycle is news only if it is why a plan fails.
    if units.transform == "negate" or not {"top_cycles", "best_cycles"} & set(tables):
        for cycle in first_negative_cycles(stored, 1):
            route = _route(
                pa.chunked_array([*cycle.rows["src"].chunks, *cycle.rows["src"][:1].chunks])
            )
            text = f"{route} {units.cycle(exact_sum(cycle.rows['weight']))}{_place(stored, cycle)}"
            label = "Conflict" if units.transform == "negate" else "Cycle"
            yield Headline(label, [text, *filter(None, [one_of_many(stored)])])


def one_of_many(stored: Stored) -> str:
    """Say that a conflict or a gain is only the one that the search met. Empty for other cycles."""
    noun = {"negate": "conflict", "neg-log": "gain"}.get(stored.layout.transform)
    if noun is None:
        return ""
    remedy = "--top-cycles 1 --max-cycle-edges K finds the largest of up to K edges"
    return f"This is one {noun}, and there may be larger ones: {remedy}"


def is_left_out(stored: Stored, table: str) -> bool:
    """Whether a table of cycles lacks some graph's, because its weight does not fit."""
    warnings = stored.manifest.get("bucket_warnings", ())
    return any(warning["claim"].startswith(f"{table} has no rows") for warning in warnings)


def describe_path(stored: Stored, path: Answer) -> str:
    """Such as "a > b > c: distance 7 in 2 hops", or "a to d: unreachable"."""
    if path.text("status") == "reached":
        return f"{_route(path.rows['vertex'])}: {path_outcome(stored, path)}{_place(stored, path)}"
    return (
        f"{' to '.join(ends_of(path, stored))}: {path_outcome(stored, path)}{_place(stored, path)}"
    )


def path_outcome(stored: Stored, path: Answer) -> str:
    """Such as "distance 7 in 2 hops", or why there is no path."""
    units, max_hops = units_of(stored), stored.options.query.max_hops
    if path.text("status") == "reached":
        hops = counted(len(path.rows) - 1, "hop")
        return f"{units.total(path.rows['distance'][-1].as_py())} in {hops}"
    within = "" if max_hops is None else f" within {counted(max_hops, 'hop')}"
    return {
        "unreachable": f"unreachable{within}",
        "unbounded": f"unbounded, because of a {units.cycle_name} cycle",
        "target_missing": f"there is no vertex {path.text('target')}",
    }[path.text("status")]


def describe_slack(stored: Stored, slack: Answer) -> str:
    """Such as "start, walls, end: 3 of 5 tasks have no slack"."""
    critical = slack.rows.filter(pc.equal(slack.rows["slack"], 0))["vertex"]
    noun = "tasks" if units_of(stored).transform == "negate" else "vertices"
    counts = f"{len(critical):,} of {len(slack.rows):,} {noun}"
    return f"{_route(critical, ', ')}: no slack for {counts}{_place(stored, slack)}"


def _singled_out(stored: Stored, key: str) -> Iterator[str]:
    """Describe the cycle that the manifest names as the best, or the top, of all graphs."""
    manifest: Mapping[str, Any] = stored.manifest
    if cycle := manifest.get(key):
        vertices = cycle["vertices"]
        route = [*vertices, *["..."] * (cycle["cycle_edges"] > len(vertices)), vertices[0]]
        outcome = units_of(stored).cycle(Decimal(cycle["cycle_weight"]))
        yield f"{' > '.join(route)} {outcome}, in graph {', '.join(cycle['graph'])}"
    if is_left_out(stored, f"{key}s"):
        yield "left out in some graph, as its weight does not fit in 64 bits"
    elif not cycle:
        yield "none found"


def _route(vertices: pa.ChunkedArray, separator: str = " > ") -> str:
    if len(vertices) <= _VERTICES_SHOWN:
        return separator.join(id_texts(vertices))
    first, last = vertices[: _VERTICES_SHOWN - 3], vertices[-2:]
    return separator.join([*id_texts(first), "...", *id_texts(last)])


def _place(stored: Stored, answer: Answer) -> str:
    return f", in graph {answer.graph}" if stored.manifest["totals"]["graphs"] > 1 else ""


def _more(answers: list[Answer], most: int, table: str) -> list[str]:
    return [f"and more in {table}/"] if len(answers) > most else []
