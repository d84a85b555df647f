"""What `run` prints of a job or a dry run, and the short form of it in the log of `watch`."""

import shlex
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any

from randbf._columns.texts import aligned_lines
from randbf._options import QueryOptions
from randbf._options.errors import UserError, counted
from randbf._report.comparison import comparison_columns
from randbf._report.headlines import Headline, headlines
from randbf._results.stored import Stored
from randbf._results.summary import Summary
from randbf._run.dry_run import Preview

_ANSWERS_SHOWN = 3  # for each question
_FILES_SHOWN = 10
_LABEL_WIDTH = 12
_ACTIONS = {
    "write": "would be written",
    "replace": "would be replaced",
    "update": "would be brought up to date",
    "keep": "is finished, and would stand",
    "keep or stop": "is finished, and would stand if the rows are the same, or else stop the job",
}
_UNUSED = {"left_out": "left out", "replaced": "replaced or deleted"}


def summary_lines(summary: Summary) -> Iterator[str]:
    """Yield the counts, then the answers, then how the job went."""
    queries = sum(summary.statuses.values())
    rows = {"Graphs": [f"{summary.graphs:,}: {_by_status(summary)}"]}
    if queries != summary.graphs:
        rows = {
            "Graphs": [f"{summary.graphs:,}"],
            "Queries": [f"{queries:,}: {_by_status(summary)}"],
        }
    edges = f"{summary.edges:,} distinct, from {counted(summary.rows['read'], 'row')}"
    unused = " and ".join(
        f"{summary.rows[key]:,} {words}" for key, words in _UNUSED.items() if summary.rows.get(key)
    )
    rows["Edges"] = [f"{edges}, of which {unused}" if unused else edges]
    if summary.changes:
        rows["Changes"] = [_changes(summary.changes)]
    rows |= _headlines(summary, _ANSWERS_SHOWN)
    if mapped := {role: names for role, names in summary.columns.items() if names != [role]}:
        rows["Columns"] = [_columns(mapped)]
    if summary.mean_iterations is not None and not summary.comparison:
        rows["Iterations"] = [f"{summary.mean_iterations:,.1f} on average"]
    reused = f", reusing {counted(summary.reused_buckets, 'bucket')} of an earlier run"
    rows["Time"] = [f"{summary.seconds:,.1f} s{reused if summary.reused_buckets else ''}"]
    rows["Output"] = [summary.output]
    yield from _labelled(rows)
    yield from summary.notes
    if summary.comparison:
        columns = comparison_columns(summary.comparison)
        yield from ("", *aligned_lines(columns, columns.keys() - {"Algorithm"}))
        yield "Their distances agree. Iterations are the mean of a search, and the rest of a seed."


def preview_lines(preview: Preview) -> Iterator[str]:
    """Yield what a dry run has found."""
    rows = {"Files": _files(preview.files), "Sources": _files(preview.query_files)}
    checked = (
        "all" if preview.checked_rows >= preview.rows else f"the first {preview.checked_rows:,}"
    )
    rows["Rows"] = [
        f"{preview.rows:,}; {checked} were checked, and {preview.bad_rows:,} of them bad"
    ]
    rows["Columns"] = [_columns(preview.columns)]
    rows["Types"] = [", ".join(f"{slot} {kind}" for slot, kind in preview.types.items())]
    rows["Output"] = [f"{preview.output}: {_ACTIONS[preview.action]}"]
    rows["Tables"] = [", ".join(preview.tables)]
    rows["Load"] = [preview.target] if preview.target else []
    yield from _labelled(rows)
    yield from preview.notes
    yield "This was a dry run, and nothing was written."


def _files(files: Mapping[str, int]) -> list[str]:
    lines = [
        f"{name}: {counted(rows, 'row')}" for name, rows in islice(files.items(), _FILES_SHOWN)
    ]
    others = len(files) - len(lines)
    return lines + [f"and {counted(others, 'other file')}, which --json lists"] * bool(others)


def _columns(columns: Mapping[str, list[str]]) -> str:
    return ", ".join(f"{role} = {' or '.join(map(repr, names))}" for role, names in columns.items())


def _labelled(rows: Mapping[str, list[str]]) -> Iterator[str]:
    for label, lines in rows.items():
        for number, line in enumerate(lines):
            yield ("" if number else label).ljust(_LABEL_WIDTH) + line


def one_line(summary: Summary) -> str:
    """Return the counts, the first answer to each question, and the warnings."""
    counts = (
        f"{counted(summary.graphs, 'graph')} ({_by_status(summary)}) in {summary.seconds:.2f} s"
    )
    answers = (f"{label.lower()}: {', '.join(lines)}" for label, lines in _headlines(summary, 1))
    changes = [f"changes: {_changes(summary.changes)}"] if summary.changes else []
    return "; ".join([counts, *changes, *answers, *summary.warnings])


def next_command(output: str, manifest: Mapping[str, Any], query: QueryOptions) -> str:
    """Return a command that shows more of the result."""
    output, example = f"./{output}" if output.startswith("-") else output, manifest.get("example")
    if "comparison" in manifest:
        return shlex.join(["randbf", "report", output, "--html", "comparison.html"])
    if query.only_targets:
        return shlex.join(["randbf", "show", output])
    for table in ("top_cycles", "slack"):
        if table in query.written:
            return shlex.join(["randbf", "show", output, table])
    if not example or not {"distances", "predecessors"} <= set(query.written):
        return shlex.join(["randbf", "verify", output])
    flags = (
        [("--graph", part) for part in example["graph"]] if manifest["totals"]["graphs"] > 1 else []
    )
    if query.has_many_sources:
        flags.append(("--source", example["source"]))
    words = [f"{name}={shlex.quote(value)}" for name, value in [*flags, ("--to", example["to"])]]
    return " ".join(["randbf path", shlex.quote(output), *words])


def _by_status(summary: Summary) -> str:
    return ", ".join(f"{n:,} {status}" for status, n in summary.statuses.items() if n) or "none"


def _changes(graphs: Mapping[str, int]) -> str:
    return ", ".join(f"{count:,} {change}" for change, count in graphs.items())


def _headlines(summary: Summary, most: int) -> list[Headline]:
    try:
        return list(headlines(Stored(summary.output, waits=False), most))
    except (UserError, OSError) as error:
        # The job has succeeded, even if another run is already replacing its result.
        return [Headline("Answers", [f"could not be read back: {error}"])]
