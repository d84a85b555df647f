"""Remember the descriptions of input files, so that an incremental run opens only changed files.

The descriptions are stored in the result, as JSON. Unlike a pickle, that can hold only plain
values and this package's named tuples, so reading a result never runs code from it.
"""

import hashlib
import json
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from decimal import Decimal
from enum import Enum
from functools import lru_cache
from typing import Any

import pyarrow as pa

from randbf import _storage as storage
from randbf._read.files import FileDescription, FoundFile, ReadRequest, Snapshot

_SCHEMA = pa.schema(
    dict.fromkeys(("key", "version", "format", "layout", "description"), pa.string())
)


# A store gives times in whole seconds. Once a file's version has been the same for this long, any
# later write shows in the listing, and the store need not be asked for the version again.
_SETTLED_SECONDS = 2.0


@dataclass
class Memory:
    """What is remembered of one file."""

    version: str
    format: str
    description: FileDescription
    layout_text: str  # as JSON
    other_text: str  # the rest of the description, as JSON
    known_since: float = field(default_factory=time.monotonic)
    is_settled: bool = False


class Remembered:
    """The descriptions that an earlier plan made, and those that the current plan uses."""

    def __init__(self, context: str, stored: pa.Table | None = None) -> None:
        """`context` stands for all else that a description depends on: the code and the options."""
        self._context = hashlib.sha256(context.encode()).hexdigest()
        self._earlier: dict[str, Memory] = {}
        self._current: dict[str, Memory] = {}
        with suppress(ValueError, TypeError, KeyError):  # The files are then opened again.
            for key, version, format, layout, rest in zip(
                *(stored.select(_SCHEMA.names).to_pydict().values() if stored else ()), strict=True
            ):
                description = _decoded(json.loads(rest))._replace(layout=_layout_from(layout))
                self._earlier[key] = Memory(version, format, description, layout, rest)

    def recall(self, found: FoundFile, request: ReadRequest) -> Memory | None:
        """Return what is remembered of a file, if the file has not been written to since."""
        key = self._key(found, request)
        if key not in self._earlier:
            key += _alone(request)
        memory = self._earlier.get(key)
        if memory is None or not _is_unchanged(found, memory):
            return None
        self._current[key] = memory
        return memory

    def remember(
        self,
        found: FoundFile,
        request: ReadRequest,
        version: str,
        format: str,
        description: FileDescription,
    ) -> None:
        key = self._key(found, request)
        if not description.layout.selection.graph_columns:  # Only a lone file may lack those.
            key += _alone(request)
        with suppress(TypeError):  # It holds an error, which is made anew each time.
            segments = tuple(one._replace(parts=()) for one in description.segments)
            description = description._replace(segments=segments)
            rest = json.dumps(_encoded(description._replace(layout=None)))  # type: ignore[arg-type]
            layout = _layout_text(description.layout)
            shared = description._replace(layout=_layout_from(layout))
            self._current[key] = Memory(version, format, shared, layout, rest)

    def start_plan(self) -> None:
        """Begin another plan, after which the files that it does not use are forgotten."""
        self._earlier, self._current = self._current or self._earlier, {}

    def table(self) -> pa.Table:
        """Return what the current plan has used, for storing."""
        names = ("version", "format", "layout_text", "other_text")
        columns = [[getattr(one, name) for one in self._current.values()] for name in names]
        return pa.table([list(self._current), *columns], _SCHEMA)

    def _key(self, found: FoundFile, request: ReadRequest) -> str:
        table = found.snapshot and _table_key(found.snapshot)
        file = tuple(found.entry), found.name, found.deleted, found.origin, table
        return _digest((self._context, request.query_table, file, repr(dict(found.partition))))


def _alone(request: ReadRequest) -> str:
    return " alone" if request.is_lone else " among others"


def _is_unchanged(found: FoundFile, memory: Memory) -> bool:
    location = found.entry.location
    # A lake table never rewrites a file, and asking a store takes a request.
    if (found.snapshot or memory.is_settled) and not storage.is_local(location):
        return True
    is_late_enough = time.monotonic() - memory.known_since > _SETTLED_SECONDS
    try:
        is_same = storage.version_of(location) == memory.version
    except OSError:  # Opening the file will say what is wrong.
        return False
    memory.is_settled = is_same and is_late_enough
    return is_same


@lru_cache(1 << 14)
def _digest(value: tuple[Any, ...]) -> str:
    return hashlib.sha256(ascii(value).encode()).hexdigest()[:32]


@lru_cache(64)
def _table_key(snapshot: Snapshot) -> tuple[str, str]:
    return snapshot.table, hashlib.sha256(snapshot.schema.serialize()).hexdigest()


@lru_cache(256)
def _layout_text(layout: Any) -> str:
    return json.dumps(_encoded(layout))


@lru_cache(256)
def _layout_from(text: str) -> Any:
    """Files that are alike share one layout, as when they were described."""
    return _decoded(json.loads(text))


def _encoded(value: Any) -> Any:
    """Return a value as JSON. Anything but a scalar is a list that starts with a tag."""
    if value is None or type(value) in (bool, int, float, str):
        return value
    if isinstance(value, Enum) or (isinstance(value, tuple) and hasattr(value, "_fields")):
        name = f"{type(value).__module__}:{type(value).__name__}"
        return [name, *([value.name] if isinstance(value, Enum) else map(_encoded, value))]
    if type(value) in (tuple, list, frozenset):
        return [type(value).__name__, *map(_encoded, value)]
    if isinstance(value, dict):
        return ["dict", *map(_encoded, value.items())]
    if isinstance(value, bytes):
        return ["bytes", value.hex()]
    if isinstance(value, range):
        return ["range", value.start, value.stop, value.step]
    if isinstance(value, Decimal):
        return ["decimal", str(value)]
    if isinstance(value, pa.DataType):
        return ["type", pa.schema({"": value}).serialize().to_pybytes().hex()]
    raise TypeError(f"{type(value)} cannot be stored")


_BUILDERS: dict[str, Callable[[list[Any]], Any]] = {
    "tuple": tuple,
    "list": list,
    "frozenset": frozenset,
    "dict": dict,
    "bytes": lambda parts: bytes.fromhex(parts[0]),
    "range": lambda parts: range(*parts),
    "decimal": lambda parts: Decimal(parts[0]),
    "type": lambda parts: pa.ipc.read_schema(pa.py_buffer(bytes.fromhex(parts[0]))).types[0],
}


def _decoded(value: Any) -> Any:
    if not isinstance(value, list):
        return value
    tag, *parts = map(_decoded, value)
    if tag in _BUILDERS:
        return _BUILDERS[tag](parts)
    module, _, name = tag.partition(":")
    kind = vars(sys.modules[module])[name] if module.startswith("randbf.") else None
    if isinstance(kind, type) and issubclass(kind, Enum):
        return kind[parts[0]]
    if isinstance(kind, type) and issubclass(kind, tuple) and hasattr(kind, "_make"):
        return kind._make(parts)
    raise TypeError(f"{tag} is no stored type")
