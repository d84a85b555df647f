"""Notice that folders such as day=1/ and day=2/ hold the same graph ids, and so are merged."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from randbf._sources import formats
from randbf._sources.discover import hive_keys
from randbf._sources.files import InputFile, Segment, Split
from randbf._sources.opening import opened
from randbf._spec.errors import Flag
from randbf._spec.schemas import Kinds
from randbf._values.casts import plain
from randbf._values.ids import id_texts, stored_ids

# Where the files' statistics do not tell, this many rows are read from each of this many folders.
_SAMPLE_ROWS, _SAMPLE_FOLDERS = 1 << 14, 3

_Folder = tuple[tuple[str, str | None], ...]  # its Hive keys and their values


def merged_folders(files: list[InputFile], kinds: Kinds) -> list[str]:
    """Return a note if one graph id is seen in two folders. Not every case is found."""
    files = [f for f in files if "=" in f.location and f.graph_column and _wanted_segments(f)]
    folders: dict[_Folder, list[InputFile]] = {}
    for file in files:
        keys = hive_keys(file.location)
        keys.pop(str(file.graph_column), None)
        folders.setdefault(tuple(keys.items()), []).append(file)
    if len(folders) < 2:
        return []
    first_seen: dict[str, _Folder] = {}
    for folder, graph in _graph_ids(folders, kinds):
        if graph is not None and first_seen.setdefault(str(graph), folder) != folder:
            names = list(dict(sorted(set(folder) ^ set(first_seen[str(graph)]), key=str)))
            flag = Flag("graph_columns", ",".join([*names, str(files[0].graph_column)]))
            return [
                f"folders that differ in {' and '.join(names)} hold the same graph ids, and their "
                f"edges are merged; to keep them apart, pass {flag.for_command()}"
            ]
    return []


def _wanted_segments(file: InputFile) -> list[Segment]:
    return [segment for segment in file.segments if not segment.is_left_out]


def _graph_ids(
    folders: dict[_Folder, list[InputFile]], kinds: Kinds
) -> Iterator[tuple[_Folder, Any]]:
    """Yield (folder, a graph id in it), starting with the ids that cost nothing to find."""
    for folder, files in folders.items():
        for file in files:
            yield folder, file.constants.get(file.graph_column)
            for segment in _wanted_segments(file):
                yield from ((folder, bound) for bound in segment.graphs or ())
    for folder, (file, *_) in islice(folders.items(), _SAMPLE_FOLDERS):
        if file.graph_column not in file.constants:
            split, format = Split.of(file, _wanted_segments(file)[0]), file.layout.format
            with opened(file.location) as (stream, _):
                batch = next(formats.FILES[format].read(stream, split, kinds, _SAMPLE_ROWS))
            if file.graph_column in (table := pa.table(batch.columns)).column_names:
                distinct = pc.unique(stored_ids(plain(table[file.graph_column])))
                yield from ((folder, text) for text in id_texts(distinct) if text)
