"""Check all input files before a pipeline starts, and decide how large its tasks are."""

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from randbf import _storage as storage
from randbf._columns.ids import MOST_ID_BYTES, parse_ids
from randbf._columns.kinds import from_slots, kind_for, settle, slots, transformed, with_kind
from randbf._columns.numerals import written_kind
from randbf._columns.roles import KEY
from randbf._columns.selection import query_table_name
from randbf._options import Kind, Options, ReadOptions, listed
from randbf._options.errors import Flag, InputError
from randbf._options.schemas import WIDE_INTEGER, Kinds
from randbf._read import formats, spool
from randbf._read.discover import discover, hive_keys
from randbf._read.files import FoundFile, InputFile, Origin, ReadRequest
from randbf._read.lakes.tables import location_of
from randbf._read.parts import Conversions
from randbf._read.remembered import Remembered
from randbf._read.streams import Inputs, Spooled, listed_inputs, stream_label
from randbf._read.survey import describe_again, survey
from randbf._storage import catalogs

__all__ = ["InputFile", "Inputs", "Plan", "check_ids", "make_plan", "reopen_plan", "with_queries"]
IsWhole = Callable[[storage.Entry], bool]

# A job aims at this many tasks, so that its workers finish together. But a task under the minimum
# costs more to schedule than to solve, and one of the maximum takes about 300 MB to solve.
_TARGET_TASKS, _MIN_TASK_ROWS, MAX_TASK_ROWS = 32, 1 << 16, 1 << 21


@dataclass
class Plan:
    """All that is known about a job's input before any row of it is read."""

    edges: list[InputFile] = field(default_factory=list)
    sources: list[InputFile] = field(default_factory=list)  # the table of sources or of pairs
    kinds: Kinds = field(default_factory=Kinds)
    places: list[str] = field(default_factory=list)  # what the output must not overlap
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    snapshots: list[dict[str, Any]] = field(default_factory=list)  # as the manifest records them
    files_left_out: int = 0  # files that the filter ruled out by their partition values
    empty_files: list[str] = field(default_factory=list)  # of no bytes, and so skipped
    queried: list[dict[str, Any]] = field(default_factory=list)  # the files that a query has read
    # Whether rows that can mean two things stop the job. Not so when a result's input is reread.
    may_stop: bool = True

    @property
    def rows(self) -> int:
        """The number of rows that will be read."""
        segments = (segment for file in self.edges + self.sources for segment in file.segments)
        return sum(segment.rows for segment in segments if not segment.is_left_out)

    @property
    def has_shared_sources(self) -> bool:
        """Whether each row of the table of sources or pairs holds for every matching graph."""
        return any(file.layout.selection.key_part is not None for file in self.sources)

    @property
    def task_rows(self) -> int:
        """The number of rows in one read task, and on average in one bucket."""
        return min(max(self.rows // _TARGET_TASKS, _MIN_TASK_ROWS), MAX_TASK_ROWS)

    @property
    def buckets(self) -> int:
        return max(1, round(self.rows / self.task_rows))

    def record(self) -> dict[str, Any]:
        """The plan's part of the manifest. It changes whenever the input's rows could have."""
        rare = {
            name: getattr(self, name)
            for name in ("notes", "snapshots", "files_left_out", "queried")
        }
        has_edge_input = self.edges or any(one.get("holds") is None for one in self.snapshots)
        return {
            "inputs": [file.record() for file in self.edges] if has_edge_input else None,
            "sources": [file.record() for file in self.sources],
            "warnings": self.warnings,
            **{name: value for name, value in rare.items() if value},
        }


def make_plan(
    edges: Inputs | None,
    options: Options,
    remembered: Remembered | None = None,
    is_whole: IsWhole | None = None,
    conversions: Conversions | None = None,
    queries: list[Spooled] | None = None,
) -> Plan:
    """Plan to read `edges`, and the table of sources or pairs that the options may name.

    `edges` is None if they come from a user's own pipeline. A file that is `remembered`, and has
    not changed, is not opened. If `is_whole` is given, a file of edges that fails it is left out,
    unless it belongs to a lake table. `conversions` says who converts text, and where to.
    `queries` hold the table of sources or pairs, if SQL has selected it.

    Raises InputError if an input cannot be read as asked, and StoreError if its store fails.
    """
    request = ReadRequest(options.read, remembered=remembered, max_edges=options.search.max_edges)
    request.conversions = conversions
    plan = Plan() if edges is None else _with_files(Plan(), edges, request, is_whole)
    return with_queries(plan, options, request, queries)


def plan_whole_rows(
    inputs: Inputs, options: Options, conversions: Conversions | None
) -> tuple[Plan, dict[str, FoundFile]]:
    """Plan to read all columns of some files, for a query. Return them by their locations too."""
    words = [one for one in options.read.null or () if one not in options.read.null_weights]
    read = replace(options.read, query=None, null=words or None)
    request = ReadRequest(
        read, conversions=conversions, max_edges=options.search.max_edges, takes_all=True
    )
    found: dict[str, FoundFile] = {}
    plan = _with_files(Plan(), inputs, request, found=found)
    return replace(plan, kinds=_agreed_kinds(plan, ReadOptions())), found


def with_queries(
    plan: Plan,
    options: Options,
    like: ReadRequest | None = None,
    queries: list[Spooled] | None = None,
) -> Plan:
    """Add the table of sources or pairs, if any, to a plan for edges, and settle the kinds."""
    if options.query.query_table is not None:
        request = _query_request(plan.edges, options)
        if like:
            request.remembered, request.conversions = like.remembered, like.conversions
        plan = _with_files(plan, queries or options.query.given_table, request)
        plan = replace(plan, notes=plan.notes + _notes_on_keys(plan.sources, request))
    plan = replace(plan, kinds=_agreed_kinds(plan, options.read))
    _check_ids_from_paths(plan, options.read)
    check_ids(options, transformed(plan.kinds, options.read.weight_transform))
    return plan


def _notes_on_keys(files: list[InputFile], request: ReadRequest) -> list[str]:
    """Raises InputError unless all files of sources or pairs have the same columns of the key."""
    labels = {file.layout.selection.key_part: file.label for file in files if file.segments}
    if len(labels) > 1:
        one, other, *_ = labels.values()
        raise InputError(f"{one} and {other} name their graphs by different columns")
    note = "lacks a column that names the graph, so each row holds for every graph that matches it"
    return [f"The table of {request.query_table} {note}."] * bool(labels.keys() - {None})


def check_ids(options: Options, kinds: Kinds) -> None:
    """Raise InputError if a vertex that an option names cannot be an id of the vertices' kind."""
    for option in options.query.given():
        if option.kind is Kind.IDS and kinds.vertex:
            ids, flag = listed(getattr(options.query, option.name)), Flag(option.name)
            parse_ids(ids, kinds.vertex, flag)
            if max(map(_length, ids)) > MOST_ID_BYTES:
                raise InputError(flag, f" is longer than an id may be: {MOST_ID_BYTES:,} bytes")


def _length(value: Any) -> int:
    return len(value if isinstance(value, bytes) else str(value).encode())


def reopen_plan(
    manifest: dict[str, Any],
    options: Options,
    kinds: Kinds,
    output: str | None = None,
    conversions: Conversions | None = None,
) -> Plan:
    """Plan to read again the very files and snapshots that a manifest lists.

    `output` is where the result is now: if it was moved, its spool has moved with it.
    Raises InputError if one of the files is gone.
    """
    in_tables: dict[tuple[str, int | None, str], FoundFile] = {}
    for snapshot in manifest.get("snapshots", ()):
        table, version = snapshot["table"], snapshot["version"]
        if not table.startswith(catalogs.SCHEME):
            _existing(table)
        _, files = formats.TABLES[snapshot["format"]](table, version, snapshot.get("schema_id"))
        in_tables |= {(table, version, file.entry.location): file for file in files}

    def found(record: dict[str, Any]) -> FoundFile:
        path = record["path"]
        entry = _existing(spool.moved_to(output, path) if output and "origin" in record else path)
        if "table" not in record:
            # A name loses its extension on the way to a graph id, so it needs one here.
            suffix = ".parquet" if record.get("format", "parquet") == "parquet" else ".txt"
            name = f"{record.get('graph')}{suffix}"
            if "origin" in record:
                return FoundFile(entry, name, origin=Origin(**record["origin"]))
            return FoundFile(entry, name, hive_keys(entry.location))
        if file := in_tables.get((record["table"], record["snapshot"], entry.location)):
            return file
        raise InputError(f"{entry.location}: is no longer in that version of its table")

    edge_files = list(map(found, manifest["inputs"] or []))
    is_lone = len({file.snapshot or file.label for file in edge_files}) == 1
    is_lone &= not manifest.get("files_left_out") or all(file.snapshot for file in edge_files)
    request = ReadRequest(options.read, is_lone=is_lone, max_edges=options.search.max_edges)
    request.conversions = conversions
    edges = describe_again(edge_files, request)
    sources = describe_again(list(map(found, manifest["sources"])), _query_request(edges, options))
    kept = ("warnings", "notes", "queried", "snapshots", "files_left_out")
    recorded = {key: manifest[key] for key in kept if key in manifest}
    return Plan(edges, sources, kinds, may_stop=False, **recorded)


def _existing(location: str) -> storage.Entry:
    with storage.reaching(location):
        entry = storage.look(location)
    if entry is None:
        raise InputError(f"{location}: this input of the job is gone; put it back")
    return entry


def _location(one: storage.Location, request: ReadRequest) -> str:
    if label := stream_label(one):
        if request.query_table:
            raise InputError(
                Flag(request.query_table), f" takes files or a lake table, not {label}"
            )
        raise InputError(
            f"{label}: only run reads a database or a pipe, because it keeps a copy of the rows in "
            "its output folder; use run, or export the rows to a file"
        )
    text = os.fspath(one)
    if text.startswith("kafka://"):
        raise InputError(f"{text}: a topic has no end; follow it with randbf watch")
    return text if text.startswith(catalogs.SCHEME) else location_of(text)


def _with_files(
    plan: Plan,
    inputs: Inputs,
    request: ReadRequest,
    is_whole: IsWhole | None = None,
    found: dict[str, FoundFile] | None = None,
) -> Plan:
    """`found` is filled with the files, by their locations."""
    named = listed_inputs(inputs)
    spooled = [one for one in named if isinstance(one, Spooled)]
    locations = [_location(one, request) for one in named if not isinstance(one, Spooled)]
    # The options `format` and `table_version` are about the files of edges only.
    is_read = request.is_query or any(one.queried for one in spooled)
    options = ReadOptions() if is_read else request.options
    discovery = discover(locations, options)
    groups = discovery.groups
    if is_whole:
        groups = [[one for one in files if one.snapshot or is_whole(one.entry)] for files in groups]
    groups = groups + [one.files for one in spooled]
    if found is not None:
        found.update((file.entry.location, file) for files in groups for file in files)
    surveyed = survey(groups, request)
    notes = [note for snapshot in discovery.snapshots for note in snapshot.notes]
    notes += [note for one in spooled for note in one.notes]
    warnings = [warning for one in spooled for warning in one.warnings]
    holds = {"holds": "queries"} if request.is_query else {}
    return replace(
        plan,
        edges=plan.edges if request.is_query else surveyed.files,
        sources=surveyed.files if request.is_query else plan.sources,
        places=plan.places + discovery.places + [place for one in spooled for place in one.places],
        queried=plan.queried + [file for one in spooled for file in one.queried],
        warnings=plan.warnings + warnings + surveyed.warnings,
        notes=plan.notes + notes + surveyed.notes,
        snapshots=plan.snapshots + [one.record() | holds for one in discovery.snapshots],
        files_left_out=plan.files_left_out + surveyed.left_out,
        empty_files=plan.empty_files
        + surveyed.empty
        + [file for one in spooled for file in one.empty_files],
    )


def _query_request(edges: list[InputFile], options: Options) -> ReadRequest:
    graphs = {file.constants.get(None) for file in edges if file.layout.selection.roles}
    is_one_graph = graphs == {"0"} and not options.read.graph_per_file
    return ReadRequest(options.read, query_table_name(options.query), is_lone=is_one_graph)


def _agreed_kinds(plan: Plan, options: ReadOptions) -> Kinds:
    """The kinds that hold every file's values. Raises InputError if two files cannot agree.

    Kinds that the plan already has count as declared, since tasks may have been made with them.
    """
    files = plan.edges + plan.sources
    # Writers guess the types of a table with no rows, so those count only if there are no others.
    files = [file for file in files if file.segments] or files[:1]
    one_of_each_layout = {id(file.layout): file for file in reversed(files)}.values()
    distinct = sorted(one_of_each_layout, key=lambda file: file.location)
    declared = [(plan.kinds, "the edges")] + [(f.layout.declared_kinds, f.label) for f in distinct]
    inferred = [(file.layout.inferred_kinds, file.label) for file in distinct]
    in_paths = {(role, _path_kind(text)): at for role, text, at in _ids_from_paths(files)}
    inferred += [(with_kind(Kinds(), *pair), location) for pair, location in in_paths.items()]
    # The parts of a key stand in the order of the option, wherever each of them comes from.
    key_order = from_slots({KEY + name: None for name in options.graph_columns or () if files})
    kinds = settle([(key_order, ""), *declared], inferred)
    for file in (file for file in distinct if file.segments):
        # Ids of which no file has any are text. A topic's later messages may still tell.
        for role, _ in file.layout.selection.roles:
            if kind_for(kinds, role) is None and file.layout.format != "kafka":
                kinds = with_kind(kinds, role, "string")
    if any(file.layout.has_far_timestamps for file in distinct):
        return from_slots({s: k and k.replace("[ns", "[us") for s, k in slots(kinds).items()})
    return kinds


def _ids_from_paths(files: list[InputFile]) -> Iterator[tuple[str, str, str]]:
    """Yield (role, text, file) for each id that comes from a file's name or folder."""
    for file in files:
        if file.constants:
            typed = dict(file.layout.types)
            for role, name in (*file.layout.selection.roles, ("graph_id", None)):
                if file.constants.get(name) is not None and name not in typed:
                    yield role, file.constants[name], file.label


def _path_kind(text: str) -> str:
    kind = written_kind(text)
    return "string" if kind == WIDE_INTEGER else kind


def _check_ids_from_paths(plan: Plan, options: ReadOptions) -> None:
    """Graph ids from paths must fit the other files' kind, and one graph per file must hold."""
    for files in (plan.edges, plan.sources):
        first_seen: dict[tuple[str, str], str] = {}
        kinds: dict[str, str | None] = {}
        for role, text, location in _ids_from_paths(files):
            first = first_seen.setdefault((role, text), location)
            if first == location:
                if role not in kinds:
                    kinds[role] = kind_for(plan.kinds, role)
                if kinds[role] not in ("string", "int64"):
                    parse_ids([text], kinds[role], f"{location}: the graph id")
            elif files is plan.edges and _is_graph_per_file(files[0], options):
                raise InputError(
                    f"{first} and {location} would both be the graph {text!r}; "
                    "name a folder that holds them both"
                )


def _is_graph_per_file(file: InputFile, options: ReadOptions) -> bool:
    by_format = formats.FILES[file.layout.format].is_one_graph and None in file.constants
    return options.graph_per_file or (by_format and not options.single_graph)
