"""Parts: the rows of an input that is not Parquet, as typed Arrow batches.

A *converter* makes them. It is told which columns are ids and which are weights, and gives batches
that say where each row came from and what is wrong with it. Each part has the narrowest types for
its own values. They widen across parts as they do across Parquet files, so nothing is read twice.

The workers convert before the plan is made, each a *stretch* of a file, and leave the parts in
scratch files. Where there is none to be had, as for `ReadEdges` or a file that an earlier run has
described, a worker converts again as it reads.
"""

import json
import shutil
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from itertools import chain
from typing import Any, NamedTuple, Protocol

import numpy as np
import pyarrow as pa

from randbf import _storage as storage
from randbf._columns.ids import narrowed
from randbf._options.errors import UserError
from randbf._options.schemas import Kinds
from randbf._read.files import FileDescription, RowBatch, Segment, Split
from randbf._read.opening import opened
from randbf._storage.spill import fetch, spill

STRETCH_BYTES = 1 << 23
# A file up to this size takes less time to convert than to send to a worker. The launcher keeps the
# parts of such files in memory, as long as they have this many bytes in all.
SMALL_FILE, _MOST_IN_MEMORY = 1 << 16, 1 << 26
# No parts are left on a disk that has less room than this, because the shuffle needs some too.
_ROOM_LEFT = 1 << 30
_LINE = "randbf.line"
_WRITE, _READ = pa.ipc.IpcWriteOptions(use_threads=False), pa.ipc.IpcReadOptions(use_threads=False)


class Example(NamedTuple):
    """How often something occurs in a file, and where it does first."""

    times: int
    line: int
    text: str


class Findings(dict[Any, Example]):
    """What a converter has met: ids of some kind, a decimal comma, a comment, and so on."""

    def note(self, what: Any, line: Any, text: Any = "", times: Any = 1) -> None:
        new = Example(int(times), int(line), str(text))
        if old := self.get(what):
            new = min(old, new, key=lambda one: one.line)._replace(times=old.times + new.times)
        self[what] = new

    def add(self, others: "Findings", first_line: int = 0) -> None:
        for what, (times, line, text) in others.items():
            self.note(what, line + first_line, text, times)

    def times(self, *whats: Any) -> int:
        return sum(self[what].times for what in whats if what in self)

    def about(self, topic: str) -> dict[Any, Example]:
        """The findings whose keys are tuples that start with this topic, by the rest of the key."""
        return {key[1:]: one for key, one in self.items() if type(key) is tuple and key[0] == topic}


class ConvertedPiece(NamedTuple):
    """What has come of about a megabyte of a file."""

    segment: Segment
    lines: int
    parts: list[RowBatch]
    findings: Findings


class Converter(Protocol):
    @property
    def can_start_midway(self) -> bool:
        """Whether each worker can take a stretch of the file's lines."""

    def convert(
        self, file: pa.NativeFile, start: int, stop: int | None, line: int
    ) -> Iterator[ConvertedPiece]:
        """Convert from the offset `start`, which is on this line. Raises UserError for bad text."""

    def widened(self, part: RowBatch, kinds: Kinds) -> RowBatch:
        """Bring a part to the kinds that the whole input has agreed on."""


@dataclass
class Converted:
    """What has come of a stretch, or of a whole file."""

    segments: list[Segment] = field(default_factory=list)
    lines: int = 0
    findings: Findings = field(default_factory=Findings)
    error: UserError | None = None  # If there is one, the rest covers only the text before it.
    versions: set[str] = field(default_factory=set)  # that the file had whenever a worker opened it

    @property
    def rows(self) -> int:
        return sum(segment.rows for segment in self.segments)


class Conversion(NamedTuple):
    """What a format gives in place of a description, if it must first see all of a file's rows."""

    converter: Converter
    location: str
    start: int  # the offset of the first row
    line: int  # its line number
    then: Callable[[Converted], "FileDescription | Conversion"]


class _Stretch(NamedTuple):
    converter: Converter
    location: str
    start: int
    stop: int | None
    line: int | None  # None if it starts midway: then it counts lines from 0
    size: int


def _in_threads(function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
    with ThreadPoolExecutor(pa.cpu_count()) as pool:
        return list(pool.map(function, items))


@dataclass
class Conversions:
    """Runs the conversions of one plan. By default it uses threads, and keeps no parts."""

    on_workers: Callable[[Callable[[Any], Any], Sequence[Any]], list[Any]] = _in_threads
    # Gives a scratch folder that all workers see, and that lasts for the job.
    folder: Callable[[], str] | None = None
    _in_memory: int = 0

    def at_once(self, conversion: Conversion, file: pa.NativeFile) -> Converted | None:
        """Convert a small file that is open. None if it must wait for `run`."""
        if file.size() > SMALL_FILE or self._in_memory > _MOST_IN_MEMORY:
            return None
        converted = _convert(_stretches(conversion, 0)[0], file, keeps=self.folder is not None)
        self._in_memory += sum(len(part) for one in converted.segments for _, part in one.parts)
        return converted

    def run(self, conversions: Sequence[tuple[Conversion, int]]) -> list[Converted]:
        """Convert files, each given with its size, in one go."""
        by_file = [_stretches(*one) for one in conversions]
        convert = partial(_convert_and_spill, self.folder and self.folder())
        outcomes = chain(*self.on_workers(convert, list(_in_batches(chain(*by_file)))))
        return [_joined([(one, next(outcomes)) for one in own], convert) for own in by_file]


def read_parts(split: Split, kinds: Kinds) -> Iterator[RowBatch]:
    """Read a split that has its parts. Its file is not needed."""
    converter: Converter = split.layout.settings
    return (converter.widened(_decoded(fetch(part), line), kinds) for line, part in split.parts)


def convert_again(file: pa.NativeFile, split: Split, kinds: Kinds, most: int) -> Iterator[RowBatch]:
    """Read a split that has no parts."""
    converter: Converter = split.layout.settings
    for piece in converter.convert(file, split.start, split.stop, split.first_row):
        yield from (converter.widened(part, kinds) for part in piece.parts)


def _stretches(conversion: Conversion, size: int) -> list[_Stretch]:
    converter, location, start, line, _ = conversion
    cuts = range(start + STRETCH_BYTES, size if converter.can_start_midway else 0, STRETCH_BYTES)
    return [
        _Stretch(converter, location, at, stop, line if at == start else None, (stop or size) - at)
        for at, stop in zip([start, *cuts], [*cuts, None], strict=True)
    ]


def _in_batches(stretches: Iterable[_Stretch]) -> Iterator[list[_Stretch]]:
    """Put small files together, so that they share one call of a worker and one scratch file."""
    batch, size = [], 0
    for stretch in stretches:
        batch.append(stretch)
        size += stretch.size
        if size >= STRETCH_BYTES // 4:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


def _joined(
    outcomes: list[tuple[_Stretch, Converted]], convert: Callable[[list[_Stretch]], list[Converted]]
) -> Converted:
    """Join the stretches of a file, and give their lines their true numbers.

    A worker cannot know that its first line starts a row, and does not lie within quotes. But if it
    does not, the stretch before ends with an open quote, and fails. So the file is converted in
    order from the first stretch that has failed, which also gives a real error its true line.
    """
    first = outcomes[0][0]
    whole, line = Converted(), first.line or 0
    for stretch, converted in outcomes:
        is_last = converted.error is not None
        if is_last and len(outcomes) > 1:
            with opened(stretch.location) as (file, _):
                start = stretch.start if stretch is first else _line_start(file, stretch.start)
            stretch = stretch._replace(start=start, stop=None, line=line)
            (converted,) = convert([stretch])
        shift = line if stretch.line is None else 0
        whole.segments += [one.shifted(shift) for one in converted.segments]
        whole.versions |= converted.versions
        whole.findings.add(converted.findings, shift)
        whole.error, line = converted.error, line + converted.lines
        if is_last:
            break
    return whole


def _convert_and_spill(folder: str | None, stretches: list[_Stretch]) -> list[Converted]:
    """Runs on a worker."""
    if folder and storage.is_local(folder) and shutil.disk_usage(folder).free < _ROOM_LEFT:
        folder = None
    outcomes = [Converted() for _ in stretches]

    def buffers() -> Iterator[tuple[tuple[int, int, int], pa.Buffer]]:
        for number, (stretch, converted) in enumerate(zip(stretches, outcomes, strict=True)):
            with opened(stretch.location) as (file, version):
                converted.versions.add(version)
                for line, part in _parts_of(stretch, file, converted):
                    if folder:
                        yield (number, len(converted.segments) - 1, line), _encoded(part, line)

    _attach(outcomes, spill(buffers(), folder))
    return outcomes


def _convert(stretch: _Stretch, file: pa.NativeFile, keeps: bool) -> Converted:
    converted = Converted()
    buffers = (
        ((0, len(converted.segments) - 1, line), _encoded(part, line))
        for line, part in _parts_of(stretch, file, converted)
        if keeps
    )
    _attach([converted], spill(buffers, None))
    return converted


def _attach(outcomes: list[Converted], spilled: list[tuple[tuple[int, int, int], bytes]]) -> None:
    for (number, place, line), part in spilled:
        segments = outcomes[number].segments
        segments[place] = segments[place]._replace(parts=(*segments[place].parts, (line, part)))


def _parts_of(
    stretch: _Stretch, file: pa.NativeFile, into: Converted
) -> Iterator[tuple[int, RowBatch]]:
    """Yield each part, with the first line of its segment, which is then the last one of `into`."""
    converter, _, start, stop, line, _ = stretch
    start = _line_start(file, start) if line is None else start
    try:
        for piece in converter.convert(file, start, stop and _line_start(file, stop), line or 0):
            into.lines += piece.lines
            into.findings.add(piece.findings)
            if not piece.parts:
                continue
            if into.segments and not converter.can_start_midway:
                into.segments[0] = into.segments[0].joined(piece.segment)
            else:
                into.segments.append(piece.segment)
            yield from ((into.segments[-1].first_row, part) for part in piece.parts)
    except UserError as error:
        into.error = error


def _line_start(file: pa.NativeFile, offset: int) -> int:
    """Return the first offset from this one on that follows a line feed, or else the file's end."""
    at, size = offset - 1, 1 << 12
    while data := file.read_at(min(size, file.size() - at), at):
        if (end := data.find(b"\n")) >= 0:
            return at + end + 1
        at, size = at + len(data), STRETCH_BYTES
    return at


def _encoded(part: RowBatch, first_line: int) -> pa.Buffer:
    """An Arrow IPC stream, in which lines count from `first_line`."""
    columns, lines = dict(part.columns), part.numbers - first_line
    if not isinstance(lines, int):
        columns[_LINE], lines = pa.array(narrowed(lines)), 0
    facts = json.dumps([part.length, lines, part.fault, part.ignores_filter])
    batch = pa.record_batch(list(columns.values()), list(columns), metadata={"part": facts})
    stream = pa.BufferOutputStream()
    with pa.ipc.new_stream(stream, batch.schema, options=_WRITE) as writer:
        writer.write_batch(batch)
    return stream.getvalue()


def _decoded(data: bytes | pa.Buffer, first_line: int) -> RowBatch:
    batch = pa.ipc.open_stream(data, options=_READ).read_next_batch()
    length, lines, fault, ignores_filter = json.loads(batch.schema.metadata[b"part"])
    columns = dict(zip(batch.schema.names, batch.columns, strict=True))
    if _LINE in columns:
        lines = columns.pop(_LINE).to_numpy().astype(np.int64)
    return RowBatch(columns, length, lines + first_line, fault, ignores_filter)
