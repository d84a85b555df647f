"""Open the files that were found, and have each one's format describe it."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, NamedTuple

import pyarrow as pa

from randbf import _storage as storage
from randbf._columns.selection import conditions_of, ignored_columns
from randbf._columns.unused import is_time_key
from randbf._options.errors import Flag, InputError, Message, counted
from randbf._read import formats, pruning
from randbf._read.files import (
    FileDescription,
    FileLayout,
    FoundFile,
    InputFile,
    ReadRequest,
)
from randbf._read.opening import opened
from randbf._read.parquet.footers import NOT_PARQUET
from randbf._read.parts import Conversion, Conversions
from randbf._read.text.decoding import TextError

# The summary lists this many different notes, and as many warnings. The rest are only counted.
_MOST_REMARKS = 6


class Survey(NamedTuple):
    files: list[InputFile]
    left_out: int  # the number of files that the filter ruled out before they were opened
    notes: list[str]
    warnings: list[str]
    empty: list[str]  # the files that were skipped because they have no bytes


class _Described(NamedTuple):
    found: FoundFile
    format: str | None
    version: str
    description: FileDescription | InputError | Conversion


def survey(groups: list[list[FoundFile]], request: ReadRequest) -> Survey:
    """Describe the files of each input, and set `request.is_lone` for edges.

    Raises InputError for the first file, in order of location, that cannot be used.
    """
    everything = sorted((file for group in groups for file in group), key=_in_order)
    found = [file for file in everything if file.entry.size or file.snapshot]
    if everything and not found:
        raise InputError(
            f"{everything[0].label}: has zero bytes, and no file matches that has more"
        )
    if not request.is_query:
        request.is_lone = len({file.snapshot or file.label for file in found}) == 1
    wanted = _wanted(found, request)
    described = _describe_all(wanted, request)
    _refuse_strays(groups, described)
    _refuse_mixed_headers(described)
    files = _input_files(described, request)
    if not request.is_query:
        files = _with_unused_keys(files, wanted, request)

    notes: list[tuple[str, str | Message]] = []
    warnings: list[tuple[str, str | Message]] = []
    for file, _, _, description in described:
        if isinstance(description, FileDescription):
            for doubt in description.doubts:
                raise InputError(f"{file.label}: ", doubt)
            notes += [(file.label, text) for text in description.notes]
            warnings += [(file.label, text) for text in description.warnings]
    empty = [file for file in everything if not file.entry.size and not file.snapshot]
    warnings += [(file.label, "skipped, because it has zero bytes") for file in empty]
    skipped = [file.entry.location for file in empty]
    return Survey(files, len(found) - len(wanted), _gathered(notes), _gathered(warnings), skipped)


def describe_again(found: list[FoundFile], request: ReadRequest) -> list[InputFile]:
    """Describe exactly these files, as for checking a finished job."""
    return _input_files(_describe_all(found, request), request)


def _in_order(file: FoundFile) -> tuple[Any, ...]:
    return file.entry, file.snapshot.table if file.snapshot else ""


def _wanted(found: list[FoundFile], request: ReadRequest) -> list[FoundFile]:
    """The files whose partitions can meet the filter. One always stays, to give the types."""
    if request.is_query or request.takes_all or not request.options.where or not found:
        return found
    conditions = [one for one in conditions_of(request.options) if one.option == "where"]
    likely = next((file for file in found if pruning.may_match(file, conditions, {})), found[0])
    types = {}
    if likely.partition and not likely.snapshot:
        # Some writers put a key in the files too, and then its type there decides.
        description = _describe_all([likely], request)[0].description
        types = dict(description.layout.types) if isinstance(description, FileDescription) else {}
    return [file for file in found if pruning.may_match(file, conditions, types)] or [likely]


def _describe_all(found: list[FoundFile], request: ReadRequest) -> list[_Described]:
    """The files that must be converted to be described wait, and are all converted in one go."""
    conversions = request.conversions or Conversions()
    describe = partial(_describe, request=request, conversions=conversions)
    if all(storage.is_local(file.entry.location) for file in found):
        described = list(map(describe, found))  # Threads would only wait for the GIL.
    else:
        with ThreadPoolExecutor(16) as pool:
            described = list(pool.map(describe, found))
    while waiting := {
        at: one.description
        for at, one in enumerate(described)
        if isinstance(one.description, Conversion)
    }:
        outcomes = conversions.run([(one, found[at].entry.size) for at, one in waiting.items()])
        for (at, conversion), converted in zip(waiting.items(), outcomes, strict=True):
            if converted.versions != {described[at].version}:
                raise InputError(f"{found[at].label}: changed while the job ran; run it again")
            described[at] = _concluded(described[at], partial(conversion.then, converted), request)
    return described


def _describe(found: FoundFile, request: ReadRequest, conversions: Conversions) -> _Described:
    """The one place where a plan opens a file. An error is returned, to be raised in order."""
    is_parquet = found.snapshot or (found.origin and found.entry.location.endswith(".parquet"))
    name = "parquet" if is_parquet else None if request.is_query else request.options.format
    if request.remembered and (known := request.remembered.recall(found, request)):
        return _Described(found, known.format, known.version, known.description)

    def describe() -> FileDescription | Conversion:
        outcome = formats.FILES[str(name)].describe(file, found, request)
        while isinstance(outcome, Conversion) and (converted := conversions.at_once(outcome, file)):
            outcome = outcome.then(converted)
        return outcome

    try:
        with opened(found.entry.location) as (file, version):
            name = name or formats.recognise(file, found.entry.location, request.options.encoding)
            return _concluded(_Described(found, name, version, InputError()), describe, request)
    except InputError as error:
        return _Described(found, name, "", _relabelled(error, found))


def _concluded(
    so_far: _Described, step: Callable[[], FileDescription | Conversion], request: ReadRequest
) -> _Described:
    found, name, version, _ = so_far
    try:
        outcome = step()
    except InputError as error:
        return so_far._replace(description=_relabelled(error, found))
    except TextError as error:
        return so_far._replace(description=InputError(f"{found.label}: ", error))
    if request.remembered and isinstance(outcome, FileDescription):
        request.remembered.remember(found, request, version, str(name), outcome)
    return so_far._replace(description=outcome)


def _relabelled(error: InputError, found: FoundFile) -> InputError:
    """Name the query or the stream that the user gave, and not the file that holds its rows."""
    if found.origin is None:
        return error
    location, parts = found.entry.location, error.message.parts
    return InputError(
        *(p.replace(location, found.label) if isinstance(p, str) else p for p in parts)
    )


def _refuse_strays(groups: list[list[FoundFile]], described: list[_Described]) -> None:
    """Text in a folder of Parquet files is more likely a README than more edges."""
    format_at = {one.found.entry.location: one.format for one in described}
    for group in groups if len(set(format_at.values())) > 1 else ():
        own = {file.entry.location: format_at.get(file.entry.location) for file in group}
        strays = [location for location, format in own.items() if format not in (None, "parquet")]
        if strays and "parquet" in own.values():
            raise InputError(f"{strays[0]}: {NOT_PARQUET}")


def _refuse_mixed_headers(described: list[_Described]) -> None:
    """Some writers put the header in a file of its own. Its order need not be the usual one."""
    labels = {
        one.description.has_header: one.found.label
        for one in reversed(described)
        if isinstance(one.description, FileDescription) and one.description.has_header is not None
    }
    if len(labels) > 1:
        raise InputError(
            f"{labels[True]} has a header, but {labels[False]} has none; give every file the "
            "header, or give it to none, and name the columns by number with ",
            *(Flag("src_column"), " and its like"),
        )


def _input_files(described: list[_Described], request: ReadRequest) -> list[InputFile]:
    descriptions = []
    for one in described:
        if isinstance(one.description, InputError):
            raise one.description
        assert isinstance(one.description, FileDescription)
        descriptions.append(one.description)
    has_rows = any(description.segments for description in descriptions)
    files, shared_layouts = [], dict[FileLayout, FileLayout]()
    last_seen = layout = None
    for (found, _, version, _), description in zip(described, descriptions, strict=True):
        if description.error and not has_rows:
            raise _relabelled(description.error, found)
        if has_rows and not description.segments:
            # A file with no rows may lack columns too, and nothing is lost by that.
            blank = FileLayout(description.layout.format)
            files.append(_input_file(found, version, FileDescription(blank, ()), blank, {}))
            continue
        if layout is None or description.layout is not last_seen:
            last_seen = description.layout
            _check_layout(last_seen, found)
            layout = shared_layouts.setdefault(last_seen, last_seen)
        constants = _constants(found, layout, request)
        files.append(_input_file(found, version, description, layout, constants))
    return files


def _with_unused_keys(
    files: list[InputFile], found: list[FoundFile], request: ReadRequest
) -> list[InputFile]:
    """Give each file its values of the partition keys that could tell rows of one graph apart."""
    values: dict[str, set[str]] = {}
    for one in found:
        for name, value in one.partition.items():
            values.setdefault(name, set()).add(repr(value))
    keys = [name for name in values if len(values[name]) > 1]
    layouts = {id(file.layout): file.layout for file in files}.values()
    used = [name for layout in layouts for name in layout.selection.used]
    if request.options.latest_by:  # A log may well be kept by the day.
        used += [key for key in keys if is_time_key(key, [one.partition.get(key) for one in found])]
    if not (unused := set(keys).difference(used, ignored_columns(keys, request.options))):
        return files
    texts = (
        {name: "null" if value is None else str(value) for name, value in one.partition.items()}
        for one in found
    )
    return [
        file._replace(unused_keys={name: own[name] for name in unused & own.keys()})
        for file, own in zip(files, texts, strict=True)
    ]


def _input_file(
    found: FoundFile,
    version: str,
    description: FileDescription,
    layout: FileLayout,
    constants: dict[str | None, Any],
) -> InputFile:
    location, _, size, modified = found.entry
    segments, facts = description.segments, description.facts
    if layout.selection.conditions and not _constants_match(constants, layout):
        segments = tuple(segment._replace(is_left_out=True) for segment in segments)
    if snapshot := found.snapshot:
        facts = {"format": snapshot.format, "table": snapshot.table, "snapshot": snapshot.version}
    return InputFile(
        *(location, size, modified, version, layout, segments, constants),
        details=description.details,
        facts=facts,
        origin=found.origin,
    )


def _check_layout(layout: FileLayout, found: FoundFile) -> None:
    """Raise now the InputError that a worker would raise later."""
    selection, types = layout.selection, dict(layout.types)
    for role, name in selection.roles:
        if name in layout.constants and name not in types and name not in selection.graph_columns:
            raise InputError(f"{found.label}: {role} is only in the path; write it into the files")
    for condition in selection.comparisons:
        condition.holds(pa.nulls(1, types.get(condition.column, pa.string())))


def _constants(found: FoundFile, layout: FileLayout, request: ReadRequest) -> dict[str | None, Any]:
    """The file's partition values, and under None its graph id if no column holds one."""
    constants: dict[str | None, Any] = {name: found.partition[name] for name in layout.constants}
    if (
        not layout.selection.graph_columns
        and layout.selection.key_part is None
        and not request.takes_all
    ):
        options = request.options
        is_one_graph = options.single_graph or (request.is_lone and not options.graph_per_file)
        extension = formats.FILES[layout.format].extension
        constants[None] = "0" if is_one_graph else extension.sub("", found.name, 1)
    return constants


def _constants_match(constants: dict[str | None, Any], layout: FileLayout) -> bool:
    types = dict(layout.types)
    return all(
        pruning.holds(one, constants[one.column], types.get(one.column, pa.string()))
        for one in layout.selection.conditions
        if one.column in constants
    )


def _gathered(remarks: Iterable[tuple[str, str | Message]]) -> list[str]:
    """Turn (file, remark) pairs into one line for each remark, which names its files."""
    files: dict[str, dict[str, None]] = {}
    for label, remark in remarks:
        files.setdefault(Message(remark).for_command(), {})[label] = None
    lines = [
        f"{first}{' and ' + counted(len(others), 'other file') if others else ''}: {text}"
        for text, (first, *others) in files.items()
    ]
    if len(lines) > _MOST_REMARKS:
        lines[_MOST_REMARKS:] = [f"and {counted(len(lines) - _MOST_REMARKS, 'such remark')} more"]
    return lines
