"""Check all input files before a pipeline starts, and decide how to divide the work."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from randbf import _storage as storage
from randbf._edges.columns import query_table_name
from randbf._sources import formats
from randbf._sources.discover import discover, hive_keys
from randbf._sources.files import FoundFile, InputFile, ReadRequest
from randbf._sources.merged import merged_folders
from randbf._sources.survey import describe_again, survey
from randbf._spec.errors import InputError
from randbf._spec.options import Options, ReadOptions, listed
from randbf._spec.schemas import WIDE_INTEGER, Kinds
from randbf._values.ids import parse_ids
from randbf._values.kinds import KEY, from_slots, kind_for, settle, slots, transformed, with_kind
from randbf._values.numerals import written_kind

__all__ = ["InputFile", "Inputs", "Plan", "check_ids", "make_plan", "reopen_plan", "with_queries"]

Inputs = storage.Location | Sequence[storage.Location]

# Work comes in this many shares, so that workers finish together. But a share under the
# smallest costs more to schedule than to solve, and the largest takes about 300 MB to solve.
_TARGET_TASKS, _MIN_TASK_ROWS, MAX_TASK_ROWS = 32, 1 << 16, 1 << 21


@dataclass
class Plan:
    edges: list[InputFile] = field(default_factory=list)
    sources: list[InputFile] = field(default_factory=list)  # or pairs
    kinds: Kinds = field(default_factory=Kinds)
    places: list[str] = field(default_factory=list)  # what the output must not overlap
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    snapshots: list[dict[str, Any]] = field(default_factory=list)
    files_left_out: int = 0

    @property
    def rows(self) -> int:
        """Those that will be read."""
        segments = (segment for file in self.edges + self.sources for segment in file.segments)
        return sum(segment.rows for segment in segments if not segment.is_left_out)

    @property
    def task_rows(self) -> int:
        """The rows in one read task, and on average in one bucket."""
        return min(max(self.rows // _TARGET_TASKS, _MIN_TASK_ROWS), MAX_TASK_ROWS)

    @property
    def buckets(self) -> int:
        return max(1, round(self.rows / self.task_rows))

    def record(self) -> dict[str, Any]:
        """Its part of the manifest, which changes whenever the rows would."""
        rare = {name: getattr(self, name) for name in ("notes", "snapshots", "files_left_out")}
        is_read = self.edges or any(one.get("holds") is None for one in self.snapshots)
        return {
            "inputs": [file.record() for file in self.edges] if is_read else None,
            "sources": [file.record() for file in self.sources],
            "warnings": self.warnings,
            **{name: value for name, value in rare.items() if value},
        }


def locations(inputs: Inputs) -> list[str]:
    named = inputs if isinstance(inputs, list | tuple) else [inputs]
    if not named or not all(isinstance(one, str) or hasattr(one, "__fspath__") for one in named):
        raise InputError(f"expected a path or a list of paths, not {inputs!r}")
    return [storage.absolute(one) for one in named]  # type: ignore[arg-type]


def make_plan(edges: Inputs | None, options: Options) -> Plan:
    """Plan to read `edges` and the options' query table. Raises InputError if they cannot be."""
    request = ReadRequest(options.read)
    plan = Plan() if edges is None else _with_files(Plan(), edges, request)
    plan = with_queries(plan, options)
    plan.notes += merged_folders(plan.edges, plan.kinds)
    return plan


def with_queries(plan: Plan, options: Options) -> Plan:
    """A plan for edges, with the options' table of sources or pairs added, if there is one."""
    if options.query.query_table is not None:
        request = ReadRequest(
            options.read, query_table_name(options.query), is_lone=_is_single(plan.edges, options)
        )
        plan = _with_files(plan, options.query.query_table, request)
    plan = replace(plan, kinds=_kinds(plan))
    _check_names(plan, options)
    check_ids(options, transformed(plan.kinds, options.read.weight_transform))
    return plan


def check_ids(options: Options, kinds: Kinds) -> None:
    for name, ids in (("--source", options.query.source), ("--target", options.query.target)):
        if ids is not None and kinds.vertex:
            parse_ids(listed(ids), kinds.vertex, name)


def reopen_plan(manifest: dict[str, Any], options: Options, kinds: Kinds) -> Plan:
    """The files and snapshots behind a manifest, as they are now."""
    in_tables = {}
    for one in manifest.get("snapshots", ()):
        list_files, table = formats.TABLES[one["format"]], one["table"]
        for file in list_files(_still(table), one["version"], one.get("schema_id"))[1]:
            in_tables[table, one["version"], file.entry.location] = file

    def found(record: dict[str, Any]) -> FoundFile:
        entry = _still(record["path"])
        if "table" not in record:
            # The name loses an extension on its way to a graph id.
            suffix = ".parquet" if record.get("format", "parquet") == "parquet" else ".csv"
            return FoundFile(entry, f"{record.get('graph')}{suffix}", hive_keys(entry.location))
        if file := in_tables.get((record["table"], record["snapshot"], entry.location)):
            return file
        raise InputError(f"{entry.location}: is no longer in that version of its table")

    inputs = manifest["inputs"] or []
    is_lone = len({record.get("table", record["path"]) for record in inputs}) == 1
    is_lone &= not manifest.get("files_left_out") or all("table" in record for record in inputs)
    edges = describe_again(list(map(found, inputs)), ReadRequest(options.read, is_lone=is_lone))
    request = ReadRequest(
        options.read, query_table_name(options.query), is_lone=_is_single(edges, options)
    )
    sources = describe_again(list(map(found, manifest["sources"])), request)
    kept = ("warnings", "notes", "snapshots", "files_left_out")
    return Plan(edges, sources, kinds, **{key: manifest[key] for key in kept if key in manifest})


def _still(location: str) -> storage.Entry:
    with storage.reaching(location):
        entry = storage.look(location)
    if entry is None:
        raise InputError(f"{location}: this input of the job is gone; put it back")
    return entry


def _with_files(plan: Plan, inputs: Inputs, request: ReadRequest) -> Plan:
    options = ReadOptions() if request.is_query else request.options
    discovery = discover(locations(inputs), options.format, options.table_version)
    found = survey(discovery.groups, request)
    holds = {"holds": "queries"} if request.is_query else {}
    return replace(
        plan,
        edges=plan.edges if request.is_query else found.files,
        sources=found.files if request.is_query else plan.sources,
        places=plan.places + discovery.places,
        warnings=plan.warnings + found.warnings,
        notes=plan.notes + [one.note for one in discovery.snapshots] + found.notes,
        snapshots=plan.snapshots + [one.record() | holds for one in discovery.snapshots],
        files_left_out=plan.files_left_out + found.left_out,
    )


def _is_single(edges: list[InputFile], options: Options) -> bool:
    graphs = {file.constants.get(None) for file in edges if file.layout.selection.roles}
    return graphs == {"0"} and not options.read.graph_per_file


def _kinds(plan: Plan) -> Kinds:
    """Those of a plan that was made before stand, as its tasks may be on their way."""
    files = plan.edges + plan.sources
    # Writers guess the types of a table with no rows, so those count only if there are no others.
    files = [file for file in files if file.segments] or files[:1]
    layouts = {id(file.layout): file for file in reversed(files)}.values()
    distinct = sorted(layouts, key=lambda file: file.location)
    typed = [(plan.kinds, "the edges")] + [(f.layout.declared_kinds, f.location) for f in distinct]
    written = [(file.layout.inferred_kinds, file.location) for file in distinct]
    in_paths = {(role, _path_kind(text)): at for role, text, at in _named_in_paths(files)}
    written += [(with_kind(Kinds(), *pair), location) for pair, location in in_paths.items()]
    # The parts of a key stand in the order of the flag, wherever each of them comes from.
    roles = files[0].layout.selection.roles if files else ()
    order = from_slots({role: None for role, _ in roles if role.startswith(KEY)})
    kinds = settle([(order, ""), *typed], written)
    if any(file.layout.has_far_timestamps for file in distinct):
        return from_slots({s: k and k.replace("[ns", "[us") for s, k in slots(kinds).items()})
    return kinds


def _named_in_paths(files: list[InputFile]) -> Iterator[tuple[str, str, str]]:
    """The role and the text of each id that comes from a path, and that path."""
    for file in files:
        if file.constants:
            typed = dict(file.layout.types)
            for role, name in (*file.layout.selection.roles, ("graph_id", None)):
                if file.constants.get(name) is not None and name not in typed:
                    yield role, file.constants[name], file.location


def _path_kind(text: str) -> str:
    kind = written_kind(text)
    return "string" if kind == WIDE_INTEGER else kind


def _check_names(plan: Plan, options: Options) -> None:
    """Graph ids that come from paths must fit the other files' ids, and not collide."""
    for files in (plan.edges, plan.sources):
        seen: dict[tuple[str, str], str] = {}
        for role, text, location in _named_in_paths(files):
            first = seen.setdefault((role, text), location)
            if first == location:
                if (kind := kind_for(plan.kinds, role)) not in ("string", "int64"):
                    parse_ids([text], kind, f"{location}: the graph id")
            elif files is plan.edges and (
                options.read.graph_per_file or _is_one_each(files, options)
            ):
                raise InputError(
                    f"{first} and {location} would both be the graph {text!r}; "
                    "name a folder that holds them both"
                )


def _is_one_each(files: list[InputFile], options: Options) -> bool:
    return (
        formats.FILES[files[0].layout.format].IS_ONE_GRAPH
        and None in files[0].constants
        and not options.read.single_graph
    )
