"""JSON lines as a syntax of rows: each known key is a place, as a column is in delimited text."""

import json
import re
from collections.abc import Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pyarrow as pa

from randbf._read.text.cells import ESCAPED, Cells, Column, Rows
from randbf._read.text.coding import Coding
from randbf._read.text.pieces import Piece, last_line_end

if TYPE_CHECKING:
    from randbf._read.text.json_tokenizer import Keys

NOT_AN_OBJECT = "the line is not a JSON object"
NESTED_VALUE = "an object or an array stands for a single value"
EMPTY_LINE, NEW_KEY = "empty line", "line with a key that is not known"
ODDITIES = (NOT_AN_OBJECT, NESTED_VALUE, EMPTY_LINE, NEW_KEY)

_DEEPEST = 256  # A line with more levels of objects and arrays is a bad row.

Path = tuple[str, ...]  # a key, after the keys of the objects that hold it


class JsonLines(NamedTuple):
    coding: Coding
    paths: tuple[Path, ...]  # by place. Every object on the way to a path is listed too.
    optional: tuple[int, ...] = ()  # the places where an object or an array counts as null

    def last_row_end(self, data: bytes) -> int:
        return last_line_end(data)

    def split(self, piece: Piece, places: Sequence[int]) -> Rows:
        """The values of these paths on each line. A missing key is null, and so is NaN."""
        from randbf._read.text.json_tokenizer import split_lines  # Numba is slow to import.

        data, cells = np.frombuffer(piece.data, np.uint8), Cells.empty(len(places), piece.lines + 1)
        stack, tally = np.empty(_DEEPEST, np.int64), np.zeros((len(ODDITIES), 2), np.int64)
        count = split_lines(data, _keys(self, tuple(places)), stack, cells, tally)
        oddities = {
            oddity: (times, piece.line + line)
            for oddity, (times, line) in zip(ODDITIES, tally.tolist(), strict=True)
            if times
        }
        columns = {place: cells.column(i, count, data, _text) for i, place in enumerate(places)}
        numbers = cells.lines[:count] + np.int64(piece.line)
        return Rows(columns, numbers, cells.faults[:count], ODDITIES[:2], oddities)


def parse_object(line: str | bytes) -> dict[str, Any] | None:
    """The keys of one JSON object, with its numbers left as text. None for anything else."""
    try:
        value = json.loads(line, parse_int=str, parse_float=str)
    except (ValueError, RecursionError):
        return None
    return value if isinstance(value, dict) else None


@lru_cache(16)
def _keys(syntax: JsonLines, places: tuple[int, ...]) -> "Keys":
    from randbf._read.text.json_tokenizer import TOP, Keys

    nodes = {path: place for place, path in enumerate(syntax.paths)}
    spelled = [(place, text) for path, place in nodes.items() for text in _spellings(path[-1])]
    parents = [nodes.get(syntax.paths[place][:-1], TOP) for place, _ in spelled]
    return Keys(
        np.frombuffer(b"".join(text for _, text in spelled), np.uint8),
        np.cumsum([0, *(len(text) for _, text in spelled)]),
        np.array(parents, np.int64),
        np.array([place for place, _ in spelled], np.int64),
        np.array([places.index(p) if p in places else -1 for p, _ in spelled], np.int64),
        np.array([place in syntax.optional for place, _ in spelled], bool),
    )


def _spellings(key: str) -> list[bytes]:
    """The ways in which programs write a key: with and without each optional escape."""
    plain, escaped = (json.dumps(key, ensure_ascii=flag)[1:-1] for flag in (False, True))
    upper = re.sub(r"\\u(\w{4})", lambda found: "\\u" + found[1].upper(), escaped)
    texts = [text.replace("/", slash) for text in (plain, escaped, upper) for slash in ("/", "\\/")]
    return [text.encode(errors="backslashreplace") for text in dict.fromkeys(texts)]


def _text(column: Column) -> pa.Array:
    stored = column.stored_text()
    if not column.all_forms & ESCAPED:
        return stored
    encoded = stored.dictionary_encode()
    texts = json.loads('["' + '","'.join(encoded.dictionary.to_pylist()) + '"]')
    # Half of a surrogate pair is no letter, so it stays as the escape that it was.
    texts = [text.encode(errors="backslashreplace") for text in texts]
    return pa.array(texts, pa.string()).take(encoded.indices)
