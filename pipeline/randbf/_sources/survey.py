"""Describe the files that were found, each through its format."""

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

import pyarrow as pa

from randbf import _storage as storage
from randbf._edges.columns import matches
from randbf._edges.where import Condition, parse_condition
from randbf._sources import formats
from randbf._sources.discover import hive_keys
from randbf._sources.files import FileDescription, FileLayout, FoundFile, InputFile, ReadRequest
from randbf._sources.footers import NOT_PARQUET
from randbf._sources.opening import opened
from randbf._spec.errors import InputError, counted
from randbf._values.kinds import plain_type

_FIRST_ROLES = {"graph_id", "src", "dst", "weight", "source"}  # those of format version 1
# More kinds of remark than this are counted, and not listed.
_MOST_REMARKS = 6


class Survey(NamedTuple):
    files: list[InputFile]
    left_out: int  # files that were never opened
    notes: list[str]
    warnings: list[str]


class _Described(NamedTuple):
    found: FoundFile
    format: str | None
    version: str
    contents: FileDescription | InputError


def survey(groups: list[list[FoundFile]], request: ReadRequest) -> Survey:
    """`groups` holds the files of each input."""
    everything = sorted((file for group in groups for file in group), key=lambda file: file.entry)
    found = [file for file in everything if file.entry.size or file.snapshot]
    if everything and not found:
        raise InputError(
            f"{everything[0].entry.location}: has zero bytes, and no file matches that has more"
        )
    if not request.is_query:
        request.is_lone = len({file.snapshot or file.entry for file in found}) == 1
    wanted = _wanted(found, request)
    described = _describe_all(wanted, request)
    _refuse_strays(groups, described)
    files = _input_files(described, request)
    empty = (f.entry.location for f in everything if not f.entry.size and not f.snapshot)
    contents = [(one.found.entry.location, one.contents) for one in described]
    notes, warnings = (
        [(location, text) for location, one in contents for text in getattr(one, kind)]
        for kind in ("notes", "warnings")
    )
    warnings += [(location, "skipped, because it has zero bytes") for location in empty]
    return Survey(files, len(found) - len(wanted), _gathered(notes), _gathered(warnings))


def describe_again(found: list[FoundFile], request: ReadRequest) -> list[InputFile]:
    return _input_files(_describe_all(found, request), request)


def _describe_all(found: list[FoundFile], request: ReadRequest) -> list[_Described]:
    """Threads hide a store's latency. On a disk they would only wait for the GIL."""
    if not all(storage.is_local(file.entry.location) for file in found):
        with ThreadPoolExecutor(16) as pool:
            return list(pool.map(lambda file: _describe(file, request), found))
    return [_describe(file, request) for file in found]


def _describe(found: FoundFile, request: ReadRequest) -> _Described:
    name = "parquet" if found.snapshot else None if request.is_query else request.options.format
    try:
        with opened(found.entry.location) as (file, version):
            name = name or formats.recognise(file)
            contents = formats.FILES[name].describe(file, found, request)
            return _Described(found, name, version, contents)
    except InputError as error:
        return _Described(found, name, "", error)


def _refuse_strays(groups: list[list[FoundFile]], described: list[_Described]) -> None:
    """Text in a folder of Parquet files is more likely a README than more edges."""
    kinds = {one.found.entry.location: one.format for one in described}
    for group in groups if len(set(kinds.values())) > 1 else ():
        own = {file.entry.location: kinds.get(file.entry.location) for file in group}
        strays = [location for location, kind in own.items() if kind not in (None, "parquet")]
        if strays and "parquet" in own.values():
            raise InputError(f"{strays[0]}: {NOT_PARQUET}")


def _input_files(described: list[_Described], request: ReadRequest) -> list[InputFile]:
    all_contents = []
    for one in described:
        if isinstance(one.contents, InputError):
            raise one.contents
        all_contents.append(one.contents)
    any_rows = any(contents.segments for contents in all_contents)
    files, layouts = [], dict[FileLayout, FileLayout]()
    last = layout = None
    for (found, _, version, _), contents in zip(described, all_contents, strict=True):
        location, _, size, modified = found.entry
        if contents.error and not any_rows:
            raise contents.error
        if (
            any_rows and not contents.segments
        ):  # It may lack columns too, and nothing is lost by that.
            own = contents.layout
            blank = FileLayout(own.format, needs_format_2=own.needs_format_2)
            files.append(
                InputFile(
                    location, size, modified, version, blank, (), {}, None, _facts(found, None)
                )
            )
            continue
        if layout is None or contents.layout is not last:
            last, layout = contents.layout, _checked(contents.layout, found, request)
            layout = layouts.setdefault(layout, layout)
        constants: dict[str | None, Any] = {
            name: found.partition[name] for name in layout.constants
        }
        if not layout.selection.graph_columns:
            constants[None] = _graph_name(found, layout, request)
        segments = contents.segments
        if not all(_meets(one, constants, layout) for one in layout.selection.conditions):
            segments = tuple(segment._replace(is_left_out=True) for segment in segments)
        facts = _facts(found, contents.facts)
        files.append(
            InputFile(
                location,
                size,
                modified,
                version,
                layout,
                segments,
                constants,
                contents.details,
                facts,
            )
        )
    return files


def _facts(found: FoundFile, others: dict[str, Any] | None) -> dict[str, Any] | None:
    if not found.snapshot:
        return others
    return {
        "format": found.snapshot.format,
        "table": found.snapshot.table,
        "snapshot": found.snapshot.version,
    }


def _checked(layout: FileLayout, found: FoundFile, request: ReadRequest) -> FileLayout:
    """Refuse now what would fail on a worker, and note what format version 1 lacked."""
    selection, types, options = layout.selection, dict(layout.types), request.options
    for role, name in selection.roles:
        is_graph = name in selection.graph_columns
        if name in layout.constants and name not in types and not is_graph:
            raise InputError(
                f"{found.entry.location}: {role} is only in the path; write it into the files"
            )
    for condition in selection.conditions:
        condition.holds(pa.nulls(1, types.get(condition.column, pa.string())))
    is_named = selection.graph_columns or options.single_graph or options.graph_per_file
    is_first = is_named and set(dict(selection.roles)) <= _FIRST_ROLES and not selection.conditions
    return layout._replace(
        needs_format_2=layout.needs_format_2 or not is_first or options.unweighted
    )


def _graph_name(found: FoundFile, layout: FileLayout, request: ReadRequest) -> str:
    options = request.options
    if options.single_graph or (request.is_lone and not options.graph_per_file):
        return "0"
    return formats.FILES[layout.format].EXTENSION.sub("", found.name, 1)


def _meets(condition: Condition, constants: dict[str | None, Any], layout: FileLayout) -> bool:
    if condition.column not in constants:
        return True
    kind = dict(layout.types).get(condition.column, pa.string())
    return _holds(condition, constants[condition.column], kind)


@lru_cache(1 << 12)
def _holds(condition: Condition, value: Any, kind: pa.DataType) -> bool:
    return condition.holds(pa.array([value], kind))[0].as_py()


def _wanted(found: list[FoundFile], request: ReadRequest) -> list[FoundFile]:
    """Those whose partitions can meet --where. One always stays, to give the columns' types."""
    if request.is_query or not request.options.where or not found:
        return found
    conditions = list(map(parse_condition, request.options.where))
    likely = next((file for file in found if _may_match(file, conditions, {})), found[0])
    if not likely.partition:
        return [file for file in found if _may_match(file, conditions, {})] or [likely]
    # Some writers put a key in the files too, and then its type there decides.
    contents = _describe(likely, request).contents
    types = {} if isinstance(contents, InputError) else dict(contents.layout.types)
    return [file for file in found if _may_match(file, conditions, types)] or [likely]


def _may_match(
    found: FoundFile, conditions: list[Condition], types: dict[str, pa.DataType]
) -> bool:
    partition = found.partition if found.snapshot else hive_keys(found.name)
    for condition in conditions:
        names = found.snapshot.schema.names if found.snapshot else list(partition)
        for name in set(matches(names, [condition.column])) & set(partition):
            value, kind = partition[name], pa.string()
            with suppress(pa.ArrowException):
                if found.snapshot:
                    kind = found.snapshot.schema.field(name).type
                elif name in types:
                    kind = plain_type(types[name])
                    value = pa.scalar(value, pa.string()).cast(kind).as_py()
                is_untyped = not found.snapshot and name not in types
                if not _holds(condition._replace(is_untyped=is_untyped), value, kind):
                    return False
    return True


def _gathered(remarks: Iterable[tuple[str, str]]) -> list[str]:
    """Each remark once, with the files that it is true of."""
    files: dict[str, list[str]] = {}
    for location, text in remarks:
        files.setdefault(text, []).append(location)
    lines = [
        f"{first}{' and ' + counted(len(others), 'other file') if others else ''}: {text}"
        for text, (first, *others) in files.items()
    ]
    if len(lines) > _MOST_REMARKS:
        lines[_MOST_REMARKS:] = [f"and {counted(len(lines) - _MOST_REMARKS, 'such remark')} more"]
    return lines
