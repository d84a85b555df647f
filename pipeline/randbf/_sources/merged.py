"""Notice folders such as day=1/ and day=2/ that hold the same graph ids, and so are merged."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from randbf._sources import formats
from randbf._sources.discover import hive_keys
from randbf._sources.files import InputFile, Split
from randbf._sources.opening import opened
from randbf._spec.schemas import Kinds
from randbf._values.casts import plain
from randbf._values.ids import id_texts, stored_ids

# Where bounds do not tell, this many rows are read from each of this many folders.
_SAMPLE_ROWS, _SAMPLE_FOLDERS = 1 << 14, 3


def merged_folders(files: list[InputFile], kinds: Kinds) -> list[str]:
    """A note, if one graph id is seen under two values of a key. It is only ever a hint."""
    files = [f for f in files if "=" in f.location and f.graph_column and _wanted_segments(f)]
    folders: dict[tuple[Any, ...], list[InputFile]] = {}
    for file in files:
        keys = hive_keys(file.location)
        keys.pop(str(file.graph_column), None)
        folders.setdefault(tuple(keys.items()), []).append(file)
    if len(folders) < 2:
        return []
    home: dict[Any, tuple[Any, ...]] = {}
    for folder, graph in _sightings(folders, kinds):
        if graph is not None and home.setdefault(str(graph), folder) != folder:
            names = list(dict(sorted(set(folder) ^ set(home[str(graph)]), key=str)))
            column = files[0].graph_column
            return [
                f"folders that differ in {' and '.join(names)} hold the same graph ids, and their "
                f"edges are merged; to keep them apart, pass --graph-columns "
                f"{','.join([*names, str(column)])}"
            ]
    return []


def _wanted_segments(file: InputFile) -> list[Any]:
    return [segment for segment in file.segments if not segment.is_left_out]


def _sightings(folders: dict[Any, list[InputFile]], kinds: Kinds) -> Iterator[tuple[Any, Any]]:
    """Graph ids, each with a folder that holds it: first those that cost nothing to find."""
    for folder, files in folders.items():
        for file in files:
            yield folder, file.constants.get(file.graph_column)
            yield from (
                (folder, end) for segment in _wanted_segments(file) for end in segment.graphs or ()
            )
    for folder, (file, *_) in islice(folders.items(), _SAMPLE_FOLDERS):
        if file.graph_column not in file.constants:
            split = Split.of(file, _wanted_segments(file)[0])
            with opened(file.location) as (stream, _):
                rows = next(
                    formats.FILES[file.layout.format].read(stream, split, kinds, _SAMPLE_ROWS)
                )
            if file.graph_column in (table := pa.table(rows.columns)).column_names:
                distinct = pc.unique(stored_ids(plain(table[file.graph_column])))
                yield from ((folder, one) for one in id_texts(distinct) if one)
