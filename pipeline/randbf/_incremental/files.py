"""The files of the result that an incremental run is making: those it keeps, and those it adds."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

import pyarrow as pa
import pyarrow.parquet as pq

from randbf import _storage as storage
from randbf._options.errors import Flag, RunError
from randbf._results.commit import run_of
from randbf._results.manifest import FileRecord, part_name
from randbf._results.parquet import write_file
from randbf._results.staging import Receipt, Stage


@dataclass
class NewFiles:
    """Names and stages the files that one run adds. No other run uses any of these names."""

    stage: Stage
    fence: Receipt
    staged: dict[str, str] = field(default_factory=dict)  # locations, by path in the result
    _count: int = 0

    @property
    def run(self) -> str:
        return run_of([self.fence])

    def new_path(self, folder: str, label: str) -> str:
        """Return a path in the result for a file that belongs to no bucket."""
        self._count += 1
        return f"{folder}/{label}{part_name(0, self._count, self.run).removeprefix('part')}"

    def staging_location(self, path: str) -> str:
        return self.stage.staged(self.fence["name"], path.replace("/", "."))

    def write(self, path: str, pieces: Iterable[pa.Table], keys: Sequence[str] = ()) -> FileRecord:
        """Stage a file for this path in the result."""
        self.staged[path] = self.staging_location(path)
        return FileRecord(
            path=path, **write_file(self.staged[path], pieces, list(keys), checksums=True)
        )

    def schema_of(self, path: str) -> pa.Schema:
        with open_parquet(self.location(path)) as file:
            return file.schema_arrow

    def location(self, path: str) -> str:
        """Where the file with this path is now, whether it is new or is in the previous result."""
        return self.staged.get(path) or f"{self.stage.output}/{path}"


@contextmanager
def open_parquet(location: str, dictionaries: Iterable[str] = ()) -> Iterator[pq.ParquetFile]:
    """Open a file of the result. Raises RunError if it turns out to be damaged."""
    try:
        with storage.reaching(location), storage.open_file(location) as stream:
            yield pq.ParquetFile(
                stream,
                read_dictionary=list(dictionaries),
                pre_buffer=not storage.is_local(location),
                page_checksum_verification=True,
            )
    except MemoryError:
        raise
    except (pa.ArrowException, OSError, KeyError) as error:
        raise RunError(
            f"{location}: is damaged ({error}); pass ",
            Flag("overwrite", True),
            " to solve everything again",
        ) from None


def read_file(location: str, columns: list[str] | None = None) -> pa.Table:
    with open_parquet(location) as file:
        return file.read(columns, use_threads=False)
