"""The spool: files under OUTPUT/_input/ that hold input which cannot be read twice.

A query's rows and standard input are copied here before the job is planned. From then on they are
ordinary files, so clusters, resuming, incremental runs and `verify` need nothing new.

Every run reads its query or stream in full, so a spool is never stale. Each file is named after its
content, and a file that is already there is left untouched. So:

- the same rows make the same plan, and an interrupted job resumes;
- other rows go to other files, and the old result keeps its own until the new one is committed.
"""

import hashlib
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import IO, Any

import pyarrow as pa
import pyarrow.parquet as pq

from randbf import _storage as storage
from randbf._options.errors import InputError, StoreError
from randbf._read.files import FoundFile, Origin

FOLDER = "_input/spool-rows"  # below the output folder

# A part ends at whichever limit comes first. One part is held while the one before it is written.
PART_ROWS, _PART_BYTES = 1 << 20, 1 << 26
_COPY_BYTES = 1 << 22


class Spool:
    """Adds files to one output's spool. The caller must hold the output's lock.

    As a context manager, it deletes the files that it added if the job fails, unless the same
    command could still finish that job.
    """

    def __init__(self, output: str) -> None:
        self._folder = f"{output}/{FOLDER}"
        self._added: list[str] = []
        self.is_worth_keeping = False  # Set this once the whole input is spooled and accepted.

    def __enter__(self) -> "Spool":
        return self

    def __exit__(self, _: object, error: BaseException | None, traceback: object) -> None:
        if error and (isinstance(error, InputError) or not self.is_worth_keeping):
            with suppress(OSError):  # The first error is the one to report.
                self._remove(self._added)

    def write_tables(self, tables: Iterable[pa.Table], label: str, name: str) -> list[FoundFile]:
        """Spool one table or more as Parquet. Their types may differ, as those of files may.

        `label` stands for the rows in messages, and `name` where a graph is named after its file.
        """
        files: list[FoundFile] = []
        writing: Future[FoundFile] | None = None
        first_row = 0
        with ThreadPoolExecutor(1) as writer:  # Encoding overlaps with the wait for more rows.
            for part in _parts(tables):
                if writing:
                    files.append(writing.result())
                writing = writer.submit(self._write_part, part, Origin(label, first_row), name)
                first_row += len(part)
        return [*files, writing.result()] if writing else files

    def write_bytes(self, chunks: Iterable[bytes], label: str, name: str) -> FoundFile:
        """Spool a stream as it is, so that it is read as a file would be, line numbers and all."""
        digest = hashlib.sha256(label.encode())
        with self._writing(), self._draft() as draft:
            for chunk in chunks:
                digest.update(chunk)
                draft.write(chunk)
            draft.flush()
            location = f"{self._folder}/stream-{digest.hexdigest()[:32]}"
            if self._is_needed(location, label, digest.digest()):
                draft.seek(0)
                if storage.is_local(location):
                    storage.move(draft.name, location)
                else:
                    with storage.open_new(location) as upload:
                        shutil.copyfileobj(draft, upload, _COPY_BYTES)
            return self._found(location, name, Origin(label))

    def keep_only(self, manifest: Mapping[str, Any]) -> None:
        """Delete the spooled files that a newly committed manifest does not name."""
        with suppress(OSError):  # The result is whole, and the next run will try again.
            if files := [entry.location for entry in storage.listing(self._folder)]:
                records = [*(manifest["inputs"] or ()), *manifest["sources"]]
                used = {record["path"].rpartition("/")[2] for record in records}
                self._remove(file for file in files if file.rpartition("/")[2] not in used)

    def _write_part(self, part: pa.Table, origin: Origin, name: str) -> FoundFile:
        data = _as_parquet(part)
        digest = hashlib.sha256(origin.name.encode())
        digest.update(data)
        location = f"{self._folder}/rows-{origin.first_row:012}-{digest.hexdigest()[:32]}.parquet"
        with self._writing():
            if self._is_needed(location, origin.name, digest.digest()):
                storage.write_bytes(location, data)
            return self._found(location, name, origin)

    def _is_needed(self, location: str, label: str, digest: bytes) -> bool:
        """Whether the file must be written. A name is not trusted: its file may be damaged."""
        if not storage.look(location):
            self._added.append(location)
            return True
        found = hashlib.sha256(label.encode())
        with storage.open_file(location) as file:
            while chunk := file.read(_COPY_BYTES):
                found.update(chunk)
        return found.digest() != digest

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            storage.make_folder(self._folder)
            yield
        except OSError as error:
            raise StoreError(f"{self._folder}: cannot keep a copy of the input: {error}") from None

    @contextmanager
    def _draft(self) -> Iterator[IO[bytes]]:
        """A local file to fill while the name is unknown. In a local spool, it is just renamed."""
        if not storage.is_local(self._folder):
            with tempfile.TemporaryFile() as file:
                yield file
            return
        draft = f"{self._folder}/draft"
        try:
            with open(draft, "w+b") as file:
                yield file
        finally:
            storage.remove(draft)

    def _found(self, location: str, name: str, origin: Origin) -> FoundFile:
        if (entry := storage.look(location)) is None:
            raise FileNotFoundError(f"{location} is gone")
        return FoundFile(entry, name, origin=origin)

    def _remove(self, locations: Iterable[str]) -> None:
        for location in locations:
            storage.remove(location)
        if storage.look(self._folder):
            storage.remove_if_empty(self._folder)
            storage.remove_if_empty(self._folder.rpartition("/")[0])


def moved_to(output: str, location: str) -> str:
    """Where a spooled file is, now that its result is in `output`."""
    _, inputs, rest = location.rpartition("/_input/")
    return output + inputs + rest if inputs else location


def _parts(tables: Iterable[pa.Table]) -> Iterator[pa.Table]:
    """Regroup tables into parts. A part also ends where the types change."""
    held: list[pa.Table] = []
    rows = size = 0
    is_first = True
    for table in tables:
        if rows and (table.schema != held[0].schema or size >= _PART_BYTES):
            yield pa.concat_tables(held)
            rows, is_first = 0, False
        held, size = (held, size) if rows else ([], 0)
        held.append(table)
        rows, size = rows + len(table), size + table.nbytes
        while rows >= PART_ROWS:
            whole = pa.concat_tables(held)
            yield whole[:PART_ROWS]
            held, rows, is_first = [whole[PART_ROWS:]], rows - PART_ROWS, False
            size = held[0].nbytes
    if held and (rows or is_first):  # With no rows at all, one empty part gives the types.
        yield pa.concat_tables(held)


def _as_parquet(table: pa.Table) -> Any:
    """The same rows give the same bytes, however they were cut into batches."""
    has_repeats = (pa.types.is_string, pa.types.is_large_string, pa.types.is_binary)
    buffer = pa.BufferOutputStream()
    pq.write_table(
        table.combine_chunks(),
        buffer,
        row_group_size=max(len(table), 1),
        compression="lz4",
        use_dictionary=[f.name for f in table.schema if any(test(f.type) for test in has_repeats)],
        write_page_checksum=True,
    )
    return buffer.getvalue()
